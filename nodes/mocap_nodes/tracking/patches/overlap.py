"""Finds overlapping markers by matching their templates, laid one over another (Zhuang, Pan and Xiao 2008, 4.2.3.3)."""

import itertools
from collections.abc import Sequence

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.patches.colour import Singles, window
from mocap_nodes.tracking.patches.patch import Patch

MISMATCH_SHARE = 0.55
"""Of a marker's chroma: the scale of colour differences."""
LEAST_GAIN = -0.3
"""A pixel of another colour may only be a sleeve in front. A greater cost would drive templates under each other."""
LIGHT_RANGE = (0.7, 1.3)
PULL = 0.1
"""The cost, in mismatched pixels, of a square pixel of distance from the prediction. It settles ties."""
ROUNDS = 2
MOST_ORDERS = 6


def match_layers(
    pixels: Pixels, patches: Sequence[Patch], starts: Floats, owned: list[Floats]
) -> tuple[Floats, Floats]:
    """Return the centres that best explain a picture, each near its start, and the share of each marker that shows.

    Each marker can explain only the pixels that it has `owned`.
    The order of the layers is unknown, so each is tried. Within one, the templates take turns to move.
    """
    reach = 2 * max(patch.size for patch in patches)
    low, high = starts.min(axis=0), starts.max(axis=0)
    near, corner = window(pixels, (low + high) / 2, (high - low) / 2 + reach)
    gains = [_gains(near, patch, points - corner) for patch, points in zip(patches, owned)]
    columns, rows = np.arange(near.shape[1]) + corner[0], np.arange(near.shape[0])[:, np.newaxis] + corner[1]
    stamps, pulls = [], []
    for patch, start in zip(patches, starts):
        steps = np.arange(-(half := int(np.abs(patch.axes).sum(axis=0).max()) + 1), half + 1, dtype=float)
        stamps.append(_cover(patch, steps, steps[:, np.newaxis]))
        far = np.maximum(np.abs(columns - start[0]), np.abs(rows - start[1])) > patch.size
        pull = PULL * ((columns - patch.expected[0]) ** 2 + (rows - patch.expected[1]) ** 2) / (1 + patch.unseen) ** 2
        pulls.append(np.where(far, 1e6, pull))

    def cover(index: int, centre: Floats) -> Singles:
        return _cover(patches[index], columns - centre[0], rows - centre[1])

    results = []
    for order in itertools.islice(itertools.permutations(range(len(patches))), MOST_ORDERS):
        centres = starts.copy()
        covers = [cover(index, centre) for index, centre in enumerate(centres)]
        for _, (depth, index) in itertools.product(range(ROUNDS), enumerate(order)):
            free = _composite(order[:depth], covers, gains)[1]
            behind = _composite(order[depth + 1 :], covers, gains)[0]
            merit = cv2.filter2D(free * (gains[index] - behind), -1, stamps[index], borderType=cv2.BORDER_CONSTANT)
            centres[index] = corner + _peak(np.asarray(merit, float) - pulls[index])
            covers[index] = cover(index, centres[index])
        shown = np.zeros(len(patches))
        for depth, index in enumerate(order):
            shown[index] = (_composite(order[:depth], covers, gains)[1] * covers[index] * (gains[index] > 0)).sum()
        results.append((float(_composite(order, covers, gains)[0].sum()), centres, shown))
    _, centres, shown = max(results, key=lambda result: result[0])
    return centres, shown / [patch.area for patch in patches]


def _gains(pixels: Pixels, patch: Patch, owned: Floats) -> Singles:
    """Return 1 where a pixel has the marker's colour, falling with the squared difference."""
    colour = patch.shade.colour
    light = np.clip(pixels @ colour / (colour @ colour), *LIGHT_RANGE)
    squares = ((pixels - light[..., np.newaxis] * colour) ** 2).sum(axis=2)
    gains = np.maximum(1 - 2 * squares / (MISMATCH_SHARE * patch.shade.chroma) ** 2, LEAST_GAIN)
    own = np.zeros(gains.shape, np.uint8)
    columns, rows = owned[((owned >= 0) & (owned < own.shape[::-1])).all(axis=1)].astype(int).T
    own[rows, columns] = 1
    return np.where(cv2.dilate(own, np.ones((3, 3), np.uint8)), gains, LEAST_GAIN).astype(np.float32)


def _cover(patch: Patch, x: Floats, y: Floats) -> Singles:
    """Return how much of each pixel, at offsets from a marker's centre, lies within its outline."""
    to_own = np.linalg.inv(patch.axes)
    u, v = (np.abs(x * own[0] + y * own[1]) for own in to_own.T)
    halves = 1 / np.linalg.norm(to_own, axis=0)
    inside = (
        (1 - np.hypot(u, v)) * halves.mean() if patch.is_round else np.minimum((1 - u) * halves[0], (1 - v) * halves[1])
    )
    return np.clip(inside + 0.5, 0, 1).astype(np.float32)


def _composite(order: Sequence[int], covers: list[Singles], gains: list[Singles]) -> tuple[Singles, Singles]:
    """Return each pixel's gain under some layers, the front one first, and how much of it they leave free."""
    total, free = np.zeros_like(gains[0]), np.ones_like(gains[0])
    for index in order:
        total += free * covers[index] * gains[index]
        free *= 1 - covers[index]
    return total, free


def _peak(merit: Floats) -> Floats:
    """Return the column and the row of the greatest value, to a fraction."""
    row, column = np.unravel_index(merit.argmax(), merit.shape)
    place = np.array([column, row], dtype=float)
    for axis, (line, index) in enumerate(((merit[row], column), (merit[:, column], row))):
        if 0 < index < len(line) - 1:
            before, here, after = line[index - 1 : index + 2]
            place[axis] += 0.5 * (after - before) / max(2 * here - before - after, 1e-6)
    return place
