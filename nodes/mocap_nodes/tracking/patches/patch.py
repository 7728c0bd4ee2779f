"""What is known of one marker in one camera."""

import cmath
import math

import numpy as np

from mocap_core.arrays import Floats
from mocap_nodes.tracking.patches.colour import Shade
from mocap_nodes.tracking.patches.point_filter import PointFilter
from mocap_nodes.tracking.patches.types import State

GREY_GATE = 20.0
"""Levels by which a flat patch's grey may differ from the last frame's."""
GREY_GATE_GROWTH = 10.0
"""More levels for each frame that it has been hidden."""
WHOLE_SHARE = 0.85
"""A marker is partly covered when less than this share of its area shows."""
AGILITY = 0.2
"""The usual change of a marker's step from frame to frame, in marker sizes."""
NOISE_PIXELS = 0.5
COASTING_FRAMES = 3
"""After this long unseen, a marker's velocity is forgotten and it rides with the body."""
COLOUR_RATE, GROWING_RATE, SHRINKING_RATE = 0.4, 0.7, 0.35
"""How fast the template follows what is seen. A smaller area may be the start of an occlusion."""
RECEDING_RATE = 0.1
"""A ball cannot turn edge on, and shrinks only by moving away."""
LONGEST_AXIS = 0.6
"""In marker sizes. No turn makes a patch longer than it is when it faces the camera."""
SQUARENESS = 0.15
"""The fourth angular moment is 0.43 for a parallelogram and 0 for an ellipse."""


class Patch:
    """A marker's look, outline and movement. The outline is a parallelogram, or the circle within it."""

    def __init__(self, name: str, shade: Shade, centre: Floats, axes: Floats, is_round: bool, mottle: float) -> None:
        """`axes` holds two rows, from the centre to two sides. `mottle` is the deviation of its pixels' grey levels."""
        self.name, self.shade, self.is_round, self._mottle = name, shade, is_round, mottle
        self.centre, self.expected, self.axes = centre, centre, axes
        self.greatest_area = self.area
        self.state: State = "whole"
        self.share, self.score = 1.0, math.nan
        self.last_share, self.turned = 1.0, 1.0
        """What showed a frame ago, and the chance that any lack was from turning and not from a cover."""
        self.unseen, self.run = 0, 0
        """Frames since it was last seen, and for how many before now it was seen without a break."""
        self.surprise = 1.0
        """The recent RMS error of its predictions, in pixels."""
        self.surround: Floats | None = None
        """(axis, side, 3): the colours just outside its sides when it was last whole."""
        self._limb: Floats | None = None
        self._limb_axes = axes
        self.use_filter(accelerates=False)

    def use_filter(self, accelerates: bool) -> None:
        """Predict with a steady velocity, or with a steady acceleration."""
        agility = AGILITY * max(self.size, 10)
        self.filter = PointFilter(self.centre, NOISE_PIXELS, agility / (1 + accelerates), accelerates)

    @property
    def area(self) -> float:
        """In square pixels, when nothing covers it."""
        return (math.pi if self.is_round else 4) * _span(self.axes)

    @property
    def size(self) -> float:
        """Its width in pixels when it faces the camera."""
        return math.sqrt(self.greatest_area / (math.pi / 4 if self.is_round else 1))

    @property
    def speed(self) -> float:
        """In pixels a frame."""
        return math.hypot(*self.filter.velocity)

    @property
    def grey_gate(self) -> float:
        """Levels by which a pixel's grey may differ from the marker's."""
        return max(GREY_GATE, 3 * self._mottle) + GREY_GATE_GROWTH * self.unseen

    def turn_with(self, limb: Floats | None) -> None:
        """Turn and foreshorten the outline as the limb, given as a vector in the picture, has since it was learnt."""
        if limb is None or self._limb is None or self.is_round:
            return
        before, now = math.hypot(*self._limb), math.hypot(*limb)
        old, new = (np.array([[x, y], [-y, x]]) for x, y in (self._limb / before, limb / now))
        axes = self._limb_axes @ old.T * (min(max(now / before, 0.5), 1.5), 1) @ new
        self.axes = axes * np.minimum(LONGEST_AXIS * self.size / np.linalg.norm(axes, axis=1, keepdims=True), 1)

    def holds(self, points: Floats) -> bool:
        """Tell whether some points fit within the outline. If not, the patch has turned and the outline is stale."""
        to_own = np.linalg.inv(self.axes)
        return bool((np.ptp(points @ to_own, axis=0) <= 2.2 + 1.5 * np.linalg.norm(to_own, axis=0)).all())

    def learn_outline(self, axes: Floats, trust: float = 1.0) -> None:
        """Move the outline towards one that was just measured."""
        shrinking = RECEDING_RATE if self.is_round else SHRINKING_RATE
        rate = trust * (GROWING_RATE if _span(axes) > _span(self.axes) else shrinking)
        axes = like(axes, self.axes)
        # An outline that has turned inside out cannot be blended with the old one.
        turned_over = _signed_span(axes) * _signed_span(self.axes) <= 0
        self.axes = axes if turned_over and trust > 0.5 else self.axes + (not turned_over) * rate * (axes - self.axes)
        self.greatest_area = max(0.998 * self.greatest_area, self.area)

    def tie_to(self, limb: Floats | None) -> None:
        """Note the limb with which the present outline goes."""
        self._limb, self._limb_axes = limb, self.axes

    def see(self, centre: Floats, share: float, state: State, score: float = math.nan) -> None:
        """Note where it was found in this frame, and how much of it showed."""
        self.centre, self.share, self.state, self.score = centre, min(share, 1.0), state, score

    def lose(self) -> None:
        """Note that it was not found in this frame."""
        self.see(self.expected, 0, "hidden")

    def settle(self) -> None:
        """End the frame."""
        self.last_share = self.share
        if self.state == "hidden":
            self.unseen, self.run = self.unseen + 1, 0
            return
        if self.unseen > COASTING_FRAMES:
            self.filter.restart(self.centre)
        else:
            self.filter.correct(self.centre, doubt=0.1 * (1 - self.share) * self.size)
        miss = min(math.dist(self.centre, self.expected), 2 * self.size)
        self.surprise = math.sqrt(0.6 * self.surprise**2 + 0.4 * miss**2)
        self.unseen, self.run = 0, self.run + 1


def fit_outline(points: Floats, is_round: bool | None = None) -> tuple[Floats, bool]:
    """Return the axes of the parallelogram or circle with the moments of some pixels, and whether it is a circle."""
    offsets = points - np.ones(len(points)) @ points / len(points)
    (xx, xy), (_, yy) = (offsets.T @ offsets / len(points)).tolist()
    # A pixel has a spread of its own.
    xx, yy = xx + 1 / 12, yy + 1 / 12
    scale = math.sqrt(xx * yy - xy * xy)
    root = np.array([[xx + scale, xy], [xy, yy + scale]]) / math.sqrt(xx + yy + 2 * scale)
    # With its stretch taken out a parallelogram is a square, whose corners show in the fourth moment.
    squares = np.square((offsets @ np.array([[yy + scale, -xy], [-xy, xx + scale]])).view(np.complex128).ravel())
    moment = complex(squares @ squares / max(np.vdot(squares, squares).real, 1e-9))
    if abs(moment) < SQUARENESS if is_round is None else is_round:
        return np.eye(2) * (2 * math.sqrt(scale) + math.sqrt(2 * (xx + yy))) / 2, True
    angle = cmath.phase(-moment) / 4
    return 3**0.5 * np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]) @ root, False


def like(axes: Floats, model: Floats) -> Floats:
    """Return the axes of the same outline in the order and with the signs that come nearest to a model's."""
    products = axes @ model.T
    if abs(products[0, 1]) + abs(products[1, 0]) > abs(products[0, 0]) + abs(products[1, 1]):
        axes, products = axes[::-1], products[::-1]
    return axes * np.where(products.diagonal() < 0, -1, 1)[:, np.newaxis]


def _span(matrix: Floats) -> float:
    return abs(_signed_span(matrix))


def _signed_span(matrix: Floats) -> float:
    (a, b), (c, d) = matrix.tolist()
    return a * d - b * c
