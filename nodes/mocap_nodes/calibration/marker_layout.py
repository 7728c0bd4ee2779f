"""Works out from the markers in a picture what ChArUco board they lie on."""

from typing import NamedTuple

import cv2
import numpy as np

from mocap_core.arrays import Floats, Ints, Pixels
from mocap_nodes.calibration.board import markers_of

FEWEST_MARKERS = 4
MOST_COLUMNS = 40
NEAR_SIDES = 0.45
"""How far a marker's corner may lie from where a flat board would show it, in marker sides."""
_OUTLINE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


class Layout(NamedTuple):
    """What one picture shows of a board."""

    markers: int
    columns: int
    white_first: bool
    rows: int
    """As far as the last marker seen."""
    marker: float
    inverted: bool
    mirrored: bool


def find_layout(grey: Pixels, dictionary: str, likely_columns: int) -> tuple[Layout | None, int]:
    """Return the layout that most markers fit, also trying the picture inverted and mirrored.

    With it comes the number of marker-like outlines, which says how promising the picture is for other dictionaries.
    """
    detector, best, outlines = cv2.aruco.ArucoDetector(markers_of(dictionary)), None, 0
    for inverted, mirrored in ((False, False), (True, False), (False, True), (True, True)):
        shown = 255 - grey if inverted else grey
        found, numbers, rejected = detector.detectMarkers(cv2.flip(shown, 1) if mirrored else shown)
        outlines = max(outlines, len(found) + len(rejected))
        if len(found) < FEWEST_MARKERS:
            continue
        for columns in sorted(range(2, MOST_COLUMNS + 1), key=lambda count: abs(count - likely_columns)):
            for white_first in (False, True):
                fit = _fit(np.reshape(found, (-1, 4, 2)), np.ravel(numbers), columns, white_first)
                if fit and (best is None or fit[0] > best.markers):
                    best = Layout(fit[0], columns, white_first, fit[1], fit[2], inverted, mirrored)
            if best and best.markers == len(found):
                return best, outlines
        if best and best.markers > 0.7 * len(found):
            break
    return best, outlines


def _fit(corners: Floats, numbers: Ints, columns: int, white_first: bool) -> tuple[int, int, float] | None:
    """Return how many markers fit a layout, the rows that they reach, and their size."""
    first_row = (columns + white_first) // 2
    pair, place = np.divmod(numbers, columns)
    second = place >= first_row
    cells = np.column_stack([2 * (place - first_row * second) + (second == white_first), 2 * pair + second])
    near = NEAR_SIDES * float(np.median(np.linalg.norm(corners[:, 0] - corners[:, 2], axis=1))) / 2**0.5
    grid = (cells[:, np.newaxis] + 0.7 * _OUTLINE).reshape(-1, 2)
    warp, fitting = cv2.findHomography(grid, corners.reshape(-1, 2), cv2.RANSAC, near, maxIters=60)
    if warp is None:
        return None
    fits = fitting.reshape(-1, 4).all(axis=1)
    # Three rows leave no doubt of the columns. Two are all that some boards ever show.
    if fits.sum() < FEWEST_MARKERS or len(set(cells[fits, 1])) < 2 or abs(np.linalg.det(warp)) < 1e-9:
        return None
    flat = cv2.perspectiveTransform(corners[fits].astype(float), np.linalg.inv(warp))
    size = float(np.median(np.linalg.norm(flat - np.roll(flat, 1, axis=1), axis=2)))
    return int(fits.sum()), int(cells[fits, 1].max()) + 1, size
