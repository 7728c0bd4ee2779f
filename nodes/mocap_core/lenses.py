"""Projection through a calibrated camera, and its inverse. The lens models are OpenCV's."""

import math

import numpy as np

from mocap_core.arrays import Floats, inner, kernel, readonly
from mocap_core.types.cameras import Camera

_COEFFICIENTS = 8
_MOST_STEPS = 20
_CLOSE_PIXELS = 1e-3
"""Newton's method squares the error, so one step from this close leaves a billionth of a pixel."""
_BLOCK = 256
_X, _Y, _GOAL_X, _GOAL_Y, _OPEN = range(0, 5 * _BLOCK, _BLOCK)


def project(camera: Camera, points: Floats) -> Floats:
    """Return the pixels (..., 2) of world points (..., 3). NaN for a point that is unknown or behind the camera."""
    local = points @ camera.rotation.T + camera.translation
    pixels = np.ascontiguousarray(local[..., :2] / np.where(local[..., 2:] > 0, local[..., 2:], np.nan))
    _to_pixels(pixels.reshape(-1, 2), lens_of(camera))
    return pixels


def undistort(camera: Camera, pixels: Floats) -> Floats:
    """Return the rays (..., 2) through pixels (..., 2), as x/z and y/z in the camera's frame.

    NaN where the lens model has no inverse, as happens beyond the corners that a calibration covered.
    """
    return undistort_by(lens_of(camera)[np.newaxis], pixels[np.newaxis])[0]


def undistort_by(lenses: Floats, pixels: Floats) -> Floats:
    """Do as `undistort` for several cameras at once: pixels (camera, ..., 2), and a row from `lens_of` for each."""
    rays = np.empty(np.shape(pixels))
    _to_rays(readonly(pixels).reshape(len(lenses), -1), readonly(lenses), rays.reshape(len(lenses), -1))
    return rays


def lens_of(camera: Camera) -> Floats:
    """Pack a lens for the kernels: eight coefficients, fx, fy, cx, cy, skew, and 1 for a fisheye."""
    matrix = camera.matrix
    padding = np.zeros(_COEFFICIENTS - len(camera.distortion))
    pinhole = matrix[0, 0], matrix[1, 1], matrix[0, 2], matrix[1, 2], matrix[0, 1], camera.fisheye
    return readonly(np.concatenate([camera.distortion, padding, pinhole]))


Lens = tuple[float, float, float, float, float, float, float, float]
Distorted = tuple[float, float, float, float, float]
"""A distorted ray's x and y, and its symmetric Jacobian as xx, xy and yy."""


@inner
def _ordinary(x: float, y: float, lens: Lens) -> Distorted:
    k1, k2, p1, p2, k3, k4, k5, k6 = lens
    square = x * x + y * y
    under = 1 / (1 + square * (k4 + square * (k5 + square * k6)))
    gain = (1 + square * (k1 + square * (k2 + square * k3))) * under
    slope = 2 * under * (k1 + square * (2 * k2 + square * 3 * k3) - gain * (k4 + square * (2 * k5 + square * 3 * k6)))
    return (
        x * gain + 2 * p1 * x * y + p2 * (square + 2 * x * x),
        y * gain + p1 * (square + 2 * y * y) + 2 * p2 * x * y,
        gain + slope * x * x + 2 * p1 * y + 6 * p2 * x,
        slope * x * y + 2 * p1 * x + 2 * p2 * y,
        gain + slope * y * y + 6 * p1 * y + 2 * p2 * x,
    )


@inner
def _fisheye(x: float, y: float, lens: Lens) -> Distorted:
    square = x * x + y * y
    radius = max(math.sqrt(square), 1e-8)
    angle = math.atan(radius)
    a2 = angle * angle
    gain = angle * (1 + a2 * (lens[0] + a2 * (lens[1] + a2 * (lens[2] + a2 * lens[3])))) / radius
    growth = (1 + a2 * (3 * lens[0] + a2 * (5 * lens[1] + a2 * (7 * lens[2] + a2 * 9 * lens[3])))) / (1 + square)
    slope = (growth - gain) / (radius * radius)
    return x * gain, y * gain, gain + slope * x * x, slope * x * y, gain + slope * y * y


@kernel
def _to_pixels(rays: Floats, lens: Floats) -> None:
    terms = lens[0], lens[1], lens[2], lens[3], lens[4], lens[5], lens[6], lens[7]
    for index in range(len(rays)):
        x, y = rays[index, 0], rays[index, 1]
        x, y, _, _, _ = _fisheye(x, y, terms) if lens[13] else _ordinary(x, y, terms)
        rays[index, 0] = lens[8] * x + lens[12] * y + lens[10]
        rays[index, 1] = lens[9] * y + lens[11]


@kernel
def _to_rays(pixels: Floats, lenses: Floats, rays: Floats) -> None:
    """Invert the lens by Newton's method, which also copes with the huge coefficients of long lenses.

    A block of points takes each step together, with no branch, so that the processor can do several at once.
    """
    work = np.empty(5 * _BLOCK)
    for camera in range(len(lenses)):
        lens = lenses[camera]
        terms = lens[0], lens[1], lens[2], lens[3], lens[4], lens[5], lens[6], lens[7]
        per_x, per_y, centre_x, centre_y, skew = 1 / lens[8], 1 / lens[9], lens[10], lens[11], lens[12]
        close = _CLOSE_PIXELS * per_x
        for start in range(0, pixels.shape[1] // 2, _BLOCK):
            given, found = pixels[camera, 2 * start : 2 * (start + _BLOCK)], rays[camera, 2 * start :]
            count = len(given) // 2
            for index in range(count):
                y = (given[2 * index + 1] - centre_y) * per_y
                x = (given[2 * index] - centre_x - skew * y) * per_x
                work[_X + index] = work[_GOAL_X + index] = x
                work[_Y + index] = work[_GOAL_Y + index] = y
                work[_OPEN + index] = 1.0
            for _ in range(_MOST_STEPS):
                remaining = 0
                if lens[13]:
                    for index in range(count):
                        remaining += _step(work, index, _fisheye(work[_X + index], work[_Y + index], terms), close)
                else:
                    for index in range(count):
                        remaining += _step(work, index, _ordinary(work[_X + index], work[_Y + index], terms), close)
                if not remaining:
                    break
            for index in range(count):
                found[2 * index] = math.nan if work[_OPEN + index] else work[_X + index]
                found[2 * index + 1] = math.nan if work[_OPEN + index] else work[_Y + index]


@inner
def _step(work: Floats, index: int, distorted: Distorted, close: float) -> bool:
    """Move one point that is still open towards its goal, and tell whether it stays open."""
    seen_x, seen_y, xx, xy, yy = distorted
    miss_x, miss_y = work[_GOAL_X + index] - seen_x, work[_GOAL_Y + index] - seen_y
    determinant, is_open = xx * yy - xy * xy, work[_OPEN + index] > 0
    scale = 1 / determinant if determinant > 0 else math.nan
    scale = scale if is_open else 0.0
    work[_X + index] += (yy * miss_x - xy * miss_y) * scale
    work[_Y + index] += (xx * miss_y - xy * miss_x) * scale
    is_open &= abs(miss_x) + abs(miss_y) > close
    work[_OPEN + index] = is_open
    return is_open
