"""Corrections to a motion that come and go smoothly."""

import math

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.sparse import csr_array

from mocap_core.arrays import Bools, Floats

KNOT_SECONDS = 0.1
JITTER_SECONDS = 0.02


def ease(changes: Floats, held: Bools, frames: float) -> Floats:
    """Return `changes` (time, axis) where `held`, and elsewhere a curve that leaves them with no kink and dies away.

    `frames` is its time constant.
    """
    stiffness, rows = frames**4, max(len(held) - 2, 0)
    bands = np.zeros((3, len(held)))
    factors = (1.0, -2.0, 1.0)
    for right in range(3):
        for left in range(right + 1):
            bands[2 - right + left, right : right + rows] += stiffness * factors[left] * factors[right]
    weights = 1e8 * (stiffness + 1) * held
    bands[2] += 1 + weights
    eased = solveh_banded(bands, np.where(held[:, None], weights[:, None] * changes, 0))
    return np.where(held[:, None], changes, eased)


def envelope(needed: Floats | Bools, frames: float) -> Floats:
    """Return a curve (time, ...), smoothed over `frames`, that is never below `needed`."""
    reach = math.ceil(2.5 * frames)
    return gaussian_filter1d(
        maximum_filter1d(np.asarray(needed, dtype=float), 2 * reach + 1, axis=0), frames, axis=0, radius=reach
    )


def steady(values: Floats, where: Bools, step: float) -> Floats:
    """Return values (time, axis) without their jitter from frame to frame, `where` that is asked for."""
    frames = JITTER_SECONDS / step
    reach = min(math.ceil(8 * frames), len(values) - 1)
    jitter = np.pad(values, ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
    # Twice, so that a steady acceleration is no jitter.
    for _ in range(2):
        jitter = jitter - gaussian_filter1d(jitter, frames, axis=0)
    return np.subtract(values, envelope(where, frames)[:, None] * jitter[reach : reach + len(values)])


def even_knots(count: int, step: float) -> Floats:
    """Return frame numbers about `KNOT_SECONDS` apart, from the first of `count` frames to the last."""
    last = max(count - 1, 1)
    return np.linspace(0, last, math.ceil(last / max(KNOT_SECONDS / step, 1)) + 1)


def spline_basis(count: int, knots: Floats) -> csr_array:
    """Return the matrix (frame, len(knots) + 2) from a cubic B-spline's coefficients to its values. Rows hold four."""
    return BSpline.design_matrix(np.arange(count, dtype=np.float64), np.pad(knots, 3, mode="edge"), 3)


def usual_step(times: Floats) -> float:
    """Return the median seconds from frame to frame."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 1.0
