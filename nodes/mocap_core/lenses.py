"""Projection through a calibrated camera, and its inverse. The lens models are OpenCV's."""

import math

import numpy as np

from mocap_core.arrays import Floats, kernel, readonly
from mocap_core.types.cameras import Camera

_COEFFICIENTS = 8
_MOST_STEPS = 20
_CLOSE_PIXELS = 1e-9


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
    rays = np.array(pixels, dtype=np.float64, order="C")
    _to_rays(rays.reshape(len(lenses), -1, 2), readonly(lenses))
    return rays


def lens_of(camera: Camera) -> Floats:
    """Pack a lens for the kernels: eight coefficients, fx, fy, cx, cy, skew, and 1 for a fisheye."""
    matrix = camera.matrix
    padding = np.zeros(_COEFFICIENTS - len(camera.distortion))
    pinhole = matrix[0, 0], matrix[1, 1], matrix[0, 2], matrix[1, 2], matrix[0, 1], camera.fisheye
    return readonly(np.concatenate([camera.distortion, padding, pinhole]))


@kernel
def _distort(x: float, y: float, lens: Floats) -> tuple[float, float, float, float, float]:
    """Return the distorted ray, and its symmetric Jacobian as xx, xy and yy."""
    square = x * x + y * y
    p1 = p2 = 0.0
    if lens[13]:
        radius = max(math.sqrt(square), 1e-8)
        angle = math.atan(radius)
        a2 = angle * angle
        gain = angle * (1 + a2 * (lens[0] + a2 * (lens[1] + a2 * (lens[2] + a2 * lens[3])))) / radius
        growth = (1 + a2 * (3 * lens[0] + a2 * (5 * lens[1] + a2 * (7 * lens[2] + a2 * 9 * lens[3])))) / (1 + square)
        slope = (growth - gain) / (radius * radius)
    else:
        p1, p2 = lens[2], lens[3]
        below = 1 + square * (lens[5] + square * (lens[6] + square * lens[7]))
        gain = (1 + square * (lens[0] + square * (lens[1] + square * lens[4]))) / below
        above_slope = lens[0] + square * (2 * lens[1] + square * 3 * lens[4])
        below_slope = lens[5] + square * (2 * lens[6] + square * 3 * lens[7])
        slope = 2 * (above_slope - gain * below_slope) / below
    return (
        x * gain + 2 * p1 * x * y + p2 * (square + 2 * x * x),
        y * gain + p1 * (square + 2 * y * y) + 2 * p2 * x * y,
        gain + slope * x * x + 2 * p1 * y + 6 * p2 * x,
        slope * x * y + 2 * p1 * x + 2 * p2 * y,
        gain + slope * y * y + 6 * p1 * y + 2 * p2 * x,
    )


@kernel
def _to_pixels(rays: Floats, lens: Floats) -> None:
    for index in range(len(rays)):
        x, y, _, _, _ = _distort(rays[index, 0], rays[index, 1], lens)
        rays[index, 0] = lens[8] * x + lens[12] * y + lens[10]
        rays[index, 1] = lens[9] * y + lens[11]


@kernel
def _to_rays(pixels: Floats, lenses: Floats) -> None:
    """Invert the lens by Newton's method, which also copes with the huge coefficients of long lenses."""
    for camera in range(len(lenses)):
        lens = lenses[camera]
        close = _CLOSE_PIXELS / lens[8]
        for index in range(pixels.shape[1]):
            goal_y = (pixels[camera, index, 1] - lens[11]) / lens[9]
            goal_x = (pixels[camera, index, 0] - lens[10] - lens[12] * goal_y) / lens[8]
            x, y = goal_x, goal_y
            pixels[camera, index, 0] = pixels[camera, index, 1] = math.nan
            for _ in range(_MOST_STEPS):
                seen_x, seen_y, xx, xy, yy = _distort(x, y, lens)
                miss_x, miss_y = goal_x - seen_x, goal_y - seen_y
                determinant = xx * yy - xy * xy
                if not determinant > 0:
                    break
                if abs(miss_x) + abs(miss_y) < close:
                    pixels[camera, index, 0], pixels[camera, index, 1] = x, y
                    break
                x += (yy * miss_x - xy * miss_y) / determinant
                y += (xx * miss_y - xy * miss_x) / determinant
