"""Colour-feature optical flow (Unzueta 2009, algorithms 1 to 3): a flock of features that stays on one colour.

Corners are followed by pyramidal Lucas-Kanade. Each has a Kalman filter that throws it out when it parts from its
course, as it does on anything else that passes. Those far from the median or off the colour go too, and the likeliest
pixels of the window take their places. The window sits on the flock's centroid.

The thesis has one process noise for every speed. Here it follows how sharply the flock has lately turned, so that
one setting serves both a fast swing and a slow pass behind an obstacle. And when the flow fails or much of the colour
has gone, it is tried again from the best place for that colour near by. The flow sees only that colour, since a
patterned background would hold back a small hand.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.features import COLUMNS, gate, refill, sift, weigh
from mocap_nodes.tracking.windows import CERTAIN, Box, ColourModel, Singles, View

LEAST_SURPRISE = 1.4
"""Pixels by which a feature may always be expected to leave its course in a frame."""
SURPRISE_MEMORY, SIZE_MEMORY = 0.07, 0.5
"""Seconds for which a sharp turn, and the part's usual size, are remembered."""
FEWEST_FOLLOWERS = 0.3
"""When less than this share of the flock comes through a frame, the rest is not believed either."""
FULL = 0.7
"""With less than this share of its features or its colour, a window may be left behind, and tries its surroundings."""
LEAST_TRUST = 0.3
"""However little of a part shows, the window goes this share of the way from its course to what it sees."""
SPARES = 2
"""This many times the features that place the window are looked for at a start."""
FLOW_REACH = 3.0
"""The flow is found in a part of the picture this many windows wide."""
STALL = 0.1
"""Over something of its own colour, a part is not believed to lose more than this share of its speed in a frame."""
LEAST_SLACK = 0.2
"""Windows by which the surroundings always reach further."""
SPACING = 0.8
"""New features keep this share of the distance apart at which the flock would just cover the colour."""
_NO_ROWS = np.empty((0, COLUMNS))
_FLOW_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.05)


@dataclass(frozen=True)
class FlockSettings:
    """The defaults are those of the thesis's table 7, except that the spread follows the window's size."""

    features: int = 10
    spread: float | None = None
    flow_window: int = 10
    levels: int = 3
    colour_floor: float = 0.01
    least_colour: float = 0.1
    """With less than this share of its first count of coloured pixels, the window has lost its part."""
    coast: float = 0.2
    """Seconds for which a window that has lost its part moves on, before it waits."""


class _Sighting(NamedTuple):
    """One reading of where the part went."""

    centre: Floats
    box: Box
    likeness: Singles
    showing: float
    """How many pixels of the box have the colour."""
    centroid: Floats
    """Of those pixels."""
    rows: Floats
    """The features that came through."""


class Flock:
    """Follows what fills the middle of a window. `centre` is in pixels, and `confidence` is 0 while it is lost."""

    def __init__(self, view: View, centre: Floats, size: tuple[float, float], settings: FlockSettings) -> None:
        self.centre, self.size, self.confidence, self.lost_for = centre, size, 1.0, 0.0
        self._view, self._settings = view, settings
        middle = Box.around(centre, (size[0] / 2, size[1] / 2), view.pixels.shape)
        self.colours = ColourModel(view, middle, settings.colour_floor)
        self._velocity: Floats = np.zeros(2)
        self._rivals: list[tuple[Floats, Floats]] = []
        self._blind_for = 0.0
        self._patch: tuple[View | None, Floats, Box, Pixels] = None, centre, middle, np.empty((0, 0), np.uint8)
        # Nothing is known of its speed yet, so any first step is believed.
        self._surprise = max(size) / 2
        first = self._look(centre, _NO_ROWS)
        self.first_count = self._usual_count = float(max(first.showing, 1))
        self.centre, self._rows = self._settle(first)

    @property
    def box(self) -> Box:
        """The window."""
        return Box.around(self.centre, self.size, self._view.pixels.shape)

    @property
    def features(self) -> Floats:
        """Their pixels, (feature, 2)."""
        return self._rows[:, :2].copy()

    def expected(self, seconds: float) -> Floats:
        """Return where the window's course leads."""
        return self.centre + self._velocity * (seconds * (self.lost_for <= self._settings.coast))

    def fill(self, view: View) -> float:
        """Return how much of its first colour the window holds."""
        return weigh(self.colours.likeness(view, self.box))[0] / self.first_count

    def step(self, view: View, seconds: float, rivals: Sequence[Floats] = ()) -> None:
        """Move on to the next picture. Colour that is nearer to one of `rivals`, which are pixels, does not count."""
        before, self._view = self._view, view
        coasting = self.lost_for <= self._settings.coast
        if not coasting:
            self._velocity = np.zeros(2)
        expected = self.expected(seconds)
        self._rivals = [(expected, rival) for rival in rivals]
        seen = self._follow(before, expected, seconds)
        if coasting and (len(seen.rows) <= FULL * len(self._rows) or seen.showing < FULL * self._usual_count):
            other = self._follow(before, self._seek(expected), seconds)
            if len(seen.rows) <= len(other.rows) or seen.showing < FULL * other.showing:
                seen = other
        self.confidence = min(seen.showing / self.first_count, 1.0)
        if self.confidence < self._settings.least_colour:
            self.centre, self._rows = np.clip(expected, 0, view.pixels.shape[1::-1]), _NO_ROWS
            self.confidence, self.lost_for = 0.0, self.lost_for + seconds
            return
        # What shows of a half hidden part lags or leads it, which must not be taken for a change of speed.
        trust = min(max(seen.showing / self._usual_count, len(seen.rows) / max(len(self._rows), 1)), 1.0) ** 2
        self.centre, self._rows = self._settle(seen)
        if not len(seen.rows):
            self.centre = seen.centroid
        miss = trust * ((seen.centre if len(seen.rows) else seen.centroid) - expected)
        if coasting:
            self.centre = expected + max(trust, LEAST_TRUST) * (self.centre - expected)
            self._velocity = self._velocity + miss / (seconds + self.lost_for)
        self.lost_for = self._blind_for = 0.0
        self._surprise = max(math.hypot(*miss), self._surprise * math.exp(-seconds / SURPRISE_MEMORY))
        self._usual_count -= (seen.showing - self._usual_count) * math.expm1(-seconds / SIZE_MEMORY)

    def pass_over(self, view: View, seconds: float) -> None:
        """Move on in front of something of the same colour: by the flow alone, taking on no new features."""
        before, self._view, self._rivals = self._view, view, []
        expected = self.expected(seconds)
        seen = self._follow(before, expected, seconds)
        # Where two patches have run into one, the flow reads the mean of their movements, which is too slow.
        if (
            len(seen.rows)
            and (seen.centre - expected) @ self._velocity >= -STALL * seconds * self._velocity @ self._velocity
        ):
            self._velocity = (seen.centre - self.centre) / seconds
            self.centre, self._rows = seen.centre, seen.rows
        elif self._blind_for < self._settings.coast:
            self.pass_behind(view, seconds)
        else:
            self._view = before
            self.step(view, seconds)
            self._blind_for = math.inf

    def pass_behind(self, view: View, seconds: float) -> None:
        """Move on behind something that would steal the features: on its course for a while, and then not at all."""
        if self._blind_for >= self._settings.coast:
            self._velocity = np.zeros(2)
        self._view, self.centre, self._rows = view, self.expected(seconds), _NO_ROWS
        self._blind_for += seconds

    def put(self, view: View, seconds: float, centre: Floats) -> None:
        """Move on to the next picture, in which the part was found by other means."""
        self._velocity = (self._velocity + (centre - self.centre) / seconds) / 2
        self._view, self.centre, self._rows = view, centre, _NO_ROWS
        self.confidence, self.lost_for, self._blind_for = min(self.fill(view), 1.0), 0.0, 0.0

    def move_to(self, centre: Floats) -> None:
        """Put the window somewhere else, to start afresh there in the next picture."""
        self.centre, self._velocity, self._rows = centre, np.zeros(2), _NO_ROWS

    def _follow(self, before: View, guess: Floats, seconds: float) -> _Sighting:
        """Run the flow from a guess at the new centre, and drop the features that their filters do not expect."""
        if not len(self._rows):
            return self._look(guess, _NO_ROWS)
        settings, shape, rows = self._settings, before.pixels.shape, self._rows.copy()
        reach = (FLOW_REACH * max(self.size),) * 2
        new = Box.around(guess, reach, shape)
        # The last frame's patch serves again if the part turned out to be near its middle.
        view, middle, old, was = self._patch
        if view is not before or math.dist(middle, self.centre) > min(self.size) / 4:
            old = Box.around(self.centre, reach, shape)
            was = self.colours.isolate(before, old)
        now = self.colours.isolate(self._view, new)
        self._patch = self._view, guess, new, now
        found, followed, _ = cv2.calcOpticalFlowPyrLK(
            was,
            now,
            (rows[:, :2] - old.corner).astype(np.float32),
            (rows[:, :2] + (guess - self.centre - new.corner)).astype(np.float32),
            winSize=(settings.flow_window,) * 2,
            maxLevel=settings.levels,
            criteria=_FLOW_STOP,
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        places = np.where(followed, found + new.corner, np.nan)
        count, x, y = gate(rows, places, self._velocity, seconds, max(self._surprise, LEAST_SURPRISE))
        if count:
            seen = self._look(self.centre + np.array([x, y]), rows[:count])
            if len(seen.rows) >= FEWEST_FOLLOWERS * settings.features:
                return seen
        return self._look(guess, _NO_ROWS)

    def _own_colour(self, box: Box) -> Singles:
        likeness = self.colours.likeness(self._view, box)
        for own, rival in self._rivals:
            (x, y), middle = rival - own, (rival + own) / 2 - box.corner
            across, down = np.arange(likeness.shape[1]) - middle[0], np.arange(likeness.shape[0]) - middle[1]
            likeness *= x * across + y * down[:, None] <= 0
        return likeness

    def _look(self, centre: Floats, rows: Floats) -> _Sighting:
        """Find the colour in the window at `centre`, and sift features by it."""
        box = Box.around(centre, self.size, self._view.pixels.shape)
        likeness = self._own_colour(box)
        spread = float(self._settings.spread or math.hypot(*self.size) / 2)
        count = sift(rows, likeness, box.left, box.top, spread)
        showing, x, y = weigh(likeness)
        centroid = np.array([box.left + x, box.top + y]) if showing else centre
        return _Sighting(centre, box, likeness, showing, centroid, rows[:count])

    def _seek(self, expected: Floats) -> Floats:
        """Return the place with most of the colour near where the part should be, preferring the nearest."""
        width, height = self.size
        slack = min(2 * self._surprise + LEAST_SLACK * min(self.size), max(self.size))
        wide = Box.around(expected, (width + 2 * slack, height + 2 * slack), self._view.pixels.shape)
        coloured = np.minimum(self._own_colour(wide), CERTAIN)
        fill = cv2.boxFilter(
            coloured, cv2.CV_32F, (int(0.7 * width), int(0.7 * height)), borderType=cv2.BORDER_CONSTANT
        )
        across = np.square((np.arange(wide.left, wide.right) - expected[0]) / (2 * slack))
        down = np.square((np.arange(wide.top, wide.bottom) - expected[1]) / (2 * slack))
        _, most, _, best = cv2.minMaxLoc(fill / (1 + across + down[:, None]))
        return wide.corner + best if most else expected

    def _settle(self, seen: _Sighting) -> tuple[Floats, Floats]:
        """Look for corners if no feature is left, and fill up the flock. Return its centroid and its rows."""
        wanted, box, count = self._settings.features, seen.box, len(seen.rows)
        spacing = SPACING * math.sqrt(seen.showing / wanted)
        rows = np.full((SPARES * wanted, COLUMNS), np.nan)
        rows[:count] = seen.rows
        if not count:
            coloured = (seen.likeness > 0).view(np.uint8)
            corners = cv2.goodFeaturesToTrack(
                self.colours.isolate(self._view, box), len(rows), 0.01, spacing, mask=coloured
            )
            if corners is not None:
                count = len(corners)
                rows[:count, :2] = corners[:, 0] + box.corner
        count = refill(rows, count, wanted, seen.likeness, box.left, box.top, spacing)
        placing = min(count, wanted)
        return rows[:placing, :2].sum(axis=0) / placing if placing else seen.centre, rows[:count]
