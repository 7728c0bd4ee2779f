"""Follows one person with the body networks, and looks for them again when they are lost."""

import math
from collections.abc import Callable, Iterator
from itertools import chain

from mocap_core.arrays import Pixels
from mocap_nodes.detection.body_networks import APART_CROPS, BodyNetworks, Sighting, regions_of
from mocap_nodes.detection.crop import Crop

MOST_CANDIDATES = 3
NEARBY_CROPS = 2.5


class BodyTracker:
    """Follows one person through the pictures of one camera."""

    def __init__(self, networks: BodyNetworks) -> None:
        self._networks = networks
        self._crop: Crop | None = None
        self._searches = self._glances = 0
        self._others: list[Crop] = []

    def track(
        self,
        pixels: Pixels,
        quarter_turns: int,
        is_wanted: Callable[[Sighting, bool], bool],
        last_seen: Crop | None = None,
    ) -> Sighting | None:
        """Return the person in the next picture, if they are there. A search starts around `last_seen`.

        `is_wanted` may refuse a sighting. Its second argument says whether that was followed from the picture before.
        """
        sighting = self._crop and self._networks.place(pixels, self._crop)
        if not (sighting and is_wanted(sighting, True)):
            found = self._search(pixels, quarter_turns, last_seen)
            sighting = next((one for one in found if is_wanted(one, False)), None)
        self._crop = sighting.next_crop if sighting else None
        return sighting

    def glance(self, pixels: Pixels, quarter_turns: int) -> Sighting | None:
        """Look for someone other than the followed person. To keep the delay low, a call runs one network."""
        if self._crop is None:
            return None
        centre, apart = self._crop.centre, APART_CROPS * self._crop.side
        if self._others:
            other = self._networks.place(pixels, self._others.pop())
            return other if other and math.dist(other.next_crop.centre, centre) > apart else None
        self._glances += 1
        region = self._regions(pixels, quarter_turns)[self._glances % 2]
        self._others = [crop for crop in self._find(pixels, region) if math.dist(crop.centre, centre) > apart]
        return None

    @property
    def is_glancing(self) -> bool:
        """Whether a glance has found people whom the next ones must place."""
        return bool(self._others)

    def _regions(self, pixels: Pixels, quarter_turns: int) -> list[Crop]:
        """Return the whole picture, then one part to look at more closely, a different one each time."""
        whole, *parts = regions_of(pixels, quarter_turns)
        self._searches += 1
        return [whole, parts[(self._searches - 1) % len(parts)]]

    def _search(self, pixels: Pixels, quarter_turns: int, last_seen: Crop | None) -> Iterator[Sighting]:
        regions = self._regions(pixels, quarter_turns)
        if last_seen:
            regions.insert(0, Crop(last_seen.centre, NEARBY_CROPS * last_seen.side, regions[0].angle))
        crops = (crop for region in regions for crop in self._find(pixels, region))
        # The finder needs a face. The old crop does not, so it also finds someone who has turned away.
        for crop in chain(crops, [last_seen] if last_seen else []):
            if sighting := self._networks.settle(pixels, crop):
                yield sighting

    def _find(self, pixels: Pixels, region: Crop) -> list[Crop]:
        return self._networks.find(pixels, region)[:MOST_CANDIDATES]
