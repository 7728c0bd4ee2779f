"""Times two cameras to a fraction of a frame, once it is known which of their stretches and people belong together.

The epipolar constraint holds at every moment, so its rate of change is zero too. Gauss-Newton steps on the offset make
it so, with less weight wherever a point fits badly. An unknown fundamental matrix is fitted along the way, to positions
and velocities at once, by Taubin's (1991) method.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import gaussian_filter1d

from mocap_core import Camera
from mocap_core.arrays import Floats, Ints
from mocap_nodes.sync.agreement import Matches, misfit_of, swapped_order
from mocap_nodes.sync.lines import MOST_DRIFT
from mocap_nodes.sync.movement import Movement

POSITION_SECONDS = 1.0
"""An error of position counts as much as the error of velocity that would cause it in this time."""
LOCAL_SAMPLES = 2.0
SAMPLES_PER_OBSERVATION = 6.0
"""Neighbouring samples and points share their errors, so this many count as one."""
FITTED_GEOMETRY_DOUBT = 1.6
"""A fitted geometry takes up part of an offset, which makes errors larger and each step shorter by about this much."""


class Timing(NamedTuple):
    """The outcome for two cameras."""

    measures: Floats
    """A row for each stretch that tells the offset: its time, the offset and its standard error, in steps."""
    score: float
    """How well one geometry fits all the stretches: the mean negative logarithm of their misfits."""


def measure_offsets(
    one: Movement,
    other: Movement,
    matches: Matches,
    groups: list[Ints],
    cameras: tuple[Camera, Camera] | None,
    rounds: int,
) -> Timing:
    """Refine the offsets of matched stretches."""
    if not len(matches.firsts):
        return Timing(np.zeros((0, 3)), 0.0)
    samples = matches.firsts[:, None] + np.arange(matches.length)
    orders = np.array([swapped_order(groups, swaps, one.weights.shape[2]) for swaps in matches.swaps])
    own = _at(one, matches.people, samples.astype(float), orders)
    places = one.first + samples.mean(axis=1)
    offsets, straight = matches.offsets.copy(), np.tile(np.arange(orders.shape[1]), (len(orders), 1))
    trust = near = matches.trust[:, None, None]
    slowing = 1.0 if cameras else FITTED_GEOMETRY_DOUBT
    for _ in range(rounds):
        theirs = _at(other, matches.partners, samples + (one.first - other.first + offsets)[:, None], straight)
        weights = own[3] * theirs[3]
        if weights.sum() < SAMPLES_PER_OBSERVATION:
            return Timing(np.zeros((0, 3)), 0.0)
        geometry = _essential(*cameras) if cameras else _fundamental(own, theirs, weights * near, weights * trust)
        # Each camera's points give lines in the other, across which that one's movement is measured.
        in_other, in_one = own[0] @ geometry.T, theirs[0] @ geometry
        scale = 1 / np.sqrt(_dot(in_other[..., :2], in_other[..., :2]) + _dot(in_one[..., :2], in_one[..., :2]) + 1e-30)
        distances = _dot(in_other, theirs[0]) * scale
        misses = (_dot(in_other, theirs[1]) + _dot(in_one, own[1])) * scale
        their_slopes, own_slopes = _dot(in_other, theirs[2]) * scale, -_dot(in_one, own[2]) * scale
        local, total = (gaussian_filter1d(part, LOCAL_SAMPLES, axis=1) for part in (weights * misses**2, weights))
        local /= total + 1e-12
        typical, usual = (_median(part, weights * matches.trust[:, None, None]) for part in (local, distances**2))
        near = 1 / (1 + distances**2 / (2 * usual))
        trust = 2 / (1 + local / typical) / (1 + distances**2 / (25 * usual))
        slopes = (own_slopes + their_slopes) / 2
        # The two cameras' noise is independent, so the product of their slopes is not swollen by it.
        pulls, bends, powers = (
            (weights * trust * part).sum(axis=(1, 2))
            for part in (misses * slopes, own_slopes * their_slopes, slopes**2)
        )
        bends = np.maximum(bends, 0.3 * powers) + 1e-30
        measured = offsets - np.clip(slowing * pulls / bends, -3, 3)
        errors = slowing * np.sqrt(SAMPLES_PER_OBSERVATION * typical * (powers + 1e-30)) / bends
        offsets = _line(places, measured, errors)
        offsets = matches.offsets + np.clip(offsets - matches.offsets, -3, 3)
    # One speed for all offsets, or a geometry would gain by looking along the performer's travel.
    speeds = np.average(_dot(one.velocities, one.velocities), weights=one.weights)
    misfits = misfit_of(*((weights * part).sum(axis=(1, 2)) for part in (speeds, misses**2, distances**2)))
    score = float(matches.shares @ -np.log(misfits.clip(max=1)))
    return Timing(np.column_stack([places, measured, errors])[errors < 10], score)


def _at(movement: Movement, people: Ints, samples: Floats, orders: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Return homogeneous positions, velocities and their change in a step, and weights, between samples."""
    before = np.floor(samples).astype(int)
    share, count = (samples - before)[..., None, None], movement.weights.shape[1]
    picks = [
        (people[:, None, None], (before + k).clip(0, count - 1)[..., None], orders[:, None]) for k in (-1, 0, 1, 2)
    ]
    a, b, c, d = (movement.velocities[pick] for pick in picks)
    # A Catmull-Rom spline, since straight lines would smooth more at some offsets than at others.
    linear, square, cube = (c - a) / 2, a - 2.5 * b + 2 * c - d / 2, 1.5 * (b - c) + (d - a) / 2
    velocities = b + share * (linear + share * (square + share * cube))
    changes = (1 - share) * linear + share * (d - b) / 2
    positions = (1 - share) * movement.positions[picks[1]] + share * movement.positions[picks[2]]
    weights = np.minimum(movement.weights[picks[1]], movement.weights[picks[2]])
    weights = weights * ((samples >= 1) & (samples <= count - 2))[..., None]
    ones = np.ones((*weights.shape, 1))
    lifted = (
        np.concatenate(parts, axis=-1) for parts in ((positions, ones), (velocities, 0 * ones), (changes, 0 * ones))
    )
    return (*lifted, weights)  # type: ignore[return-value]


def _essential(one: Camera, other: Camera) -> Floats:
    return other.rotation @ np.cross(np.eye(3), other.position - one.position) @ one.rotation.T


def _fundamental(own: tuple[Floats, ...], theirs: tuple[Floats, ...], near: Floats, trust: Floats) -> Floats:
    """Fit F, with `theirs @ F @ own = 0`, to positions weighted by `near` and velocities weighted by `trust`."""
    near, trust = near.ravel(), trust.ravel()
    frames, points, rates = [], [], []
    for positions, velocities in ((part[0].reshape(-1, 3), part[1].reshape(-1, 3)) for part in (own, theirs)):
        centre = near @ positions / near.sum()
        size = np.sqrt(near @ _dot(positions - centre, positions - centre) / near.sum()) + 1e-9
        frames.append(np.array([[1, 0, -centre[0]], [0, 1, -centre[1]], [0, 0, size]]) / size)
        points.append(positions @ frames[-1].T)
        rates.append(velocities / size)
    placed = (points[1][:, :, None] * points[0][:, None]).reshape(-1, 9) / POSITION_SECONDS
    moving = (rates[1][:, :, None] * points[0][:, None] + points[1][:, :, None] * rates[0][:, None]).reshape(-1, 9)
    misfit = placed.T @ (near[:, None] * placed) + moving.T @ (trust[:, None] * moving)
    flat, (first, second) = np.diag([1.0, 1, 0]), (part.T @ (near[:, None] * part) for part in points)
    best = eigh(np.kron(flat, first) + np.kron(second, flat), misfit + 1e-9 * np.trace(misfit) * np.eye(9))[1][:, -1]
    return frames[1].T @ best.reshape(3, 3) @ frames[0]


def _line(places: Floats, values: Floats, errors: Floats) -> Floats:
    """Return the values of a weighted line, which slopes only as far as a clock could drift."""
    weights = errors**-2.0
    mean, spread = np.average(values, weights=weights), places - np.average(places, weights=weights)
    return mean + spread * (weights * spread @ values) / (weights @ spread**2 + MOST_DRIFT**-2)


def _median(values: Floats, weights: Floats) -> float:
    return max(float(np.quantile(values, 0.5, weights=weights + 1e-30, method="inverted_cdf")), 1e-20)


def _dot(one: Floats, other: Floats) -> Floats:
    return np.einsum("...i,...i->...", one, other)
