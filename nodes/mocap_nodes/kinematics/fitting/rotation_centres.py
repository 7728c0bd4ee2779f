"""The centre about which one segment's markers turn in another's frame (Silaghi and others 1998)."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.rotations import unit
from mocap_nodes.kinematics.fitting.segment_frames import Frames

DENSITY_CELLS = 5
LEAST_SAMPLES = 20
STEPS = 8
WILD_DEVIATIONS = 4.0
HINGE_WOBBLE = 0.07
"""Radians by which a hinge's markers may leave their planes."""
HINGE_FLATNESS = 0.25
"""The most that this may be of their spread within the planes."""
NEAR_METRES = 0.3
"""A centre that the movement leaves open is drawn, as weakly as this, to between the segments."""


class Segment(NamedTuple):
    """A group's marker tracks (time, marker, 3), their weights, and its frames if it has markers enough."""

    tracks: Floats
    weights: Floats
    frames: Frames | None


class Centre(NamedTuple):
    """A joint as one of its two segments sees it."""

    track: Floats
    """(time, 3), in the world."""
    axes: Floats | None
    """(time, 3): a hinge's axis."""
    weight: float
    deviation: float
    """Metres by which the markers leave their spheres or circles, as an RMS."""


class Sphere(NamedTuple):
    """A sphere or a circle, and the RMS distance of its points from it."""

    centre: Floats
    radius: float
    deviation: float


def density_weights(points: Floats) -> Floats:
    """Share out a weight of 1 among points (sample, axis) against the count in their cells, so rare poses count."""
    cells = np.minimum(
        DENSITY_CELLS * (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-12), DENSITY_CELLS - 1
    )
    numbers = cells.astype(int) @ DENSITY_CELLS ** np.arange(points.shape[1])
    # A lone sample is as likely a glitch as a rare pose.
    weights = 1 / np.maximum(np.bincount(numbers)[numbers], len(points) / 200)
    return weights / weights.sum()


def common_centre(paths: list[Floats], near: Floats) -> tuple[Floats, float]:
    """Return the one centre of several paths' spheres, in closed form, and their RMS deviation from them."""
    system, pull, weighted = 1e-8 * np.eye(len(near)), np.zeros(len(near)), []
    for path in paths:
        weights, points = density_weights(path), path - near
        spread, squares = points - weights @ points, np.sum(points**2, axis=1)
        system, pull = system + (weights * spread.T) @ spread, pull + (weights * spread.T) @ squares / 2
        weighted.append(weights)
    centre = near + np.linalg.solve(system, pull)
    radii = [np.linalg.norm(path - centre, axis=1) for path in paths]
    return centre, float(np.sqrt(np.mean([own @ (at - own @ at) ** 2 for own, at in zip(weighted, radii)])))


def fit_sphere(points: Floats, start: Floats) -> Sphere:
    """Fit a sphere, or in two dimensions a circle, by least squares on the radial distances, with density weights."""
    weights, centre = density_weights(points), start
    trust = weights
    for _ in range(STEPS):
        radii, outward = np.linalg.norm(points - centre, axis=1), unit(points - centre)
        misses = radii - trust @ radii
        usual = 1.5 * np.median(np.abs(misses - np.median(misses))) + float(np.sqrt(trust @ misses**2)) / 2 + 1e-9
        trust = weights / (1 + (misses / (WILD_DEVIATIONS * usual)) ** 2) ** 2
        trust = trust / trust.sum()
        slopes, hold = outward - trust @ outward, (usual / NEAR_METRES) ** 2
        system = (trust * slopes.T) @ slopes + hold * np.eye(len(centre))
        centre = centre + np.linalg.solve(system, (trust * slopes.T) @ misses + hold * (start - centre))
    return Sphere(centre, float(trust @ radii), float(np.sqrt(trust @ (radii - trust @ radii) ** 2)))


def paths_in(base: Segment, other: Segment, every: int = 1) -> tuple[list[Floats], Floats]:
    """Return the path of each of `other`'s markers in `base`'s frame, without gaps, and the markers' weights.

    A segment with two markers has no frame but the plane through them and the marker in question, so there the paths
    have two dimensions.
    """
    local = base.frames.to_local(other.tracks) if base.frames else _planes(base, other)[0]
    paths = [path[np.isfinite(path[:, 0])] for path in local[::every].swapaxes(0, 1)]
    long = [len(path) >= LEAST_SAMPLES for path in paths]
    return [path for path, kept in zip(paths, long) if kept], other.weights[long]


def between(paths: list[Floats]) -> Floats:
    """Return the point half way from a segment's origin to where another's markers usually are."""
    return np.mean([np.median(path, axis=0) for path in paths], axis=0) / 2


def find_centre(base: Segment, other: Segment) -> Centre | None:
    """Return the centre of `other`'s movement about `base`. Each marker's counts by its weight over its radius."""
    paths, weights = paths_in(base, other)
    if not paths:
        return None
    start = common_centre(paths, between(paths))[0]
    axis = _hinge_axis(paths, start) if base.frames else None
    plane = np.eye(len(start)) if axis is None else np.linalg.svd(axis[None])[2][1:]
    spheres = [fit_sphere(path @ plane.T, plane @ start) for path in paths]
    shares = weights / np.maximum([sphere.radius for sphere in spheres], 0.01)
    centre = shares @ np.array([sphere.centre for sphere in spheres]) @ plane / shares.sum()
    weight, deviation = float(shares.sum()), float(np.sqrt(np.mean([sphere.deviation**2 for sphere in spheres])))
    if base.frames:
        axes = None if axis is None else base.frames.turns @ axis
        return Centre(base.frames.to_world(centre), axes, weight, deviation)
    _, middles, along, aside = _planes(base, other)
    aside = unit(np.nansum(aside, axis=1))
    aside[~aside.any(axis=1)] = np.nan
    return Centre(middles + centre[0] * along + centre[1] * aside, np.cross(along, aside), weight, deviation)


def sweep(first: Segment, second: Segment) -> float:
    """Return the widest angle, in radians, through which a line between two markers turns in the other's frame."""
    base, other = (first, second) if first.frames else (second, first)
    pairs = list(combinations(range(other.tracks.shape[1]), 2))
    lines = np.stack([other.tracks[:, end] - other.tracks[:, start] for start, end in pairs], axis=1)
    lengths = np.nan_to_num(np.fmax.reduce(np.linalg.norm(lines, axis=2), axis=0))
    lines = unit(lines[:, lengths >= lengths.max() / 2])
    if base.frames is None:
        angles = np.arccos(np.clip(np.sum(lines[:, 0] * unit(base.tracks[:, -1] - base.tracks[:, 0]), axis=1), -1, 1))
        return float(np.ptp(np.nanpercentile(angles, (1, 99))))
    widest = 0.0
    for path in (lines @ base.frames.turns).swapaxes(0, 1):
        if len(path := path[np.isfinite(path[:, 0])]) >= LEAST_SAMPLES:
            end = path[np.argsort(path @ unit(path.mean(axis=0)))[len(path) // 100]]
            widest = max(widest, float(np.arccos(np.clip(np.percentile(path @ end, 1), -1, 1))))
    return widest


def _planes(base: Segment, other: Segment) -> tuple[Floats, Floats, Floats, Floats]:
    """Return markers' coordinates along and aside from a segment's line, then its middle and those two directions."""
    middles, along = (base.tracks[:, 0] + base.tracks[:, -1]) / 2, unit(base.tracks[:, -1] - base.tracks[:, 0])
    reach = other.tracks - middles[:, None]
    distances = np.sum(reach * along[:, None], axis=2)
    aside = reach - distances[..., None] * along[:, None]
    return np.stack([distances, np.linalg.norm(aside, axis=2)], axis=2), middles, along, aside


def _hinge_axis(paths: list[Floats], centre: Floats) -> Floats | None:
    """Return the normal of the parallel planes that the paths keep to, if they do."""
    scatter, reach = np.zeros((3, 3)), 0.0
    for path in paths:
        weights = density_weights(path)
        spread = path - weights @ path
        scatter, reach = scatter + (weights * spread.T) @ spread, reach + weights @ np.sum((path - centre) ** 2, axis=1)
    variances, directions = np.linalg.eigh(scatter)
    flat = variances[0] < min(HINGE_WOBBLE**2 * reach, HINGE_FLATNESS**2 * variances[2], variances[1] / 2)
    return directions[:, 0] if flat else None
