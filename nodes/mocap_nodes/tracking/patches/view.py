"""All markers in one camera, and the rules that hold among them whichever method tracks them."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mocap_core.arrays import Bools, Floats, Pixels
from mocap_core.suit import LIMB_PATCHES, SUIT
from mocap_nodes.tracking.patches.patch import COASTING_FRAMES, Patch
from mocap_nodes.tracking.patches.regions import Region, find_regions

MOST_WIDENING = 6.0
"""The search for a hidden marker widens by half the usual reach in each frame, up to this many times that reach."""
FAR_SHARE = 0.3
"""Beyond the usual reach, this much of a marker must show for it to be taken."""
MOST_STRETCH = 1.3
"""A marker may be this many bones, and its own size, from its parent."""
FEWEST_BONES = 6


class Tracker(Protocol):
    """A method that follows the markers of some views."""

    def step(self, pictures: Sequence[Pixels]) -> None:
        """Mark every patch as seen or lost, in a picture for each view. Their predictions have been made."""


class View:
    """The markers of one camera."""

    def __init__(self, patches: list[Patch], reach: float) -> None:
        """`reach` is how many pixels from its prediction a marker is sought."""
        self.patches, self.usual_reach = patches, reach
        named = {patch.name: patch for patch in patches}
        self.parents: dict[Patch, Patch] = {}
        """From the pelvis outwards."""
        for patch in (named[name] for name in SUIT if name in named):
            name = SUIT[patch.name].parent
            while name and name not in named:
                name = SUIT[name].parent
            if name:
                self.parents[patch] = named[name]
        self._lengths = {
            patch: math.dist(SUIT[patch.name].standing, SUIT[parent.name].standing)
            for patch, parent in self.parents.items()
        }
        self._scale = math.inf
        """Pixels to a metre of the standard figure."""
        self._measure_scale()
        self.twins = {
            patch: [other for other in patches if other is not patch and other.shade.is_like(patch.shade)]
            for patch in patches
        }
        for patch in patches:
            patch.tie_to(self._limb(patch, expected=False))

    def predict(self, frames: float) -> None:
        """Begin a frame that comes this many usual frames after the last."""
        for patch in self.patches:
            patch.filter.predict(frames)
            if patch.unseen > COASTING_FRAMES and (parent := self.parents.get(patch)) and not parent.unseen:
                patch.filter.shift(frames * parent.filter.velocity)
            patch.expected = patch.filter.position
        for patch, parent in self.parents.items():
            # However fast it vanished, a hidden marker stays on its bone.
            limb = patch.expected - parent.expected
            if patch.unseen and (stretch := math.hypot(*limb) / (self._scale * self._lengths[patch])) > 1:
                patch.expected = parent.expected + limb / stretch
                patch.filter.follow(patch.expected)
        for patch in self.patches:
            patch.turn_with(self._limb(patch, expected=True))

    def reach(self, patch: Patch) -> float:
        """Return how far from its prediction a marker is sought in this frame: further if it is fast or erratic."""
        return self.usual_reach * min(1 + patch.unseen / 2, MOST_WIDENING) + patch.surprise + patch.speed / 2

    def candidates(self, pixels: Pixels, patch: Patch, start: Floats, by_grey: bool = False) -> list[Region]:
        """Return the regions round `start` that may be this marker, nearest first."""
        return [
            region
            for region in find_regions(pixels, patch, start, self.reach(patch), by_grey=by_grey)
            if self.may_be(patch, region.centre)
            and (
                region.area >= FAR_SHARE * patch.area
                or math.dist(region.centre, start) <= self.usual_reach + patch.speed
            )
        ]

    def likeliest(self, patch: Patch, regions: list[Region], start: Floats) -> Region:
        """Return the region that is most like a marker in colour and area, and nearest to where it was sought."""

        def cost(region: Region) -> float:
            unlike = patch.shade.difference(region.colour) + abs(math.log(region.area / patch.area)) / 2
            return unlike + math.dist(region.centre, start) / self.reach(patch)

        return regions[0] if len(regions) == 1 else min(regions, key=cost)

    def tether(self, patch: Patch) -> float:
        """Return how many pixels from its parent a marker may be: any, unless that has been in steady sight."""
        parent = self.parents.get(patch)
        if parent is None or parent.run < 2:
            return math.inf
        return MOST_STRETCH * self._scale * self._lengths[patch] + patch.size + parent.surprise

    def reaches(self, patch: Patch, places: Floats) -> Bools:
        """Tell whether a marker's bone reaches places (..., 2)."""
        return np.hypot(*(places - self.parents.get(patch, patch).expected).T) <= self.tether(patch)

    def may_be(self, patch: Patch, place: Floats) -> bool:
        """Tell whether a marker may be at a place, given its bone and the claims of others of its colour."""
        if not self.reaches(patch, place):
            return False
        own = math.dist(patch.expected, place)
        if own < patch.size and not patch.unseen:
            return True
        rivals = (math.dist(twin.expected, place) for twin in self.twins[patch] if twin.unseen <= COASTING_FRAMES)
        return all(rival > (max(own, patch.size) if patch.unseen else own) for rival in rivals)

    def settle(self) -> None:
        """End the frame. Of two markers that took the same pixels, the one that was expected there keeps them."""
        for patch in self.patches:
            for twin in self.twins[patch]:
                both = {patch.state, twin.state}.isdisjoint({"hidden", "manual", "overlapped"})
                if both and math.dist(patch.centre, twin.centre) < patch.size / 4:
                    max(patch, twin, key=lambda own: math.dist(own.centre, own.expected)).lose()
        for patch in self.patches:
            patch.settle()
        self._measure_scale()
        for patch in self.patches:
            if not patch.unseen:
                patch.tie_to(self._limb(patch, expected=False))

    def _measure_scale(self) -> None:
        """Take the scale from the bones that are foreshortened least, leaving out a few that may be wrong."""
        scales = sorted(
            math.dist(patch.centre, parent.centre) / self._lengths[patch]
            for patch, parent in self.parents.items()
            if not patch.unseen and not parent.unseen
        )
        if len(scales) >= FEWEST_BONES:
            self._scale = max(scales[2 * len(scales) // 3], 1)

    def _limb(self, patch: Patch, expected: bool) -> Floats | None:
        """Return the vector to a limb's patch from its parent, if both are in sight and it is not seen end on."""
        parent = self.parents.get(patch)
        if patch.name not in LIMB_PATCHES or not parent or parent.unseen or patch.unseen:
            return None
        limb = patch.expected - parent.expected if expected else patch.centre - parent.centre
        return limb if np.hypot(*limb) > 1.5 * patch.size else None
