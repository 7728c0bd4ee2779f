"""Finds patches in a map of chances, and fits a ball's circle to what shows of its rim."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from mocap_core.arrays import Floats, Pixels, kernel
from mocap_nodes.vision.colour_model import DARK_LEVELS

Chances = NDArray[np.float32]

WORKING_RADIUS = 12.0
"""A ball is resampled to this radius, so that the search costs the same at any size. Pixels below are of that size."""
MOST_SHIFT_PIXELS = 11
RIM_PIXELS = 2.5
"""Colours are compared this far inside and outside the rim, since video keeps colour more coarsely than brightness."""
RAYS = 48
SIZE_STEP = 0.04
EDGE_SLOPE = 0.04
"""A change of brightness by this share in a pixel counts as half an edge, in light and in shade alike."""
PLAIN_EDGE = 0.25
"""What an edge counts for when the ball's colours are not just inside it, as at a highlight."""
SURE = 0.4, 0.9
"""Chances from which a pixel counts as the ball's at all, and wholly."""
HIDDEN_COST = 0.1
"""What a pixel in the circle costs, where one of the ball's earns 1. It is low because hands cover balls."""
SIZE_COST = 0.06
SOFTNESS = 0.03
"""Circles that score within about this of the best are averaged, which also gives the fractions of a pixel."""


class Disc(NamedTuple):
    """A round patch of a picture."""

    centre: Floats
    radius: float
    quality: float
    """From 0 to 1."""


def find_patches(chances: Chances, radii: tuple[float, float], count: int) -> list[Disc]:
    """Return the `count` places that most outdo their surroundings, at each of a ladder of sizes."""
    found = []
    level, scale = chances, 1
    for radius in np.geomspace(*radii, math.ceil(2 * math.log2(radii[1] / radii[0])) + 1).tolist():
        while radius / scale > 4 and min(level.shape) > 4:
            level, scale = np.asarray(cv2.pyrDown(level), np.float32), 2 * scale
        inner = cv2.GaussianBlur(level, (0, 0), 0.5 * radius / scale)
        # The difference of these two blurs is greatest for a disc of this radius, where it is a half.
        lead = 2 * cv2.subtract(inner, cv2.GaussianBlur(level, (0, 0), 1.05 * radius / scale))
        peaks = np.flatnonzero((lead >= cv2.dilate(lead, np.ones((5, 5), np.uint8))) & (lead > 0.1))
        for peak in peaks[np.argsort(-lead.ravel()[peaks], kind="stable")[:count]]:
            row, column = divmod(int(peak), level.shape[1])
            found.append(Disc(np.array([column, row], float) * scale, radius, float(lead[row, column])))
    return found


def fit_patch(chances: Chances, start: Disc) -> Disc:
    """Return the centroid and the size of the connected patch that fills most of `start`, whatever its shape."""
    reach, scale = int(4 * WORKING_RADIUS), start.radius / WORKING_RADIUS
    inside = _resample(chances, start.centre, scale, reach)
    core = np.s_[reach - int(WORKING_RADIUS) : reach + int(WORKING_RADIUS) + 1]
    level = inside[core, core].max() / 2
    _, labels, stats, centres = cv2.connectedComponentsWithStats((inside > level).view(np.uint8))
    counts = np.bincount(labels[core, core].ravel(), minlength=2)
    own = 1 + int(counts[1:].argmax())
    left, top, width, height, area = stats[own] if counts[own] else (0, 0, 0, 0, 0)
    if min(left, top) == 0 or max(left + width, top + height) == len(inside):
        return start._replace(quality=0.0)
    patch = labels == own
    ring = ~patch & cv2.dilate(patch.view(np.uint8), np.ones((13, 13), np.uint8)).view(bool)
    quality = float(inside[patch].mean() - inside[ring].mean()) ** 2
    return Disc(start.centre + scale * (centres[own] - reach), scale * math.sqrt(area / math.pi), quality)


def fit_ball(pixels: Pixels, chances: Chances, start: Disc, slack: float) -> Disc:
    """Return the circle near `start` that holds the ball's pixels, and whose rim runs along edges.

    A hidden stretch of rim neither helps nor harms, so fingers do not pull the circle, as they would a centroid.
    `slack` is how unsure the radius is, as a share of it.
    """
    scale = start.radius / WORKING_RADIUS
    steps = min(math.ceil(2.5 * slack / SIZE_STEP), 9)
    sizes = np.exp(np.arange(-steps, steps + 1) * max(SIZE_STEP, 1.5 * slack / steps))
    reach = math.ceil(WORKING_RADIUS * sizes[-1] + RIM_PIXELS) + MOST_SHIFT_PIXELS
    picture, inside = (_resample(layer, start.centre, scale, reach) for layer in (pixels, chances))
    smooth = cv2.GaussianBlur(np.log(picture + np.float32(DARK_LEVELS)), (0, 0), 0.7)
    across, down = (cv2.Sobel(smooth, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
    # The structure tensor gives an edge's direction whichever channels it shows in, and whichever side is lighter.
    xx, xy, yy = (np.mean(one * other, axis=2) for one, other in ((across, across), (across, down), (down, down)))
    edges = np.array([xx - yy, 2 * xy, xx + yy]) / (xx + yy + np.float32(EDGE_SLOPE**2))

    side = 2 * MOST_SHIFT_PIXELS + 1
    rims, fills = np.zeros((2, len(sizes), side, side), np.float32)
    _score_rims(edges, np.asarray(cv2.GaussianBlur(inside, (0, 0), 0.8), np.float32), WORKING_RADIUS * sizes, rims)
    _sum_discs(
        np.cumsum(np.clip((inside - SURE[0]) / (SURE[1] - SURE[0]), 0, 1), axis=1), WORKING_RADIUS * sizes, fills
    )
    sizes = sizes[:, np.newaxis, np.newaxis]
    fills /= np.pi * WORKING_RADIUS**2
    scores = rims * sizes + fills - HIDDEN_COST * sizes**2 - SIZE_COST * (np.log(sizes) / slack) ** 2
    weights = np.exp((scores - scores.max()) / SOFTNESS)
    weights /= weights.sum()
    _, rows, columns = np.indices(scores.shape, sparse=True)
    qualities = rims * (1 + fills / sizes**2) / 2
    size, x, y, quality = (float(np.sum(weights * own)) for own in (sizes, columns, rows, qualities))
    return Disc(start.centre + scale * (np.array([x, y]) - MOST_SHIFT_PIXELS), size * start.radius, quality)


def _resample(layer: Pixels | Chances, centre: Floats, scale: float, reach: int) -> Chances:
    """Return the square of `2 * reach + 1` pixels about a place, each `scale` pixels of the layer wide."""
    fine = math.ceil(scale / 1.5)
    side, step = (2 * reach + 1) * fine, scale / fine
    matrix = np.column_stack([step * np.eye(2), centre - step * (side - 1) / 2])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    patch = cv2.warpAffine(layer, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(cv2.resize(patch, (2 * reach + 1,) * 2, interpolation=cv2.INTER_AREA), np.float32)


@kernel
def _score_rims(edges: Chances, inside: Chances, radii: Floats, scores: Chances) -> None:
    """Add up the share of the rim that shows, for a circle of each radius at each whole pixel near a patch's middle."""
    side = scores.shape[1]
    first = (len(inside) - side) // 2
    facing = np.zeros_like(inside)
    for ray in range(RAYS):
        cos, sin = math.cos(2 * math.pi * ray / RAYS), math.sin(2 * math.pi * ray / RAYS)
        step_x, step_y = round(RIM_PIXELS * cos), round(RIM_PIXELS * sin)
        near_x, near_y = first + round(radii[0] * cos), first + round(radii[0] * sin)
        far_x, far_y = first + round(radii[-1] * cos), first + round(radii[-1] * sin)
        for y in range(min(near_y, far_y), max(near_y, far_y) + side):
            for x in range(min(near_x, far_x), max(near_x, far_x) + side):
                along = max(edges[0, y, x] * (cos * cos - sin * sin) + edges[1, y, x] * 2 * cos * sin, 0.0)
                within, without = inside[y - step_y, x - step_x], inside[y + step_y, x + step_x]
                colours = (PLAIN_EDGE + (1 - PLAIN_EDGE) * within) * (1 - without)
                facing[y, x] = colours * along**3 / (edges[2, y, x] ** 2 + 1e-9) / RAYS
        for size in range(len(radii)):
            left, top = first + round(radii[size] * cos), first + round(radii[size] * sin)
            for row in range(side):
                for column in range(side):
                    scores[size, row, column] += facing[top + row, left + column]


@kernel
def _sum_discs(running: Chances, radii: Floats, sums: Chances) -> None:
    """Add up a patch within the same circles, given its running sums along each row."""
    side = sums.shape[1]
    first = (len(running) - side) // 2
    for size in range(len(radii)):
        for down in range(-int(radii[size]), int(radii[size]) + 1):
            half = math.sqrt(radii[size] ** 2 - down**2)
            whole = int(half + 0.5)
            part = half + 0.5 - whole
            for row in range(side):
                line = running[first + row + down]
                for column in range(side):
                    right, left = first + column + whole, first + column - whole
                    wide, narrow = line[right] - line[left - 1], line[right - 1] - line[left]
                    sums[size, row, column] += part * wide + (1 - part) * narrow
