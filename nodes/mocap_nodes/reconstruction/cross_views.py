"""Tells, frame by frame, which of the people in each camera are one body in space.

Every two people in two cameras suggest a body. It scores by how well its projections fall on people in all cameras.
The best is taken, with those people, and then the best of the rest. A pair that scored well of late gets a bonus, which
decides where two people stand on one epipolar plane.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats, Ints
from mocap_core.following import lower_median
from mocap_nodes.reconstruction.rig import Rig

WIDE_MISS = 0.6
"""A point that misses by this many radii of its body counts for nothing. An adult's radius is about 0.4 m."""
WILD_MISS = 0.2
"""Two cameras that miss a point of their own body by more do not agree on it."""
SAME_PLACE = 0.5
"""Two bodies whose points are this near are one, seen by different cameras."""
LEAST_FIT = 0.4
"""From 0 to 1: how well a body must fall on a person to be them."""
MEMORY_SECONDS = 0.5
ALL_PAIRS_UP_TO = 6
"""With more cameras than this, each is paired with a few others only, so that the work grows with their square."""


class Body(NamedTuple):
    """Someone in one frame."""

    points: Floats
    """(point, 3), NaN where unknown."""
    slots: Ints
    """(camera,): their slot in each, or -1."""
    radius: float
    """Metres."""

    def away_from(self, points: Floats) -> float:
        """Return in radii how far it is from the same points of another body. NaN if they share none."""
        return float(lower_median(np.linalg.norm(self.points - points, axis=1))) / self.radius


def radius_of(points: Floats) -> Floats:
    """Return the median distance of points (..., point, axis) from their middle."""
    centres = lower_median(np.swapaxes(points, -1, -2))
    return lower_median(np.linalg.norm(points - centres[..., None, :], axis=-1))


def misses(rig: Rig, bodies: Floats, rays: Floats, radii: Floats) -> Floats:
    """Return by how many radii (body, camera, slot, point) bodies (body, point, 3) miss the people in each camera.

    `rays` are (camera, slot, point, 2) and `radii` (camera, slot), or each has a first axis that goes with the bodies.
    """
    local = np.einsum("cij,bpj->bcpi", rig.poses[..., :3], bodies) + rig.poses[:, None, :, 3]
    seen = local[..., :2] / np.where(local[..., 2:] > 0, local[..., 2:], 1e-9)
    offsets = seen[:, :, None] - rays
    return np.hypot(offsets[..., 0], offsets[..., 1]) / np.where(radii > 0, radii, np.nan)[..., None]


def find_bodies(rig: Rig, times: Floats, rays: Floats, sizes: Floats) -> Iterator[list[Body]]:
    """Yield the bodies of each frame, given rays (time, camera, slot, point, 2) and the radii that they span."""
    cameras, slots = rays.shape[1:3]
    pairs = np.array([(a, i, b, j) for a, b in _camera_pairs(cameras) for i in range(slots) for j in range(slots)])
    lately = np.zeros(len(pairs))
    for frame, radii, step in zip(rays, sizes, np.diff(times, prepend=times[0])):
        present = radii > 0
        usable = np.flatnonzero(present[pairs[:, 0], pairs[:, 1]] & present[pairs[:, 2], pairs[:, 3]])
        a, i, b, j = pairs[usable].T
        directions = np.einsum("cspi,cij->cspj", frame, rig.poses[:, :2, :3]) + rig.poses[:, None, None, 2, :3]
        bodies = _between(rig.centres[a, None], directions[a, i], rig.centres[b, None], directions[b, j])
        apart = misses(rig, bodies, frame, radii)
        rows, found = np.arange(len(usable)), list[Body]()
        bodies[~(np.maximum(apart[rows, a, i], apart[rows, b, j]) < WILD_MISS)] = np.nan
        shared = np.isfinite(apart).sum(axis=-1)
        fits = np.nansum(np.maximum(1 - apart / WIDE_MISS, 0), axis=-1) / np.maximum(shared, frame.shape[2] / 2)
        fits[fits < LEAST_FIT] = 0
        fits[np.isnan(bodies[..., 0]).all(axis=1)] = 0
        lately *= math.exp(-step / MEMORY_SECONDS)
        lately[usable] += -math.expm1(-step / MEMORY_SECONDS) * (fits[rows, a, i] + fits[rows, b, j])
        while (possible := (fits[rows, a, i] > 0) & (fits[rows, b, j] > 0)).any():
            best = int(np.argmax(possible * (fits.max(axis=2).sum(axis=1) + lately[usable])))
            chosen = np.where(fits[best].any(axis=1), fits[best].argmax(axis=1), -1)
            points = lower_median(
                bodies[possible & (chosen[a] == i) & (chosen[b] == j) | (rows == best)].transpose(1, 2, 0)
            )
            depths = rig.poses[:, 2] @ [*lower_median(points.T), 1]
            body = Body(points, chosen, float(np.median(abs(depths * radii[range(cameras), chosen])[chosen >= 0])))
            if twin := next((other for other in found if body.away_from(other.points) < SAME_PLACE), None):
                np.copyto(twin.slots, chosen, where=twin.slots < 0)
            else:
                found.append(body)
            fits[:, chosen >= 0, chosen[chosen >= 0]] = fits[best] = 0
        yield found


def _camera_pairs(count: int) -> list[tuple[int, int]]:
    if count <= ALL_PAIRS_UP_TO:
        return list(combinations(range(count), 2))
    return [(camera, (camera + step) % count) for step in (1, 2, count // 2 - 1) for camera in range(count)]


def _between(first: Floats, along: Floats, second: Floats, other: Floats) -> Floats:
    """Return the points midway between lines (..., 3) where they come closest."""
    across = np.cross(along, other)
    across /= np.maximum(np.square(across).sum(axis=-1, keepdims=True), 1e-18)
    own, theirs = ((np.cross(second - first, way) * across).sum(axis=-1, keepdims=True) for way in (other, along))
    return (first + own * along + second + theirs * other) / 2
