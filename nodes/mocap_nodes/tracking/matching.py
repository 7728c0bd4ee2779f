"""Compares markers with blobs, and pairs them off."""

from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from mocap_core.arrays import Bools, Floats, Ints

Assignment = Literal["hungarian", "greedy"]

GREY_SATURATION = 0.2
"""A colour that is less saturated than this has no hue to speak of."""


def assign(scores: Floats, allowed: Bools, method: Assignment) -> tuple[Ints, Ints]:
    """Return the rows and columns of allowed pairs, each used once: of the best total score, or the best first."""
    # Every allowed pair must be worth more than none.
    gains = np.where(allowed, np.maximum(scores, 0) + 1e-6, 0.0)
    if method == "hungarian":
        rows, columns = linear_sum_assignment(gains, maximize=True)
        return rows[allowed[rows, columns]], columns[allowed[rows, columns]]
    pairs = []
    while gains.any():
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        pairs.append((row, column))
        gains[row] = gains[:, column] = 0
    rows, columns = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return rows, columns


def interfere(centres: Floats, sizes: Floats) -> Bools:
    """Return which boxes, given by centres and sizes (box, 2), overlap which others. Both axes must overlap."""
    overlap = 2 * np.abs(centres[:, np.newaxis] - centres) <= sizes[:, np.newaxis] + sizes
    return overlap[..., 0] & overlap[..., 1] & ~np.eye(len(centres), dtype=bool)


def distances(first: Floats, second: Floats) -> Floats:
    """Return the distance from each of some points (m, 2) to each of others (n, 2)."""
    return np.hypot(first[:, :1] - second[:, 0], first[:, 1:] - second[:, 1])


def hues_of(colours: Floats) -> Floats:
    """Return the hue in degrees of RGB colours (n, 3), which shade and white highlights leave alone. NaN for a grey."""
    red, green, blue = colours.T
    hues = np.degrees(np.arctan2(3**0.5 * (green - blue), 2 * red - green - blue))
    return np.where(colours.min(axis=1) < (1 - GREY_SATURATION) * colours.max(axis=1), hues, np.nan)


def hue_gaps(first: Floats, second: Floats) -> Floats:
    """Return the degrees between each of some hues and each of others. Greys match each other and nothing else."""
    gaps = np.abs((first[:, np.newaxis] - second + 180) % 360 - 180)
    return np.where(np.isnan(gaps), 180.0 * (np.isnan(first)[:, np.newaxis] != np.isnan(second)), gaps)
