"""Fits a cubic B-spline with uneven knots to a channel, by weighted least squares (Sudarsky and House 1998)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, uniform_filter1d
from scipy.sparse.linalg import spsolve

from mocap_core.arrays import Floats, Ints
from mocap_nodes.editing.curves.channels import BODY, CONTACTS, HEADING, TRAVEL, Clip
from mocap_nodes.editing.curves.splines import clamped, repeat

TOLERANCE_DEGREES = 0.25
TOLERANCE_HELP = "The most degrees by which a fitted curve may miss a frame. Each allows a shift 4 mm."
LEVER_METRES = 0.23
CONTACT_TOLERANCE_SECONDS = 0.02
HALF_WINDOW = 7
"""Frames."""
NOISE_MULTIPLE = 3.5
SPARE_WEIGHT = 0.05
"""Where the frames themselves count for nothing, their running median keeps the curve from straying."""
CORNER_FRAMES, CORNER_ROOM = (1.0, 2.5), 3
SPANS_PER_CHORD = 3
"""A cubic stays within the tolerance over about this many of the straight lines that would."""
STEADYING = 1e-10
"""Ties each control point to its neighbours, so that one with no frames of its own still has a value."""


def fit_clip(clip: Clip, degrees: float = TOLERANCE_DEGREES, denoise: bool = False) -> list[BSpline]:
    """Return a curve for each channel."""
    return [fit(clip.times, own, allowed, denoise) for own, allowed in zip(clip.values.T, tolerances(clip, degrees))]


def tolerances(clip: Clip, degrees: float) -> Floats:
    """Return each channel's tolerance in its own unit."""
    allowed = np.full(clip.values.shape[1], math.radians(degrees))
    allowed[BODY].reshape(-1, 6)[:, 3:] *= LEVER_METRES
    allowed[TRAVEL] *= LEVER_METRES
    # An error in the heading bends the whole path after it.
    allowed[HEADING] /= 4
    allowed[CONTACTS] = CONTACT_TOLERANCE_SECONDS
    return allowed


def sample(curves: Sequence[BSpline], times: Floats) -> Floats:
    """Return the channels (time, curve). The ends are held."""
    return np.column_stack([curve(times.clip(curve.t[3], curve.t[-4])) for curve in curves])


def fit(times: Floats, values: Floats, tolerance: float, denoise: bool = False) -> BSpline:
    """Return a curve within `tolerance` of evenly timed values. With `denoise`, it leaves out spikes and noise."""
    if np.ptp(values) < 1e-9:
        return BSpline.construct_fast(clamped(times[0], times[:0], times[-1]), np.full(4, values[0]), 3)
    weights, copy = np.ones(len(times)), values
    if denoise:
        tolerance = max(tolerance, NOISE_MULTIPLE * _noise(values))
        weights, usual = noise_weights(values, tolerance), median_filter(values, 5, mode="mirror")
        copy = np.where(abs(values - usual) > 3 * tolerance, usual, values)
        values = (weights**2 * values + SPARE_WEIGHT**2 * copy) / (weights**2 + SPARE_WEIGHT**2)
        weights = np.hypot(weights, SPARE_WEIGHT)
    frames = _first_knots(copy, tolerance)
    while True:
        frames = _without_crowded_corners(frames)
        curve = least_squares(times, values, clamped(times[0], times[frames], times[-1]), weights)
        edges = np.unique([0, *frames, len(times) - 1])
        worst = np.maximum.reduceat(weights * abs(curve(times) - values), edges[:-1])
        bad = worst > tolerance
        # A span of one frame cannot be split, so its neighbours are.
        stuck = bad & (np.diff(edges) < 2)
        bad |= maximum_filter1d(stuck, 5)
        middles = (edges[:-1] + edges[1:])[bad] // 2
        if not len(added := np.setdiff1d(middles[(middles > 1) & (middles < len(times) - 2)], frames)):
            return curve
        frames = np.sort(np.concatenate([frames, added]))


def noise_weights(values: Floats, scale: float) -> Floats:
    """Return 1 / (w + 1), where w is how much more the values jump near each frame than in a window round it."""
    jumps = np.pad(abs(np.diff(values)), 1, mode="edge")
    near = (jumps[1:] + jumps[:-1]) / 2
    excess = np.maximum(near - uniform_filter1d(near, 2 * HALF_WINDOW + 1, mode="nearest"), 0)
    return np.asarray(1 / (1 + (excess / scale) ** 2))


def least_squares(times: Floats, values: Floats, knots: Floats, weights: Floats) -> BSpline:
    """Return the curve on these knots with the least weighted residuals, by a banded Cholesky decomposition."""
    basis, count = BSpline.design_matrix(times, knots, 3), len(knots) - 4
    rows, columns = basis.data.reshape(-1, 4) * weights[:, None], basis.indices.reshape(-1, 4)
    bands: Floats = np.array(
        [
            np.bincount(columns[:, gap:].ravel(), (rows[:, gap:] * rows[:, : 4 - gap]).ravel(), count)
            for gap in (3, 2, 1, 0)
        ]
    )
    bands[3] += STEADYING * np.r_[1, np.full(count - 2, 2), 1]
    bands[2, 1:] -= STEADYING
    wanted = np.bincount(columns.ravel(), (rows * (weights * values)[:, None]).ravel(), count)
    return BSpline.construct_fast(knots, solveh_banded(bands, wanted, check_finite=False), 3)


def fit_cycle(times: Floats, values: Floats, tolerance: float, repeats: int = 1) -> BSpline:
    """Return a periodic curve, smooth to its second derivative. The ends' mismatch is spread over the whole cycle."""
    shares = (times - times[0]) / (times[-1] - times[0])
    closed = values - (values[-1] - values[0]) * (shares - 0.5)
    own = np.searchsorted(times, fit(times, closed, tolerance).t)
    # Knots near the seam keep its rounding local.
    knots = times[np.union1d(own, np.clip([3, len(times) - 4], 0, len(times) - 1))]
    count = len(knots) - 1
    if np.ptp(closed) < 1e-9:
        return repeat(np.full(count, closed[0]), knots, repeats)
    basis = BSpline.design_matrix(times[:-1], repeat(np.zeros(count), knots, 1).t, 3).tocoo()
    folded = sparse.csr_array((basis.data, (basis.row, basis.col % count)), shape=(len(times) - 1, count))
    normal = folded.T @ folded + STEADYING * sparse.eye_array(count)
    points = spsolve(normal.tocsc(), folded.T @ (closed[:-1] - closed.mean())) + closed.mean()
    return repeat(points, knots, repeats)


def _without_crowded_corners(frames: Ints) -> Ints:
    """A repeated knot needs frames of its own on both sides, or the curve swings about between frames."""
    values, counts = np.unique(frames, return_counts=True)
    gaps = np.diff(values, prepend=-CORNER_ROOM, append=np.iinfo(np.int64).max)
    return np.repeat(values, np.where(np.minimum(gaps[1:], gaps[:-1]) < CORNER_ROOM, 1, counts))


def _noise(values: Floats) -> float:
    """Return the standard deviation of white noise, from differences that a smooth curve hardly shows in."""
    return float(np.median(abs(np.diff(values, 4)))) / (0.6745 * math.sqrt(70)) if len(values) > 4 else 0.0


def _first_knots(values: Floats, tolerance: float) -> Ints:
    """Return frames spread evenly in the integral of the root of the curvature, and each corner's three times."""
    bends = np.pad(np.diff(values, 2), 1)
    fine, coarse = (abs(gaussian_filter1d(bends, frames)) for frames in CORNER_FRAMES)
    # Smoothing lowers a corner's curvature in proportion, a bend's much less, and that of noise much more.
    ratio = CORNER_FRAMES[1] / CORNER_FRAMES[0]
    is_sharp = (fine > 0.75 * ratio * coarse) & (fine < 1.25 * ratio * coarse) & (fine == maximum_filter1d(fine, 9))
    corners = np.flatnonzero(is_sharp & (fine > 10 * np.median(fine)) & (fine > tolerance / 2))
    roots = np.cumsum(np.sqrt(np.maximum(coarse - tolerance / 100, 0)))
    count = int(roots[-1] / (SPANS_PER_CHORD * math.sqrt(8 * tolerance)))
    spread = np.searchsorted(roots, np.linspace(0, roots[-1], count + 2)[1:-1])
    corners = corners[(corners > 3) & (corners < len(values) - 4)]
    near = corners[:, None] + np.arange(1 - CORNER_ROOM, CORNER_ROOM)
    spread = np.setdiff1d(spread[(spread > 1) & (spread < len(values) - 2)], near)
    return np.sort(np.concatenate([spread, np.repeat(corners, 3)]))
