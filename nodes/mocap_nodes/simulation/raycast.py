"""Draws stretched, tapered capsules by casting a ray through each pixel, so any lens model serves.

Everything is in the camera's frame, where a ray is (x, y, 1) and so the distance along it is the depth.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mocap_core.arrays import Floats, Ints, Pixels, kernel

PATTERN_RADIANS_PER_METRE = 110.0
HIGHLIGHT_LEVELS = 30.0

# A kernel passes a record to another for free, where each array would cost it a reference count.
_FIELDS = (
    "ux uy uz vx vy vz wx wy wz "  # From the camera's axes to the part's own, in which it is not stretched.
    "start_u start_v start_w axis_u axis_v axis_w radius taper "
    "side start_excess start_lean "  # The terms of `_hit` that are the same for every ray.
    "red green blue glow pattern"
)
_PART = np.dtype([(field, np.float64) for field in _FIELDS.split()], align=True)

Parts = NDArray[Any]
Singles = NDArray[np.float32]
Indices = NDArray[np.int16]


def pack_parts(to_local: Floats, ends: Floats, radii: Floats, colours: Floats, glow: Floats, pattern: Floats) -> Parts:
    """Return a record for each part, from matrices (part, 3, 3) and ends (part, 2, 3) in the camera's frame.

    `glow` is the share of its colour that a part shows with no light, and `pattern` the contrast of its print.
    """
    local = ends @ to_local.transpose(0, 2, 1)
    start, axis, radius, taper = local[:, 0], local[:, 1] - local[:, 0], radii[:, 0], radii[:, 1] - radii[:, 0]
    terms = (
        np.vecdot(axis, axis) - taper**2,
        np.vecdot(start, start) - radius**2,
        np.vecdot(start, axis) - radius * taper,
    )
    rows = np.column_stack([to_local.reshape(-1, 9), start, axis, radius, taper, *terms, colours, glow, pattern])
    return np.ascontiguousarray(rows).view(_PART).ravel()


def draw_parts(parts: Parts, boxes: Ints, rays: Singles, light: Floats, pixels: Pixels, depth: Singles) -> Indices:
    """Paint parts over `pixels` and `depth`, and return which part each pixel shows, or -1.

    `boxes` (part, 4) bound the parts as left, top, right and bottom. `rays` (height + 1, width + 1, 2) go through the
    pixels' corners. `light` is the unit vector towards the lamp.
    """
    shown = np.full(depth.shape, -1, np.int16)
    _find_nearest(parts, boxes, rays, depth, shown)
    bounds = (*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0))
    _paint(parts, bounds, rays, tuple(light), shown, pixels)
    return shown


@kernel
def _hit(part: Any, x: float, y: float) -> tuple[float, float]:
    """Return the depth at which a ray enters a part, or infinity, and how far along the part's axis that is.

    The part is a ball that slides and grows with s from 0 to 1. The ray's half chord through that ball is the root of
    a quadratic in s. The depth of entry is convex in s, so it is least where its derivative is zero, or at an end.
    """
    u, v, w = (
        part.ux * x + part.uy * y + part.uz,
        part.vx * x + part.vy * y + part.vz,
        part.wx * x + part.wy * y + part.wz,
    )
    square = u * u + v * v + w * w
    ahead = part.start_u * u + part.start_v * v + part.start_w * w
    slope = part.axis_u * u + part.axis_v * v + part.axis_w * w
    a = slope * slope - square * part.side
    b = ahead * slope - square * part.start_lean
    c = ahead * ahead - square * part.start_excess
    s = 1.0 if part.taper > 0 else 0.0
    if part.side > 0:
        if b * b < a * c:
            return math.inf, 0.0
        if a >= 0 and slope * part.taper <= 0:
            # Seen from beyond its thick end, that end hides the rest.
            s = 1.0 if slope < 0 else 0.0
        else:
            s = (slope * math.sqrt((b * b - a * c) / (square * part.side)) - b) / a
            s = 1.0 if s > 1 else s if s > 0 else 0.0
    chord = (a * s + 2 * b) * s + c
    if not chord > 0:
        return math.inf, 0.0
    return (ahead + s * slope - math.sqrt(chord)) / square, s


@kernel
def _find_nearest(parts: Parts, boxes: Ints, rays: Singles, depth: Singles, shown: Indices) -> None:
    for part in range(len(parts)):
        for row in range(boxes[part, 1], boxes[part, 3]):
            entered = False
            for column in range(boxes[part, 0], boxes[part, 2]):
                x = 0.5 * (rays[row, column, 0] + rays[row + 1, column + 1, 0])
                y = 0.5 * (rays[row, column, 1] + rays[row + 1, column + 1, 1])
                distance = _hit(parts[part], x, y)[0]
                if distance < math.inf:
                    entered = True
                    if distance < depth[row, column]:
                        depth[row, column], shown[row, column] = distance, part
                elif entered:
                    break


@kernel
def _shade(part: Any, x: float, y: float, z: float, s: float, light: tuple[float, ...]) -> tuple[float, float, float]:
    """Return the colour of a point on a part's surface, which lies a share `s` along its axis."""
    own_u = part.ux * x + part.uy * y + part.uz * z - part.start_u
    own_v = part.vx * x + part.vy * y + part.vz * z - part.start_v
    own_w = part.wx * x + part.wy * y + part.wz * z - part.start_w
    u, v, w = own_u - s * part.axis_u, own_v - s * part.axis_v, own_w - s * part.axis_w
    x, y, z = (
        part.ux * u + part.vx * v + part.wx * w,
        part.uy * u + part.vy * v + part.wy * w,
        part.uz * u + part.vz * v + part.wz * w,
    )
    shrink = 1 / math.sqrt(x * x + y * y + z * z)
    lit, facing = (x * light[0] + y * light[1] + z * light[2]) * shrink, -z * shrink
    gain = part.glow + (1 - part.glow) * (0.12 * (1 + lit) * (1 + lit) + 0.66 * facing)
    if part.pattern > 0:
        u, v, w = (
            own_u * PATTERN_RADIANS_PER_METRE,
            own_v * PATTERN_RADIANS_PER_METRE,
            own_w * PATTERN_RADIANS_PER_METRE,
        )
        blotch = math.sin(u + 2 * math.sin(0.61 * v + w)) * math.sin(w + v + 2 * math.sin(0.73 * u))
        gain *= 1 - part.pattern * 0.5 * (1 + blotch)
    gloss = (lit + facing) * (lit + facing) / (2.001 - 2 * light[2]) if lit + facing > 0 else 0.0
    gloss *= gloss * gloss
    white = HIGHLIGHT_LEVELS * gloss * gloss * gloss * gloss
    return gain * part.red + white, gain * part.green + white, gain * part.blue + white


@kernel
def _paint(
    parts: Parts, bounds: tuple[int, ...], rays: Singles, light: tuple[float, ...], shown: Indices, pixels: Pixels
) -> None:
    """Cast one ray where a pixel's neighbours show the same part, and four against two parts at an edge."""
    height, width = shown.shape
    for row in range(bounds[1], bounds[3]):
        up, down = row - (row > 0), row + (row < height - 1)
        for column in range(bounds[0], bounds[2]):
            own, above, below = shown[row, column], shown[up, column], shown[down, column]
            before, after = shown[row, column - (column > 0)], shown[row, column + (column < width - 1)]
            if own & above & below & before & after < 0:
                continue
            other = before if before != own else after if after != own else above if above != own else below
            red, green, blue = pixels[row, column, 0] + 0.0, pixels[row, column, 1] + 0.0, pixels[row, column, 2] + 0.0
            samples, weight = (1, 1.0) if own == other else (4, 0.25)
            mixed_red = mixed_green = mixed_blue = 0.5
            shaded, colour = -1, (red, green, blue)
            for sample in range(samples):
                across = (sample + 0.5) * weight
                along = (0.375, 0.875, 0.125, 0.625)[sample] if samples > 1 else 0.5
                x = rays[row, column, 0] * (1 - across) + rays[row + 1, column + 1, 0] * across
                y = rays[row, column, 1] * (1 - along) + rays[row + 1, column + 1, 1] * along
                part = own + 0
                z, s = _hit(parts[own], x, y) if own >= 0 else (math.inf, 0.0)
                if other >= 0 and other != own:
                    other_z, other_s = _hit(parts[other], x, y)
                    if other_z < z:
                        part, z, s = other + 0, other_z, other_s
                if z == math.inf:
                    shaded, colour = -1, (red, green, blue)
                elif part != shaded:
                    shaded, colour = part, _shade(parts[part], x * z, y * z, z, s, light)
                mixed_red += weight * colour[0]
                mixed_green += weight * colour[1]
                mixed_blue += weight * colour[2]
            pixels[row, column, 0] = mixed_red if mixed_red < 255 else 255.0
            pixels[row, column, 1] = mixed_green if mixed_green < 255 else 255.0
            pixels[row, column, 2] = mixed_blue if mixed_blue < 255 else 255.0
