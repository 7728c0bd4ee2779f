"""Finds a rigid set of markers among unlabelled points."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats, Ints
from mocap_nodes.markers.pieces import distances

MOST_MARKERS = 16
LEAST_HEIGHT_METRES = 0.004
"""Markers that are nearer than this to one line do not fix a rotation."""
MERGING_METRES = 0.06
"""Two markers within this of each other may be seen as one, between them."""
MOST_TRIANGLES = 120


class Fits(NamedTuple):
    """Some placements of a body: `world = turn @ local + shift`."""

    turns: Floats
    shifts: Floats
    matches: Ints
    """(fit, feature): the point that each feature lies on, or -1."""
    counts: Ints
    errors: Floats
    """Metres RMS."""


class Shape:
    """A body's features: its markers, and then the middles of those pairs that may merge."""

    def __init__(self, markers: Floats, tolerance: float) -> None:
        self.markers, self._tolerance = markers, tolerance
        apart = distances(markers, markers)
        self._pairs = np.argwhere(np.triu((apart < MERGING_METRES) & (apart > 3 * tolerance)))
        self.features = np.vstack([markers, markers[self._pairs].mean(axis=1)])
        self._apart = distances(self.features, self.features)
        triples = np.array(list(combinations(range(len(self.features)), 3)))
        corners = self.features[triples]
        sides = corners - np.roll(corners, 1, axis=1)
        heights = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / np.linalg.norm(sides, axis=2).max(axis=1)
        merged = (triples >= len(markers)).sum(axis=1)
        order = np.lexsort((-heights, merged))
        self._triangles = triples[order[((heights > LEAST_HEIGHT_METRES) & (merged < 2))[order]][:MOST_TRIANGLES]]

    def search(self, points: Floats) -> Fits:
        """Return a placement for every three points that lie as some three features do."""
        apart, features, places = distances(points, points), [], []
        np.fill_diagonal(apart, np.inf)
        for triangle in self._triangles:
            first, second, third = triangle
            one, other = np.nonzero(np.abs(apart - self._apart[first, second]) <= self._tolerance)
            near = np.abs(apart[one] - self._apart[first, third]) <= self._tolerance
            pair, last = np.nonzero(near & (np.abs(apart[other] - self._apart[second, third]) <= self._tolerance))
            places.append(np.column_stack([one[pair], other[pair], last]))
            features.append(np.broadcast_to(triangle, places[-1].shape))
        found = points[np.concatenate(places)]
        turns, shifts = fit_rigid(self.features[np.concatenate(features)], found, np.ones(found.shape[:2]))
        return self.refine(turns, shifts, points, 3 * self._tolerance)

    def refine(self, turns: Floats, shifts: Floats, points: Floats, reach: float) -> Fits:
        """Fit placements to the points within `reach` of their features, and then to those within the tolerance."""
        for limit in (reach, 1.5 * self._tolerance, self._tolerance):
            apart = distances(self.features @ turns.mT + shifts[:, np.newaxis], points)
            nearest, misses = apart.argmin(axis=2), apart.min(axis=2)
            # A point belongs to its nearest feature, and a marker that shows by itself is not merged.
            own = (misses <= limit) & (
                np.take_along_axis(apart.argmin(axis=1), nearest, axis=1) == range(apart.shape[1])
            )
            own[:, len(self.markers) :] &= ~own[:, self._pairs].any(axis=2)
            enough = own.sum(axis=1) >= 3
            turns, shifts = turns.copy(), shifts.copy()
            turns[enough], shifts[enough] = fit_rigid(self.features, points[nearest[enough]], own[enough].astype(float))
        squares = np.sum((self.features @ turns.mT + shifts[:, np.newaxis] - points[nearest]) ** 2, axis=2)
        counts = own.sum(axis=1)
        errors = np.sqrt((squares * own).sum(axis=1) / np.maximum(counts, 1))
        return Fits(turns, shifts, np.where(own, nearest, -1), counts, errors)


def fit_rigid(local: Floats, world: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the turns and shifts that best carry points (..., point, 3) onto others, by Kabsch's method."""
    shares = (weights / weights.sum(axis=-1, keepdims=True))[..., np.newaxis]
    start, end = (np.sum(shares * points, axis=-2, keepdims=True) for points in (local, world))
    left, _, right = np.linalg.svd((shares * (world - end)).mT @ (local - start))
    left[..., 2] *= np.linalg.det(left @ right)[..., np.newaxis]
    turns = left @ right
    return turns, (end - start @ turns.mT)[..., 0, :]
