"""Picks a patch's four sides from Hough lines (Zhuang, Pan and Xiao 2008, section 3.1.4).

The origin is the patch's predicted centre. An outline is a centre and two axes.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from mocap_core.arrays import Floats
from mocap_nodes.tracking.patches.edges import Lines
from mocap_nodes.tracking.patches.types import CORNERS

TOLERANCE = math.radians(10)
"""From parallel, and from a right angle."""
LEAST_GAP_PIXELS = 3.0
MIRROR_RANGE = (0.97, 1.03)
"""A mirrored side stays within these shares of the patch's known width, or it would only echo the prediction."""
ANGLE_WEIGHT, OFFSET_WEIGHT, RANK_DECAY = 2.0, 1.0, 0.1
ANGLE_EPSILON_DEGREES, OFFSET_EPSILON_PIXELS = 8.0, 2.0
MOST_TURN_DEGREES = 30.0

Outline = tuple[Floats, Floats]


def sides_of(axes: Floats) -> Lines:
    """Return the sides of an outline round the origin, as two opposite pairs."""
    inward = np.linalg.inv(axes).T
    halves = 1 / np.linalg.norm(inward, axis=1)
    return Lines(np.repeat(inward * halves[:, np.newaxis], 2, axis=0), np.outer(halves, (-1, 1)).ravel())


def rectangles_by_shape(lines: Lines, last_axes: Floats) -> Iterator[Outline]:
    """Yield outlines of two parallel pairs at right angles, the strongest first, then those with one side mirrored."""
    normals, offsets = lines
    cosines = normals @ normals.T
    # A line's normal may point either way, and its offset changes sign with it.
    gaps = np.abs(offsets[:, np.newaxis] - np.sign(cosines) * offsets)
    parallel = np.triu((np.abs(cosines) > math.cos(TOLERANCE)) & (gaps >= LEAST_GAP_PIXELS))
    square = np.abs(cosines) < math.sin(TOLERANCE)
    pairs = np.argwhere(parallel).tolist()
    for first, second in sorted(itertools.combinations(pairs, 2), key=lambda both: sum(both[0] + both[1])):
        if square[first[0], second[0]]:
            yield _outline(normals[first + second], offsets[first + second])
    last = sides_of(last_axes)
    for pair in pairs:
        for lone in np.flatnonzero(square[pair[0]]).tolist():
            width = 2 * abs(last.offsets[np.abs(last.normals @ normals[lone]).argmax()])
            gap = np.clip(2 * abs(offsets[lone]), *(width * np.array(MIRROR_RANGE)))
            mirrored = offsets[lone] - math.copysign(gap, offsets[lone])
            yield _outline(normals[[*pair, lone, lone]], np.array([*offsets[pair], offsets[lone], mirrored]))


def rectangle_like_last(lines: Lines, last_axes: Floats) -> Outline | None:
    """Return the outline of the four lines that are most like the last frame's sides (equation 3-18)."""
    last = sides_of(last_axes)
    cosines = last.normals @ lines.normals.T
    turns = np.degrees(np.arccos(np.minimum(np.abs(cosines), 1)))
    moves = np.abs(last.offsets[:, np.newaxis] - np.sign(cosines) * lines.offsets)
    likeness = ANGLE_WEIGHT / (turns + ANGLE_EPSILON_DEGREES) + OFFSET_WEIGHT / (moves + OFFSET_EPSILON_PIXELS)
    likeness *= (turns <= MOST_TURN_DEGREES) / (1 + RANK_DECAY * np.arange(len(lines.offsets)))
    sides, chosen = linear_sum_assignment(likeness, maximize=True)
    if len(chosen) < 4 or not likeness[sides, chosen].all():
        return None
    return _outline(lines.normals[chosen], lines.offsets[chosen])


def _outline(normals: Floats, offsets: Floats) -> Outline:
    """Return the parallelogram nearest to the corners of two opposite pairs of lines."""
    meetings = np.array([(0, 2), (1, 2), (1, 3), (0, 3)])
    corners = np.linalg.solve(normals[meetings] + 1e-9 * np.eye(2), offsets[meetings, np.newaxis])[..., 0]
    return corners.mean(axis=0), CORNERS.T @ corners / 4
