"""Measures small bright dots (Fua and others 1998, section 2.3; Bellan and others 1998, section 3.1).

A high-pass filter takes out uneven light, and a threshold gives candidates. Each must then correlate with a mask of a
disc in a dark ring, which glare, edges and streaks do not. The high-pass subtracts an opening, not a blur, so that it
serves dots of any size and leaves no ridge along bright edges.
"""

import math
from typing import Literal, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from mocap_core import Blobs
from mocap_core.arrays import Floats, Ints, Pixels, kernel

Centre = Literal["grey", "correlation"]
Labels = NDArray[np.int32]

NOISE_DEVIATIONS = 6.0
"""A candidate stands out by at least this many standard deviations of the noise."""
FLOOR_DEVIATIONS = 3.0
OPENING_PER_DOT = 1.5
"""The opening is this many of the largest dots wide, so what it leaves of smooth glare is too wide for a dot."""
MOST_ELONGATION = 3.5
"""Length over width, as of a flat dot seen aslant or a blurred one."""
SKIRT_PIXELS = 1.5
"""A dot's light reaches this far beyond its outline at half its height."""
RING_PIXELS = 2.5


class DotLook(NamedTuple):
    """What counts as a dot."""

    contrast: float = 30
    """Grey levels above its surroundings, at least."""
    smallest: float = 2
    """Pixels across."""
    largest: float = 32
    likeness: float = 0.85
    """The least correlation with the mask."""
    centre: Centre = "grey"


def find_dots(pixels: Pixels, look: DotLook) -> Blobs:
    """Return the dots of an RGB picture, brightest first. Those that its border cuts are left out."""
    grey = np.asarray(cv2.GaussianBlur(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), (3, 3), 0), np.uint8)
    side = int(OPENING_PER_DOT * look.largest) | 1
    high = np.asarray(cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, np.ones((side, side), np.uint8)), np.uint8)
    noise = _noise_of(grey)
    # An opening follows the troughs of the noise, so the high-pass has a floor above zero.
    floor = round(FLOOR_DEVIATIONS * noise)
    places = np.flatnonzero(high >= min(floor + math.ceil(max(look.contrast, NOISE_DEVIATIONS * noise)), 255))
    places = places[np.argsort(255 - high.ravel()[places], kind="stable")]

    labels, outlines = np.zeros(grey.shape, np.int32), np.empty((len(places), 6))
    outlines = outlines[: _outline(high, places, floor, labels, np.empty(grey.size, np.int32), outlines)]
    areas, _, _, across, skew, down = outlines.T
    spread = np.hypot((across - down) / 2, skew)
    length, width = 4 * np.sqrt((across + down) / 2 + spread), 4 * np.sqrt(np.abs((across + down) / 2 - spread))
    sized = (width >= look.smallest) & (width <= look.largest) & (length <= MOST_ELONGATION * width) & (areas > 0)
    chosen = np.flatnonzero(sized)
    measured = np.zeros((len(chosen), 3))
    _measure(grey, labels, outlines, chosen, look.centre == "correlation", measured)

    alike = measured[:, 2] >= look.likeness
    positions, chosen = measured[alike, :2], chosen[alike]
    sizes = np.maximum(np.rint(4 * np.sqrt(outlines[chosen][:, [3, 5]])), 1)
    columns, rows = np.rint(outlines[chosen, 1:3]).astype(int).T
    return Blobs(
        positions=positions,
        areas=areas[chosen],
        colours=pixels[rows, columns].astype(float),
        boxes=np.hstack([np.rint(positions - (sizes - 1) / 2), sizes]).astype(np.int64),
    )


def _noise_of(grey: Pixels) -> float:
    """Return the standard deviation of a picture's noise, from the median difference between pixels three apart."""
    rows = grey[:: max(1, len(grey) // 16)].astype(np.int16)
    return 1.05 * float(np.median(np.abs(rows[:, 3:] - rows[:, :-3]))) if grey.shape[1] > 3 else 0.0


@kernel
def _outline(high: Pixels, seeds: Ints, floor: int, labels: Labels, waiting: Labels, outlines: Floats) -> int:
    """Flood from each peak down to half its height, and note the area, mean and covariance of what is flooded.

    The area is 0 for the shoulder of a brighter patch, and for a patch that touches the border.
    """
    height, width = high.shape
    count = 0
    for seed in seeds:
        top, left = seed // width, seed % width
        if labels[top, left]:
            continue
        count += 1
        level = (floor + high[top, left]) / 2
        labels[top, left], waiting[0], pending = count, seed, 1
        area = sum_x = sum_y = sum_xx = sum_xy = sum_yy = 0.0
        whole = True
        while pending:
            pending -= 1
            row, column = waiting[pending] // width, waiting[pending] % width
            x, y = column - left, row - top
            area, sum_x, sum_y = area + 1, sum_x + x, sum_y + y
            sum_xx, sum_xy, sum_yy = sum_xx + x * x, sum_xy + x * y, sum_yy + y * y
            for down, across in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
                if not (0 <= down < height and 0 <= across < width) or 0 < labels[down, across] < count:
                    whole = False
                elif not labels[down, across] and high[down, across] >= level:
                    labels[down, across], waiting[pending] = count, down * width + across
                    pending += 1
        mean_x, mean_y = sum_x / area, sum_y / area
        own = outlines[count - 1]
        own[0], own[1], own[2] = area * whole, left + mean_x, top + mean_y
        # A pixel is a square, whose own variance is a twelfth.
        own[3], own[5] = sum_xx / area - mean_x**2 + 1 / 12, sum_yy / area - mean_y**2 + 1 / 12
        own[4] = sum_xy / area - mean_x * mean_y
    return count


@kernel
def _beyond(x: float, y: float, outline: Floats) -> float:
    """Return about how many pixels outside a dot's ellipse a place lies, given from its centre."""
    determinant = outline[3] * outline[5] - outline[4] ** 2
    slope_x, slope_y = (outline[5] * x - outline[4] * y) / determinant, (outline[3] * y - outline[4] * x) / determinant
    radius = math.sqrt(x * slope_x + y * slope_y)
    return (radius - 2) * radius / math.hypot(slope_x, slope_y) if radius > 1e-6 else -2 * determinant**0.25


@kernel
def _measure(grey: Pixels, labels: Labels, outlines: Floats, chosen: Ints, correlate: bool, measured: Floats) -> None:
    """Fill in each chosen dot's x, y and correlation with the mask."""
    for index in range(len(chosen)):
        outline = outlines[chosen[index]]
        reach = int(2 * math.sqrt(max(outline[3], outline[5])) + SKIRT_PIXELS + RING_PIXELS + 1)
        left, top = round(outline[1]) - reach, round(outline[2]) - reach
        light, beyond = np.zeros((2 * reach + 1, 2 * reach + 1)), np.empty((2 * reach + 1, 2 * reach + 1))
        _cut_out(grey, labels, outlines, chosen[index], left, top, light, beyond)
        _level(light, beyond)
        count = sum_light = sum_mask = sum_lights = sum_masks = sum_both = total = x = y = 0.0
        for row in range(len(light)):
            for column in range(len(light)):
                outside, value = beyond[row, column], light[row, column]
                if outside < SKIRT_PIXELS + RING_PIXELS:
                    mask = min(max(0.5 - outside / 2, 0.0), 1.0)
                    count, sum_light, sum_mask = count + 1, sum_light + value, sum_mask + mask
                    sum_lights, sum_masks, sum_both = (
                        sum_lights + value**2,
                        sum_masks + mask**2,
                        sum_both + value * mask,
                    )
                    weight = value * min(max(SKIRT_PIXELS - outside, 0.0), 1.0)
                    total, x, y = total + weight, x + weight * column, y + weight * row
                else:
                    light[row, column] = 0
        spreads = (sum_lights - sum_light**2 / count) * (sum_masks - sum_mask**2 / count)
        if total > 0 and spreads > 0:
            x, y = _correlation_centre(light, outline) if correlate else (x / total, y / total)
            measured[index, 0], measured[index, 1] = left + x, top + y
            measured[index, 2] = (sum_both - sum_light * sum_mask / count) / math.sqrt(spreads)


@kernel
def _cut_out(
    grey: Pixels, labels: Labels, outlines: Floats, dot: int, left: int, top: int, light: Floats, beyond: Floats
) -> None:
    """Copy a dot's surroundings. What is off the picture, or lit by a neighbouring dot, is infinitely far beyond."""
    outline, neighbour = outlines[dot], -1
    for row in range(len(light)):
        for column in range(len(light)):
            beyond[row, column] = math.inf
            if 0 <= top + row < grey.shape[0] and 0 <= left + column < grey.shape[1]:
                light[row, column] = grey[top + row, left + column]
                beyond[row, column] = _beyond(left + column - outline[1], top + row - outline[2], outline)
    for row in range(max(top - 2, 0), min(top + len(light) + 2, grey.shape[0])):
        for column in range(max(left - 2, 0), min(left + len(light) + 2, grey.shape[1])):
            other = labels[row, column] - 1
            if other not in (-1, dot, neighbour) and 0 < outlines[other, 0] < 6 * outline[0]:
                neighbour, rival = other, outlines[other]
                for down in range(len(light)):
                    for across in range(len(light)):
                        apart = _beyond(left + across - rival[1], top + down - rival[2], rival)
                        if apart < min(beyond[down, across], SKIRT_PIXELS):
                            beyond[down, across] = math.inf


@kernel
def _level(light: Floats, beyond: Floats) -> None:
    """Subtract the plane that fits the ring, since sloping light would pull the centre uphill."""
    count = sum_x = sum_y = sum_z = xx = xy = yy = xz = yz = 0.0
    for y in range(len(light)):
        for x in range(len(light)):
            if SKIRT_PIXELS <= beyond[y, x] < SKIRT_PIXELS + RING_PIXELS:
                z = light[y, x]
                count, sum_x, sum_y, sum_z = count + 1, sum_x + x, sum_y + y, sum_z + z
                xx, xy, yy, xz, yz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z
    mean_x, mean_y, mean_z = sum_x / count, sum_y / count, sum_z / count
    xx, xy, yy = xx - sum_x * mean_x, xy - sum_x * mean_y, yy - sum_y * mean_y
    xz, yz = xz - sum_x * mean_z, yz - sum_y * mean_z
    slope_x, slope_y = (xz * yy - yz * xy) / (xx * yy - xy * xy), (yz * xx - xz * xy) / (xx * yy - xy * xy)
    for y in range(len(light)):
        for x in range(len(light)):
            light[y, x] -= mean_z + slope_x * (x - mean_x) + slope_y * (y - mean_y)


@kernel
def _correlation_centre(light: Floats, outline: Floats) -> tuple[float, float]:
    """Return the centroid of a levelled patch's correlation with the dot's disc, above a third of its peak.

    Levelling has taken out the ring's mean, so the disc alone gives what a zero-mean disc and ring would.
    """
    size, middle = len(light), len(light) // 2
    scores = np.zeros((size, size))
    for down in range(-middle, middle + 1):
        for across in range(-middle, middle + 1):
            if _beyond(float(across), float(down), outline) < 0:
                for row in range(max(0, -down), min(size, size - down)):
                    for column in range(max(0, -across), min(size, size - across)):
                        scores[row, column] += light[row + down, column + across]
    total = x = y = 0.0
    for row in range(size):
        for column in range(size):
            weight = max(scores[row, column] - scores[middle, middle] / 3, 0.0)
            total, x, y = total + weight, x + weight * column, y + weight * row
    return x / total, y / total
