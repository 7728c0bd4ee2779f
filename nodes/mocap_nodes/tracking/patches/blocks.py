"""Finds a marker by its look: roughly by histogram, then by a morphing block (Zhuang, Pan and Xiao 2008, 3.1.5)."""

import itertools
import math

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.patches.colour import Singles, sample, window
from mocap_nodes.tracking.patches.edges import OHTA
from mocap_nodes.tracking.patches.patch import Patch

MARGIN = 1.3
"""The block's size over the marker's, so that it holds some suit and some background."""
SAMPLES = 12
BIN_LEVELS = 32.0
PEAK_WEIGHTS = (0.8, 0.1, 0.1)
"""Marker, suit and background. The last two change as a limb moves."""
COLOUR_WEIGHT, HEIGHT_WEIGHT, DISTANCE_WEIGHT = 0.1 / BIN_LEVELS, 1.0, 0.01
"""The cost of a level, of a share of the block, and of a marker's size away from the prediction."""
TURNS, SCALES = np.radians([0, -10, 10]), (1.0, 0.9, 1.1)
MOST_RINGS = 6
TEMPLATE_RATE = 0.1

_STEPS = MARGIN * np.linspace(-1, 1, SAMPLES)
_GRID = np.dstack(np.meshgrid(_STEPS, _STEPS)).reshape(-1, 2)
_WEIGHTS = np.where(np.abs(_GRID).max(axis=1) <= MARGIN / 2, 2.0, 1.0)
_RING = np.array([(0, 0), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1)], dtype=float)
_MORPHS = np.array(
    [
        scale * np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
        for turn, scale in itertools.product(TURNS, SCALES)
    ]
)


class Block:
    """The colours of a marker and its border, on a grid that turns and stretches with its outline."""

    def __init__(self, patch: Patch) -> None:
        self._patch = patch
        inside = np.linalg.norm(_GRID, 2 if patch.is_round else np.inf, axis=1) <= 1
        self._template = np.where(inside[:, np.newaxis], patch.shade.colour, 128.0)
        self._inside, self._frames = inside, 0

    def learn(self, pixels: Pixels) -> None:
        """Blend in how the marker looks where it has just been found whole."""
        self._frames += 1
        seen = sample(pixels, (self._patch.centre + _GRID @ self._patch.axes)[np.newaxis])[0]
        self._template += max(TEMPLATE_RATE, 1 / self._frames) * (seen - self._template)

    def match_histogram(self, pixels: Pixels, places: Floats) -> Floats:
        """Return the centre, near any of some places, of the box whose three histogram peaks are most like the last."""
        patch, best = self._patch, []
        sides = 2 * MARGIN * np.linalg.norm(patch.axes, axis=1).mean() * np.ones(2)
        box = (2 * round(sides[0] / 2) + 1,) * 2
        for place in places:
            near, corner = window(pixels, place, sides)
            features = cv2.transform(near.astype(np.float32), OHTA)
            rows, columns = np.indices(near.shape[:2])
            away = np.hypot(columns + corner[0] - patch.expected[0], rows + corner[1] - patch.expected[1])
            costs = DISTANCE_WEIGHT * away / patch.size
            for index, (weight, (colour, height)) in enumerate(zip(PEAK_WEIGHTS, self._peaks())):
                gaps: Singles = np.abs(features - colour).max(axis=2).astype(np.float32)
                members = (gaps < BIN_LEVELS if index else patch.shade.mask(near) > 0).astype(np.float32)
                heights = cv2.blur(members, box, borderType=cv2.BORDER_CONSTANT)
                drift = cv2.blur(members * gaps, box, borderType=cv2.BORDER_CONSTANT) / np.maximum(heights, 1e-3)
                costs += weight * (HEIGHT_WEIGHT * np.abs(heights - height) + COLOUR_WEIGHT * drift)
            least, _, at, _ = cv2.minMaxLoc(costs)
            best.append((least, corner + at))
        return min(best, key=lambda own: own[0])[1]

    def morph(self, pixels: Pixels, centre: Floats) -> tuple[Floats, Floats]:
        """Return the centre and the axes of the best match, moving ring by ring until one brings no gain."""
        outlines = self._patch.axes @ _MORPHS
        grids = _GRID @ outlines
        for step in (max(self._patch.size / 10, 1), 0.7):
            for _ in range(MOST_RINGS):
                places = (centre + step * _RING)[:, np.newaxis, np.newaxis] + grids
                seen = sample(pixels, places.reshape(-1, len(_GRID), 2))
                costs = np.abs(seen - self._template.astype(np.float32)).reshape(len(seen), -1) @ np.repeat(_WEIGHTS, 3)
                move, shape = divmod(int(costs.argmin()), len(_MORPHS))
                centre = centre + step * _RING[move]
                if not move:
                    break
        return centre, outlines[shape]

    def _peaks(self) -> list[tuple[Floats, float]]:
        """Return the Ohta colour and the share of the block of the marker, and of the two commonest other colours."""
        features = self._template @ OHTA.T
        peaks, rest = [(OHTA @ self._patch.shade.colour, float(self._inside.mean()))], features[~self._inside]
        while len(peaks) < len(PEAK_WEIGHTS) and len(rest):
            alike = np.abs(rest[:, np.newaxis] - rest).max(axis=2) < BIN_LEVELS
            members = alike[alike.sum(axis=1).argmax()]
            peaks.append((rest[members].mean(axis=0), members.sum() / len(features)))
            rest = rest[~members]
        return peaks
