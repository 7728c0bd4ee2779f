"""One hand that passes over or under the other, which rests.

Their patches run into one, and the flow drags both windows along. But all colour that was there before the passing
hand came belongs to something else, so that hand is wherever new colour shows.
"""

import math
from collections import deque

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.flock import Flock
from mocap_nodes.tracking.windows import CERTAIN, Box, View

CLEAR, NEAR = 0.8, 1.4
"""In windows: hands this far apart cannot hide each other, and hands so near are about to touch."""
REST_SECONDS, MOST_REST, LEAST_LEAD = 0.4, 0.3, 3.0
"""A hand rests if in this time it went less than so many windows, and its twin this many times as far."""
REACH = 2.5
"""In windows: how far round the resting hand the colour is remembered."""
SWAY = 0.08
"""In windows: how far something at rest drifts."""
LEAST_NEW = 0.15
"""The share of a hand that must show beside the other to tell where it is."""
LEAST_NEIGHBOURS = 4
"""A pixel with fewer of its colour among the nine round it is a speck."""
LEAST_LEFT, MORE_THAN_A_HAND = 0.4, 1.2
"""The resting hand has moved too when so little of it is left in place, and so much new colour shows."""


class RestWatch:
    """Remembers where two hands were of late."""

    def __init__(self) -> None:
        self._places: deque[list[Floats]] = deque()

    def passing(self, view: View, hands: list[Flock], seconds: float) -> "Passing | None":
        """Take note of the hands, and tell if one is about to reach the other, which rests."""
        self._places.append([hand.centre for hand in hands])
        while len(self._places) > max(REST_SECONDS / seconds, 2):
            self._places.popleft()
        if not (CLEAR < _windows_apart(*hands) < NEAR and all(hand.confidence for hand in hands)):
            return None
        ways = np.hypot(*np.ptp(self._places, axis=0).T) / hands[0].size[0]
        slow, fast = ways.argsort()
        rests = ways[slow] < min(MOST_REST, ways[fast] / LEAST_LEAD)
        return Passing(view, hands[fast], hands[slow]) if rests else None


class Passing:
    """What was in sight just before a hand reached its resting twin."""

    def __init__(self, view: View, passer: Flock, rester: Flock) -> None:
        self.passer, self.rester = passer, rester
        self._place = rester.centre
        width, height = rester.size
        self._box = Box.around(rester.centre, (2 * REACH * width, 2 * REACH * height), view.pixels.shape)
        colour = self._colour(view)
        rows, columns = np.indices(colour.shape)
        offsets = (np.dstack([columns, rows]) + self._box.corner)[:, :, None] - [passer.centre, rester.centre]
        from_passer, from_rester = np.linalg.norm(offsets / rester.size, axis=-1).transpose(2, 0, 1)
        colour[from_passer < np.minimum(from_rester, 0.5)] = 0
        self._own = (colour > 0) & (from_rester < 0.5)
        self._taken = cv2.dilate(colour, np.ones((3, 3), np.uint8), iterations=max(round(SWAY * width), 1)) > 0

    def step(self, view: View, seconds: float) -> bool:
        """Place both windows. If the hands have parted or both move, do nothing and return False."""
        if _windows_apart(self.passer, self.rester) > NEAR:
            return False
        colour = self._colour(view)
        new = colour * ~self._taken
        new *= cv2.boxFilter(new, -1, (3, 3), normalize=False) >= LEAST_NEIGHBOURS
        # The passing arm may hide the resting hand, but only a hand that has left can show somewhere else.
        gone = np.count_nonzero(colour[self._own]) < LEAST_LEFT * np.count_nonzero(self._own)
        if gone and np.count_nonzero(new) > MORE_THAN_A_HAND * self.passer.first_count:
            return False
        found = self._middle_of(new, self.passer.expected(seconds))
        if found is None and _windows_apart(self.passer, self.rester) > CLEAR:
            return False
        self.rester.put(view, seconds, self._place)
        self.passer.put(view, seconds, (self.passer.centre + self._place) / 2 if found is None else found)
        return True

    def _colour(self, view: View) -> Pixels:
        return (self.passer.colours.likeness(view, self._box) >= CERTAIN).astype(np.uint8)

    def _middle_of(self, new: Pixels, expected: Floats) -> Floats | None:
        """Return the middle of the window with most new colour, preferring one near where the hand is expected."""
        size = round(self.passer.size[0]), round(self.passer.size[1])
        rows, columns = np.nonzero(new)
        places, centre = np.column_stack([columns, rows]) + self._box.corner, expected
        for reach in (1.5, 0.8, 0.5):
            inside = (abs(places - centre) < reach * np.array(size)).all(axis=1)
            if inside.sum() < LEAST_NEW * self.passer.first_count:
                return None
            centre = places[inside].mean(axis=0)
        return centre


def _windows_apart(first: Flock, second: Flock) -> float:
    return math.hypot(*(first.centre - second.centre) / first.size)
