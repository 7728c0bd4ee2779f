"""Zero-phase smoothing by penalised least squares (Whittaker 1923).

Penalising the third derivative gives the response of a third-order Butterworth filter run forward and back. Unlike that
filter, it takes uneven times, trusts each frame by its uncertainty, and needs no padding at the ends.
"""

import math
from functools import lru_cache

import numpy as np
from pydantic import Field
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from graph_engine import Node
from mocap_core import PointTracks
from mocap_core.arrays import Floats
from mocap_core.gaps import runs

ORDER = 3
FILLED_WEIGHT = 1e-3
CUTOFFS_HZ = (5.0, 7.0, 10.0, 14.0, 20.0, 40.0)
CHOICE_SECONDS = 0.08
CAUTION = 1.5


class Smooth(Node):
    """Take the jitter out of point tracks, with no lag."""

    cutoff: float | None = Field(
        None,
        ge=0.2,
        description="Hertz. By default 5, rising for each point at the moments when it moves more sharply than that.",
    )

    def process(self, points: PointTracks) -> PointTracks:
        positions = points.positions.copy()
        for point in range(len(points.names)):
            for start, end in runs(np.isfinite(positions[:, point, 0])):
                errors = None if points.uncertainty is None else points.uncertainty[start:end, point]
                positions[start:end, point] = smooth(
                    points.times[start:end], positions[start:end, point], errors, self.cutoff
                )
        return points.replace(positions=positions)


def smooth(times: Floats, track: Floats, errors: Floats | None = None, cutoff: float | None = None) -> Floats:
    """Smooth a track (time, axis) with no gaps, given each frame's standard error. At `cutoff` the gain is a half."""
    if len(times) <= ORDER + 1:
        return track
    if errors is None or not np.isfinite(errors).any():
        errors = np.full(len(times), np.median(abs(np.diff(track, ORDER, axis=0))) / 3.016)
    errors = np.maximum(np.nan_to_num(errors, nan=np.inf, posinf=np.inf), 1e-9)
    noise = float(np.median(errors[np.isfinite(errors)]))
    weights = np.clip((noise / errors) ** 2, FILLED_WEIGHT, 1 / FILLED_WEIGHT)
    step = float(np.median(np.diff(times)))
    roughness = _roughness(times / step)
    if cutoff is not None:
        return _solve(roughness, weights, track, cutoff * step)

    # Each cutoff's error is estimated around each moment as Mallows (1973) does: its misfit plus twice its freedom.
    candidates = [_solve(roughness, weights, track, hertz * step) for hertz in CUTOFFS_HZ]
    misfits = [weights * np.sum((track - candidate) ** 2, axis=1) / noise**2 for candidate in candidates]
    freedoms = np.array([[track.shape[1] * _freedom(hertz * step)] for hertz in CUTOFFS_HZ])
    window = CHOICE_SECONDS / step
    risks = gaussian_filter1d(np.array(misfits), window, axis=1) + 2 * CAUTION * freedoms
    shares = np.exp((risks.min(axis=0) - risks) * window * math.sqrt(2 * math.pi) / 4)
    shares = gaussian_filter1d(shares / shares.sum(axis=0), window / 3, axis=1)
    return np.einsum("ct,cta->ta", shares, np.array(candidates))


def _roughness(frames: Floats) -> Floats:
    """Return the upper bands of D'D, where D takes third differences at uneven times, measured in usual frames."""
    rows = len(frames) - ORDER
    knots = [frames[offset : offset + rows] for offset in range(ORDER + 1)]
    factors = [
        math.factorial(ORDER) / np.prod([knot - other for other in knots if other is not knot], axis=0)
        for knot in knots
    ]
    spans = (knots[-1] - knots[0]) / ORDER
    bands = np.zeros((ORDER + 1, len(frames)))
    for right in range(ORDER + 1):
        for left in range(right + 1):
            bands[ORDER - right + left, right : right + rows] += factors[left] * factors[right] * spans
    return bands


def _stiffness(cycles_per_frame: float) -> float:
    if cycles_per_frame >= 0.5:
        return 0.0
    # Beyond this bound, reached at a cutoff of one cycle in 500 frames, the system loses its precision.
    return min((2 * math.sin(math.pi * cycles_per_frame)) ** (-2 * ORDER), 2.5e11)


def _solve(roughness: Floats, weights: Floats, track: Floats, cycles_per_frame: float) -> Floats:
    bands = _stiffness(cycles_per_frame) * roughness
    bands[-1] += weights
    centre = track.mean(axis=0)
    return solveh_banded(bands, weights[:, None] * (track - centre), check_finite=False) + centre


@lru_cache
def _freedom(cycles_per_frame: float) -> float:
    """Return the share of a frame's own value in its smoothed one."""
    angles = (np.arange(256) + 0.5) * math.pi / 512
    return float(np.mean(1 / (1 + _stiffness(cycles_per_frame) * (2 * np.sin(angles)) ** (2 * ORDER))))
