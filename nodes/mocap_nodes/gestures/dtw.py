"""Dynamic time warping with Sakoe and Chiba's symmetric steps and band (1978)."""

import numpy as np

from mocap_core.arrays import Floats, Ints, kernel, readonly

BAND = 0.25
"""How far two movements may be out of step, as a share of their length."""


def warp(states: Floats, example: Floats) -> tuple[float, Ints]:
    """Align two (state, feature, axis) movements of one length, leaving out features that are NaN in either.

    Returns the root mean square distance of a feature along the best path, and the example's state for each state.
    """
    count, _, axes = states.shape
    partners = np.zeros(count, dtype=np.int64)
    flat = readonly(states.reshape(count, -1)), readonly(example.reshape(count, -1))
    cost = _cheapest_path(*flat, round(BAND * count), np.full((count + 1, count + 1), np.inf), partners)
    return (axes * cost / (2 * count)) ** 0.5, partners


@kernel
def _cheapest_path(first: Floats, second: Floats, band: int, totals: Floats, partners: Ints) -> float:
    count = len(first)
    totals[0, 0] = 0.0
    for row in range(count):
        for column in range(max(0, row - band), min(count, row + band + 1)):
            squares, known = 0.0, 0
            for value in range(first.shape[1]):
                difference = first[row, value] - second[column, value]
                if not np.isnan(difference):
                    squares += difference * difference
                    known += 1
            if known == 0:
                return np.inf
            cost = squares / known
            before = min(totals[row, column] + cost, totals[row, column + 1], totals[row + 1, column])
            totals[row + 1, column + 1] = before + cost
    row = column = count - 1
    while row >= 0 and column >= 0:
        partners[row] = column
        total, both = totals[row + 1, column + 1], totals[row, column]
        single = min(totals[row, column + 1], totals[row + 1, column])
        if both + 2 * (total - single) <= total:
            row, column = row - 1, column - 1
        elif totals[row, column + 1] == single:
            row -= 1
        else:
            column -= 1
    return totals[count, count]
