"""Undoes a detector's confusion of left and right in one camera, by continuity alone and with no delay.

A body turns gradually, so the 3D lines from its right points to its left ones cannot reverse between frames. Where
they do, for the upper body, the hips or the legs, the sides are exchanged. A detector that insists is believed in the
end, which also mends a wrong start.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Keypoints, Points
from mocap_core.arrays import Floats
from mocap_core.body import LEG_PARTS, LIMB_POINTS, mirror_pairs

MEMORY_SECONDS = 0.06
REVERSED_COSINE = -0.4
FORGET_SECONDS = 0.25
SWAPPED_METRES = 0.5


class Sided(NamedTuple):
    """The same points, with left and right put back."""

    keypoints: Keypoints
    points: Annotated[Points, "Where the sides were swapped, their depth is poor, and the uncertainty says so."]


class KeepSides(Node):
    """Put left and right back where a detector mixes them up in one camera, as the frames arrive."""

    longest: float = Field(1.0, gt=0, description="Seconds after which a detector that insists is believed.")

    def open(self) -> None:
        self._groups: list[_Group] = []
        self._frames = self._repaired = 0

    def process(
        self, keypoints: Keypoints, points: Annotated[Points, "The detector's 3D guess."], time: float
    ) -> Sided:
        names = keypoints.names
        if points.names != names:
            raise InputError("The keypoints and the points have different names. Link both from one detect_body node.")
        if not self._groups:
            groups: dict[tuple[bool, bool], list[tuple[int, int]]] = {}
            for pair in mirror_pairs(names):
                part = names[pair[0]].removeprefix("left_")
                groups.setdefault((part in LEG_PARTS, part == "hip"), []).append(pair)
            self._groups = [_Group(pairs, names) for pairs in groups.values()]
        own = np.arange(len(names))
        order = own.copy()
        for group in self._groups:
            if group.is_swapped(points.positions, time, self.longest):
                order[group.sides] = group.sides[::-1]
        self._frames += 1
        self._repaired += bool(np.any(order != own))
        return Sided(
            keypoints.replace(positions=keypoints.positions[order], confidence=keypoints.confidence[order]),
            points.replace(positions=points.positions[order], uncertainty=np.where(order == own, 0, SWAPPED_METRES)),
        )

    def finish(self) -> None:
        if self._repaired:
            self.context.note(f"Left and right were repaired in {self._repaired} of {self._frames} frames.")


class _Group:
    """Pairs of points that swap together."""

    def __init__(self, pairs: list[tuple[int, int]], names: tuple[str, ...]) -> None:
        self.sides = np.array(pairs).T
        self._judged = self.sides[:, [names[left] in LIMB_POINTS for left, _ in pairs]]
        self._usual: Floats = np.empty(0)
        self._rate: Floats = np.empty(0)
        self._time = -math.inf
        self._overruled = 0.0
        """The seconds for which the detector was overruled, less those for which it has since agreed."""

    def is_swapped(self, positions: Floats, time: float, longest: float) -> bool:
        across = np.nan_to_num(positions[self._judged[0]] - positions[self._judged[1]]).ravel()
        if not across.any():
            self._time = -math.inf  # Whoever is lost may come back facing any way.
            return False
        step, self._time = time - self._time, time
        if step > FORGET_SECONDS or self._overruled > longest:
            self._usual, self._rate, self._overruled, step = across, np.zeros_like(across), 0.0, FORGET_SECONDS
        # Running legs pass each other within a frame or two, so the lines are expected to go on changing as they were.
        expected = self._usual + self._rate * step
        swapped = bool(across @ expected < REVERSED_COSINE * np.linalg.norm(across) * np.linalg.norm(expected))
        self._overruled = max(self._overruled + (step if swapped else -step), 0)
        kept, miss = math.exp(-step / MEMORY_SECONDS), (-across if swapped else across) - expected
        self._usual, self._rate = expected + (1 - kept**2) * miss, self._rate + (1 - kept) ** 2 * miss / step
        return swapped
