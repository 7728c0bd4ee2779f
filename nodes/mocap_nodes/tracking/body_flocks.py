"""Five flocks on one body, and what they do when they meet (Unzueta 2009, section 3.3).

Where windows overlap, the one behind stops its flow and goes by the colour that still shows, or coasts. Beyond the
thesis, a part that stays lost is looked for in the colour that no other window holds.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from mocap_core.arrays import Floats
from mocap_nodes.tracking.features import CERTAIN
from mocap_nodes.tracking.flock import Flock, FlockSettings
from mocap_nodes.tracking.start_pose import FEET, HANDS, HEAD, StartPose
from mocap_nodes.tracking.windows import Box, View

# Lengths are shares of the stature.
WINDOWS = np.array([(0.11, 0.14), (0.12, 0.12), (0.12, 0.12), (0.1, 0.11), (0.1, 0.11)])
HOMES = np.array([(0, -0.38), (0.18, 0.05), (-0.18, 0.05), (0.08, 0.53), (-0.08, 0.53)])
"""Where the parts of someone who stands at ease are, from the pelvis."""
SEARCH_SPEED = 1.5
"""How fast the search for a lost part widens, in a second."""
WIDEST_SEARCH = 0.6
LEAST_FIND = 0.3
"""A lost part is taken up where there is this share of the colour that it started with."""
FORGET = 1.0
"""Seconds after which a lost part is looked for at home, not where it was last seen."""
MOST_CROSSED = {HANDS: 0.32, FEET: 0.2}
"""A left and a right that seem to be crossed by more than this have changed places."""


class BodyFlocks:
    """The flocks of the head, the left and right hand, and the left and right foot."""

    def __init__(self, view: View, start: StartPose, settings: FlockSettings) -> None:
        self._stature = start.stature
        sizes = np.maximum(WINDOWS * start.stature, 4).tolist()
        self.flocks = [Flock(view, centre, tuple(size), settings) for centre, size in zip(start.centres, sizes)]
        self.covered = [False] * len(self.flocks)
        self._depths = np.zeros(len(self.flocks))
        self._meeting = np.zeros(len(self.flocks), bool)

    def step(self, view: View, seconds: float, pelvis: Floats, depths: Floats | None) -> None:
        """Move on to the next picture. With no `depths` (part,), no window is known to be behind another."""
        flocks = self.flocks
        if depths is not None:
            # Two parts cannot pass through each other, so their order stands for as long as they overlap.
            self._depths = np.where(self._meeting, self._depths, depths)
        self._meeting[:] = False
        nearer: list[tuple[int, Box]] = []
        for part in np.argsort(self._depths, kind="stable").tolist():
            box = flocks[part].box
            meets = {other: cover for other, cover in nearer if _overlap(box, cover)}
            if meets:
                self._meeting[[part, *meets]] = True
            covers = list(meets.values()) if depths is not None else []
            flocks[part].step(view, seconds, covers)
            self.covered[part] = bool(covers)
            nearer.append((part, flocks[part].box))
        if np.isfinite(pelvis).all():
            self._recover(view, pelvis)
        for (left, right), most in MOST_CROSSED.items():
            seen = flocks[left].confidence and flocks[right].confidence
            if seen and flocks[right].centre[0] - flocks[left].centre[0] > most * self._stature:
                flocks[left], flocks[right] = flocks[right], flocks[left]

    def _recover(self, view: View, pelvis: Floats) -> None:
        head = self.flocks[HEAD]
        for part, flock in enumerate(self.flocks):
            # A face is larger than a hand, and may keep the window of one that has passed over it.
            on_face = part in HANDS and _holds(head.box, flock.centre)
            if not (flock.lost_for or on_face) or (part == HEAD and self.covered[HEAD] and flock.lost_for < FORGET):
                continue
            near = pelvis + HOMES[part] * self._stature if flock.lost_for > FORGET else flock.centre
            radius = self._stature * min(WINDOWS[part, 0] + SEARCH_SPEED * flock.lost_for + on_face, WIDEST_SEARCH)
            taken = [other.box for other in self.flocks if other.confidence or (other is head and part != HEAD)]
            if (found := _search(flock, view, near, radius, taken)) is not None:
                flock.move_to(found)


def _search(flock: Flock, view: View, near: Floats, radius: float, taken: Sequence[Box]) -> Floats | None:
    """Return the nearest place, outside the boxes that are taken, with enough of a flock's colour."""
    box = Box.around(near, (2 * radius, 2 * radius), view.pixels.shape)
    colour = np.minimum(flock.likeness(box, taken), CERTAIN)
    size = (round(flock.size[0]), round(flock.size[1]))
    fill = cv2.boxFilter(colour, -1, size, normalize=False, borderType=cv2.BORDER_CONSTANT)
    rows, columns = np.nonzero((fill >= LEAST_FIND * CERTAIN * flock.first_count) & (colour == CERTAIN))
    if not len(rows):
        return None
    places = np.column_stack([columns, rows]) + box.corner
    return places[np.square(places - near).sum(axis=1).argmin()]


def _overlap(first: Box, second: Box) -> bool:
    across = first.left < second.right and second.left < first.right
    return across and first.top < second.bottom and second.top < first.bottom


def _holds(box: Box, point: Floats) -> bool:
    return bool(box.left <= point[0] < box.right and box.top <= point[1] < box.bottom)
