"""Everyone's body points, each person followed from picture to picture."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import DirectoryPath, Field

from graph_engine import Node
from mocap_core import Image, People
from mocap_core.arrays import Pixels
from mocap_core.body import LIMB_POINTS, stick_lines
from mocap_nodes.detection.body_networks import NAMES, BodyNetworks, Sighting, points_inside, regions_of
from mocap_nodes.detection.crop import Crop

SAME_PERSON = 0.025
"""Points that mostly lie within this share of a crop's side of someone's stick figure are on that person."""
KNOWN_PLACE = 0.12
"""The finder's crop is of someone who is followed already if their middles are within this share of a side."""
PATIENCE_SECONDS = 0.3
"""For how long a lost person's last crop is tried again. The finder needs a face, and the crop does not."""
_LIMBS, _LINES = [NAMES.index(name) for name in LIMB_POINTS], np.array(stick_lines(NAMES))


@dataclass
class _Followed:
    crop: Crop
    since: float
    last_seen: float


class DetectPeople(Node):
    """Find the body points of everyone in each picture with a neural network, and follow each person.

    Each person costs one run of the network a frame. The networks are downloaded on first use.
    """

    heavy = True

    most: int = Field(4, ge=1, le=32, description="How many people to follow at once, bystanders included.")
    every: float = Field(0.3, ge=0, description="Seconds between looks for newcomers, while someone is followed.")
    threshold: float = Field(0.5, gt=0, lt=1, description="How sure the networks must be that a person is there.")
    models: DirectoryPath | None = Field(None, description="A folder with the network files, for use offline.")

    def open(self) -> None:
        self._networks = BodyNetworks(self.models, self.context.announce, self.threshold)
        self._slots: dict[int, _Followed] = {}
        self._searched, self._searches = -math.inf, 0

    def process(self, image: Image, time: float = 0.0) -> People:
        pixels, seen = image.pixels, dict[int, Sighting]()
        # A slot that is given up in this picture stays empty in it.
        free = [slot for slot in range(self.most) if slot not in self._slots]
        for slot, followed in sorted(self._slots.items(), key=lambda item: item[1].since):
            sighting = self._networks.place(pixels, followed.crop)
            if sighting and not _is_among(sighting, seen):
                seen[slot], followed.crop, followed.last_seen = sighting, sighting.next_crop, time
            elif sighting or time - followed.last_seen > min(PATIENCE_SECONDS, followed.last_seen - followed.since):
                del self._slots[slot]
        if free and (not seen or time - self._searched >= self.every):
            self._search(pixels, image.quarter_turns, time, seen, free)
        positions, confidence = zip(*(points_inside(seen.get(slot), pixels) for slot in range(self.most)))
        return People(names=NAMES, positions=np.array(positions), confidence=np.array(confidence))

    def _search(
        self, pixels: Pixels, quarter_turns: int, time: float, seen: dict[int, Sighting], free: list[int]
    ) -> None:
        """Put newcomers into free slots. The first picture is searched all over, and later ones a part at a time."""
        whole, *parts = regions_of(pixels, quarter_turns)
        turn, is_part = divmod(self._searches, 2)
        regions = [parts[turn % len(parts)] if is_part else whole] if self._searches else [whole, *parts]
        self._searched, self._searches = time, self._searches + 1
        for crop in (crop for region in regions for crop in self._networks.find(pixels, region)):
            known = any(_is_near(crop, one.next_crop) for one in seen.values())
            if (
                free
                and not known
                and (sighting := self._networks.settle(pixels, crop))
                and not _is_among(sighting, seen)
            ):
                seen[slot := free.pop(0)] = sighting
                self._slots[slot] = _Followed(sighting.next_crop, time, time)


def _is_near(crop: Crop, other: Crop) -> bool:
    return math.dist(crop.centre, other.centre) < KNOWN_PLACE * min(crop.side, other.side)


def _is_among(sighting: Sighting, seen: dict[int, Sighting]) -> bool:
    """Tell whether a crop has slid onto someone who is followed already, or makes a second person of their limbs."""
    for other in seen.values():
        starts, ends = other.pixels[_LINES.T]
        along, offsets = ends - starts, sighting.pixels[_LIMBS, np.newaxis] - starts
        shares = np.clip(np.vecdot(offsets, along) / np.maximum(np.vecdot(along, along), 1e-9), 0, 1)
        gaps = np.linalg.norm(offsets - shares[..., np.newaxis] * along, axis=2).min(axis=1)
        if np.median(gaps) < SAME_PERSON * other.next_crop.side:
            return True
    return False
