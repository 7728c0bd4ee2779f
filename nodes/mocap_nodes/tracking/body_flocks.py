"""Five flocks on one body, and what they do when they meet (Unzueta 2009, section 3.3).

Where windows overlap, one that is behind and still stops its flow and waits, so that the one in front cannot carry it
off. Two that both move keep to their courses until they have passed. Beyond the thesis, a hand that passes its resting
twin is found by colour alone, and a part that stays lost is looked for in the colour that no other window holds.
"""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from mocap_core.arrays import Floats
from mocap_nodes.tracking.flock import Flock, FlockSettings
from mocap_nodes.tracking.passing import Passing, RestWatch
from mocap_nodes.tracking.start_pose import FEET, HANDS, HEAD, StartPose
from mocap_nodes.tracking.windows import CERTAIN, Box, View

# Lengths are shares of the stature.
WINDOWS = np.array([(0.11, 0.14), (0.12, 0.12), (0.12, 0.12), (0.1, 0.11), (0.1, 0.11)])
HOMES = np.array([(0, -0.38), (0.18, 0.05), (-0.18, 0.05), (0.08, 0.53), (-0.08, 0.53)])
"""Where the parts of someone who stands at ease are, from the pelvis."""
FACE, NECK = (0.14, 0.26), 0.03
"""The width and height of a box round all the skin of head and neck, and how far under the face its middle is."""
CHIN = 0.06
"""How far under the face's middle the neck begins, whose colour no hand should take."""
BEYOND_FINGERS, PROBE = 0.085, 0.04
"""How far from a hand's middle there should be no more skin, and the side of the square that is looked at there."""
NEAR, OVERLAP, MERGED = 1.8, 0.9, 0.7
"""In windows: two so near share out the colour, a still one behind waits, and their patches have run into one."""
STILL = 0.15
"""A window that moves less than this in a second is still."""
PATIENCE, RETRY = 0.25, 0.05
"""Seconds for which a part must be lost, faint or on another's colour before it is looked for, and between searches."""
SEARCH = 0.6
"""How far they reach."""
LEAST_FIND = 0.3
"""A lost part is taken up where there is this share of the colour that it started with."""
FORGET = 1.0
"""Seconds after which a lost part is looked for at home, not where it was last seen."""
MOST_CROSSED = {HANDS: 0.32, FEET: 0.2}
"""A left and a right that seem to be crossed by more than this have changed places."""
LEFT_BY_EROSION = 0.6
"""The share of a small hand that is left once specks are taken out of the colour."""
_SPECK = np.ones((2, 2), np.uint8)
_NOT_ITSELF = np.diag([np.inf] * len(WINDOWS))


class BodyFlocks:
    """The flocks of the head, the left and right hand, and the left and right foot."""

    def __init__(self, view: View, start: StartPose, settings: FlockSettings) -> None:
        self._stature = start.stature
        sizes = np.maximum(WINDOWS * start.stature, 4).tolist()
        self.flocks = [Flock(view, centre, tuple(size), settings) for centre, size in zip(start.centres, sizes)]
        self._touching = (np.array(sizes)[:, None] + sizes) / 2
        self._chin = np.array([0, CHIN * start.stature])
        self.covered = [False] * len(self.flocks)
        self._passing: Passing | None = None
        self._since_meeting, self._rest = math.inf, RestWatch()
        self._depths, self._doubt = np.zeros((2, len(self.flocks)))
        self._meeting, self._over_still = np.zeros((2, len(self.flocks)), bool)

    def step(self, view: View, seconds: float, pelvis: Floats, depths: Floats | None) -> None:
        """Move on to the next picture. With no `depths` (part,), no window is known to be behind another."""
        flocks = self.flocks
        expected = np.array([flock.expected(seconds) for flock in flocks])
        speeds = (expected - [flock.centre for flock in flocks]) / (self._stature * seconds)
        gaps = np.square((expected[:, None] - expected) / self._touching).sum(axis=2) + _NOT_ITSELF
        near, merged = gaps < NEAR**2, gaps < MERGED**2
        for part, twin in (HANDS, HANDS[::-1], FEET, FEET[::-1]):
            # Once a part draws away from its twin, its own end of their common patch is itself.
            away = expected[part] - expected[twin]
            merged[part, twin] &= not speeds[part] @ away > STILL * math.hypot(*away)
        if depths is not None:
            # Two parts cannot pass through each other, so their order stands for as long as they overlap.
            self._depths = np.where(self._meeting, self._depths, depths)
        behind = self._depths[:, None] > self._depths
        still = np.square(speeds).sum(axis=1) < STILL**2
        waits = behind & still[:, None] & (gaps < np.where(still, MERGED, OVERLAP) ** 2)
        waits[HEAD] = behind[HEAD] & merged[HEAD]
        for part in HANDS:
            waits[part] &= waits[part].any() and flocks[part].fill(view) > LEAST_FIND
        self._meeting, self.covered = (gaps < 1).any(axis=1), waits.any(axis=1).tolist()
        self._over_still = waits.any(axis=0)
        passing = self._passing is not None and self._passing.step(view, seconds)
        for part, flock in enumerate(flocks):
            if passing and part in HANDS:
                self.covered[part] = bool(behind[part, sum(HANDS) - part])
            elif self.covered[part]:
                flock.pass_behind(view, seconds)
            elif (merged[part] & ~waits[:, part]).any():
                flock.pass_over(view, seconds)
            else:
                rivals = list(expected[near[part] & ~waits[:, part]])
                if part in HANDS and near[part, HEAD] and not merged[part, HEAD]:
                    rivals.append(self._chin + expected[HEAD])
                flock.step(view, seconds, rivals)
        self._since_meeting = 0.0 if gaps[HANDS] < MERGED**2 else self._since_meeting + seconds
        if not passing:
            self._passing = self._rest.passing(view, [flocks[part] for part in HANDS], seconds)
        if np.isfinite(pelvis).all():
            self._recover(view, seconds, pelvis)
        for (left, right), most in MOST_CROSSED.items():
            seen = flocks[left].confidence and flocks[right].confidence
            if seen and flocks[right].centre[0] - flocks[left].centre[0] > most * self._stature:
                flocks[left], flocks[right] = flocks[right], flocks[left]

    def keep_to_hands(self, view: View, elbows: Floats) -> None:
        """Push a hand's window away from its elbow (hand, 2) while the colour goes on, as it does on a bare arm."""
        for part, elbow in zip(HANDS, elbows):
            flock = self.flocks[part]
            length = math.dist(flock.centre, elbow)
            if self._meeting[part] or not flock.confidence or not length > PROBE * self._stature:
                continue
            outward = (flock.centre - elbow) * (self._stature / length)
            probe = Box.around(flock.centre + BEYOND_FINGERS * outward, (PROBE * self._stature,) * 2, view.pixels.shape)
            if np.count_nonzero(flock.colours.likeness(view, probe) >= CERTAIN) > 0.1 * (PROBE * self._stature) ** 2:
                others = [self._face(view), *(other.box for other in self.flocks if other is not flock)]
                if not any(_overlap(probe, box) for box in others):
                    flock.centre = flock.centre + PROBE * outward

    def _face(self, view: View) -> Box:
        middle = self.flocks[HEAD].centre + np.array([0, NECK * self._stature])
        return Box.around(middle, (FACE[0] * self._stature, FACE[1] * self._stature), view.pixels.shape)

    def _recover(self, view: View, seconds: float, pelvis: Floats) -> None:
        face = self._face(view)
        for part, flock in enumerate(self.flocks):
            # A face is larger than a hand, and may keep the window of one that has passed over it.
            on_face = part in HANDS and not self.covered[part] and _holds(face, flock.centre + self._chin / 2)
            doubtful = on_face or flock.confidence < LEAST_FIND or self._over_still[part]
            self._doubt[part] = self._doubt[part] + seconds if doubtful else 0.0
            # A meeting often throws a window off its hand, which is then in plain sight close by.
            thrown = part in HANDS and 0 < self._since_meeting < 2 * PATIENCE and not self.covered[part]
            if not doubtful or (self._doubt[part] < PATIENCE and not thrown):
                continue
            reach = SEARCH / 3 if self._doubt[part] < PATIENCE else SEARCH
            self._doubt[part] = max(self._doubt[part] - RETRY, 0.0)
            near = pelvis + HOMES[part] * self._stature if flock.lost_for > FORGET else flock.centre
            others = [other for other in self.flocks if other is not flock or not self._over_still[part]]
            taken = [other.box for other in others if other.confidence] + [face] * (part != HEAD)
            if (found := _search(flock, view, near, reach * self._stature, taken)) is not None:
                flock.move_to(found)


def _search(flock: Flock, view: View, near: Floats, radius: float, taken: Sequence[Box]) -> Floats | None:
    """Return the nearest place, outside the boxes that are taken, with enough of a flock's colour."""
    box = Box.around(near, (2 * radius, 2 * radius), view.pixels.shape)
    colour = np.minimum(flock.colours.likeness(view, box), CERTAIN)
    for left, top, right, bottom in taken:
        colour[max(top - box.top, 0) : max(bottom - box.top, 0), max(left - box.left, 0) : max(right - box.left, 0)] = 0
    colour = np.asarray(cv2.erode(colour, _SPECK))
    size = (round(flock.size[0]), round(flock.size[1]))
    fill = cv2.boxFilter(colour, -1, size, normalize=False, borderType=cv2.BORDER_CONSTANT)
    rows, columns = np.nonzero(
        (fill >= LEFT_BY_EROSION * LEAST_FIND * CERTAIN * flock.first_count) & (colour == CERTAIN)
    )
    if not len(rows):
        return None
    places = np.column_stack([columns, rows]) + box.corner
    return places[np.square(places - near).sum(axis=1).argmin()]


def _overlap(first: Box, second: Box) -> bool:
    across = first.left < second.right and second.left < first.right
    return across and first.top < second.bottom and second.top < first.bottom


def _holds(box: Box, point: Floats) -> bool:
    return bool(box.left <= point[0] < box.right and box.top <= point[1] < box.bottom)
