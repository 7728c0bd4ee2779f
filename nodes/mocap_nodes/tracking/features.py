"""The features of a flock, a row each: their Kalman gates, and Unzueta's coloured maximum distance filter (2009).

The kernels keep the features that pass at the front of the rows, in their order, and return how many there are.
"""

import math

import numpy as np

from mocap_core.arrays import Floats, kernel
from mocap_nodes.tracking.windows import CERTAIN, Singles

COLUMNS = 9
X, Y, STATE_X, STATE_Y, SPEED_X, SPEED_Y, VARIANCE, COVARIANCE, SPEED_VARIANCE = range(COLUMNS)
"""A feature's pixel, then its filter's state and the covariance that both axes share. A new one's variance is NaN."""

MEASUREMENT_VARIANCE = 1.0
"""Square pixels."""
GATE = 2.0
"""Standard deviations."""
EDGE_WEIGHT = 0.5
"""A pixel at the middle of the window's edge is this much as good for a new feature as one at its centre."""


@kernel
def gate(rows: Floats, found: Floats, velocity: Floats, seconds: float, surprise: float) -> tuple[int, float, float]:
    """Move features to where the flow `found` them, if their filters expect that. Also return their median step.

    `surprise` is the process noise: the pixels by which a feature's step may differ from its last one.
    """
    count = 0
    steps = np.empty((2, len(rows)))
    for index in range(len(rows)):
        row = rows[index]
        if math.isnan(row[VARIANCE]):
            row[STATE_X], row[STATE_Y], row[SPEED_X], row[SPEED_Y] = row[X], row[Y], velocity[0], velocity[1]
            row[VARIANCE], row[COVARIANCE], row[SPEED_VARIANCE] = MEASUREMENT_VARIANCE, 0.0, 0.0
        speed_variance = row[SPEED_VARIANCE] + (surprise / seconds) ** 2
        covariance = row[COVARIANCE] + seconds * speed_variance
        variance = row[VARIANCE] + seconds * (row[COVARIANCE] + covariance)
        total = variance + MEASUREMENT_VARIANCE
        x, y = found[index, 0], found[index, 1]
        miss_x, miss_y = x - row[STATE_X] - seconds * row[SPEED_X], y - row[STATE_Y] - seconds * row[SPEED_Y]
        if not miss_x * miss_x + miss_y * miss_y <= GATE * GATE * total:
            continue
        steps[0, count], steps[1, count] = x - row[X], y - row[Y]
        kept, doubt, gain = rows[count], MEASUREMENT_VARIANCE / total, covariance / total
        kept[X], kept[Y], kept[STATE_X], kept[STATE_Y] = x, y, x - doubt * miss_x, y - doubt * miss_y
        kept[SPEED_X], kept[SPEED_Y] = row[SPEED_X] + gain * miss_x, row[SPEED_Y] + gain * miss_y
        kept[VARIANCE], kept[COVARIANCE] = doubt * variance, doubt * covariance
        kept[SPEED_VARIANCE] = speed_variance - gain * covariance
        count += 1
    return count, _median(steps[0], count), _median(steps[1], count)


@kernel
def sift(rows: Floats, likeness: Singles, left: int, top: int, spread: float) -> int:
    """Drop features that are over `spread` pixels from the median, or off the colour in the window at `left`, `top`."""
    count = len(rows)
    places = np.empty((2, count))
    for index in range(count):
        places[0, index], places[1, index] = rows[index, X], rows[index, Y]
    middle_x, middle_y = _median(places[0], count), _median(places[1], count)
    kept = 0
    for index in range(count):
        x, y = rows[index, X], rows[index, Y]
        row, column = round(y) - top, round(x) - left
        inside = 0 <= row < likeness.shape[0] and 0 <= column < likeness.shape[1]
        if inside and likeness[row, column] > 0 and math.hypot(x - middle_x, y - middle_y) <= spread:
            for field in range(COLUMNS):
                rows[kept, field] = rows[index, field]
            kept += 1
    return kept


@kernel
def refill(rows: Floats, count: int, wanted: int, likeness: Singles, left: int, top: int, spacing: float) -> int:
    """Add the window's likeliest pixels, `spacing` apart, until there are `wanted` features or no pixel is left."""
    height, width = likeness.shape
    while count < wanted:
        best = 0.0
        for row in range(height):
            for column in range(width):
                if likeness[row, column] <= best:
                    continue
                outward = ((2 * row + 1) / height - 1) ** 2 + ((2 * column + 1) / width - 1) ** 2
                worth = likeness[row, column] / (1 + outward * (1 / EDGE_WEIGHT - 1))
                for other in range(count):
                    if worth <= best:
                        break
                    if (rows[other, X] - left - column) ** 2 + (rows[other, Y] - top - row) ** 2 < spacing * spacing:
                        worth = 0.0
                if worth > best:
                    best = worth
                    rows[count, X], rows[count, Y], rows[count, VARIANCE] = left + column, top + row, math.nan
        if best == 0:
            break
        count += 1
    return count


@kernel
def weigh(likeness: Singles) -> tuple[float, float, float]:
    """Return how many pixels have the colour, and the x and y of their centroid."""
    total = x = y = 0.0
    for row in range(likeness.shape[0]):
        for column in range(likeness.shape[1]):
            weight = min(likeness[row, column] / CERTAIN, 1.0)
            total, x, y = total + weight, x + weight * column, y + weight * row
    return total, x / total, y / total


@kernel
def _median(values: Floats, count: int) -> float:
    """Sort the first few values in place, and return their median. NumPy's takes seconds to compile."""
    for index in range(1, count):
        while index and values[index - 1] > values[index]:
            values[index - 1], values[index] = values[index], values[index - 1]
            index -= 1
    return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else math.nan
