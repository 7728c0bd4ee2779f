"""Dynamic time warping (Sakoe and Chiba 1978): how alike two sequences are at any pace, and which frames pair up.

A path runs from both first frames to both last ones, and each step moves on in one sequence or in both. A pair of
frames costs their squared Euclidean distance.
"""

import math

import numba
import numpy as np

from mocap_core.arrays import Floats, Ints, kernel, readonly


def dtw_distance(first: Floats, second: Floats, *, band: int | None = None, diagonal: float = 1.0) -> float:
    """Return the root of the cheapest path's cost, between finite sequences (frame, ...) of any two lengths.

    `band` is how many frames they may be out of step, beyond the difference of their lengths. `diagonal` weighs a step
    in both: with 2, every path's weights add up to the sum of the lengths, so that short paths are not favoured.
    """
    return math.sqrt(_fill(*_arguments(first, second, band), float(diagonal), np.empty((2, len(second) + 1))))


def dtw_path(first: Floats, second: Floats, *, band: int | None = None, diagonal: float = 1.0) -> tuple[float, Ints]:
    """Return `dtw_distance`, and its path as rows of a frame of `first` and a frame of `second`.

    This takes 8 bytes for every pair of frames, whereas the distance alone takes memory for the frames only.
    """
    arguments = _arguments(first, second, band)
    totals = np.full((len(first) + 1, len(second) + 1), np.inf)
    distance = math.sqrt(_fill(*arguments, float(diagonal), totals))
    path = np.empty((len(first) + len(second), 2), dtype=np.int64)
    return distance, path[_trace(totals, float(diagonal), path) :]


def _arguments(first: Floats, second: Floats, band: int | None) -> tuple[Floats, Floats, int]:
    """Return both sequences as (frame, channel), and the band."""
    if first.shape[1:] != second.shape[1:] or not (first.size and second.size):
        raise ValueError(f"Cannot align shapes {first.shape} and {second.shape}. Give frames of the same channels.")
    if band is not None and band < 0:
        raise ValueError(f"The band is {band} frames. Give 0 or more, or None for no limit.")
    reach = len(first) + len(second) if band is None else int(band)
    return readonly(first.reshape(len(first), -1)), readonly(second.reshape(len(second), -1)), reach


@kernel
def _fill(first: Floats, second: Floats, band: int, diagonal: float, totals: Floats) -> float:
    """Work out the cheapest total up to each pair. `totals` has a margin before both axes, and its rows are reused."""
    rows, columns, total = len(first), len(second), 0.0
    for column in range(columns + 1):
        totals[0, column] = np.inf if column else 0.0
    for row in range(rows):
        start = max(0, row - band - max(0, rows - columns))
        end = min(columns, row + band + max(0, columns - rows) + 1)
        above, here = totals[row % len(totals)], totals[(row + 1) % len(totals)]
        here[start] = here[min(end + 1, columns)] = total = np.inf
        for column in range(start, end):
            cost = _cost(first, row, second, column)
            if not cost < np.inf:
                raise ValueError("Cannot align values that are NaN or infinite. Fill the gaps first.")
            total = min(min(above[column] + diagonal * cost, above[column + 1] + cost), total + cost)
            here[column + 1] = total
    return total


@numba.njit(fastmath={"reassoc", "contract"})  # type: ignore[untyped-decorator]
def _cost(first: Floats, row: int, second: Floats, column: int) -> float:
    """Return a squared distance. It may be summed in any order, so that it compiles to vector instructions."""
    cost = 0.0
    for channel in range(first.shape[1]):
        cost += (first[row, channel] - second[column, channel]) ** 2
    return cost


@kernel
def _trace(totals: Floats, diagonal: float, path: Ints) -> int:
    """Write the cheapest path at the end of `path`, and return the index of its first step."""
    row, column, step = totals.shape[0] - 2, totals.shape[1] - 2, len(path)
    while row >= 0 and column >= 0:
        step -= 1
        path[step, 0], path[step, 1] = row, column
        total, both = totals[row + 1, column + 1], totals[row, column]
        single = min(totals[row, column + 1], totals[row + 1, column])
        # The pair cost total - single if a step in one sequence led here, and otherwise more than that.
        if single > total or both + diagonal * (total - single) <= total:
            row, column = row - 1, column - 1
        elif totals[row, column + 1] == single:
            row -= 1
        else:
            column -= 1
    return step
