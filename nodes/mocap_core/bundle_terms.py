"""The kernels of the bundle adjustment: each observation's miss, its analytic derivatives, and their normal equations.

A camera's step is a turn and a shift in its own frame, then its `LENS_TERMS`, then a delay. A body's step is a shift in
the world, then a turn in its own frame.
"""

import math

import numpy as np

from mocap_core.arrays import Bools, Floats, Ints, kernel
from mocap_core.types.cameras import Camera

LENS_TERMS = ("focal", "aspect", "centre", "centre", "k1", "k2", "k3", "k4", "tangential", "tangential")
"""The logarithms of fy and of fx / fy, the principal point over the picture's longer side, and the distortion."""
LENS, DELAY, CAMERA_TERMS = 6, 16, 17
"""Where the lens and the delay start in a camera's step, and the step's length."""
LOST_PIXELS = 1e4
"""The miss that counts for a point behind its camera."""

_ORDINARY, _FISHEYE = [4, 5, 8, 9, 6], [4, 5, 6, 7]


def pack_lens(camera: Camera) -> Floats:
    """Return a camera's `LENS_TERMS`."""
    slots, matrix = _FISHEYE if camera.fisheye else _ORDINARY, camera.matrix
    if matrix[0, 1] or camera.distortion[len(slots) :].any():
        raise ValueError("a lens with skew or with rational distortion cannot be adjusted")
    lens = np.zeros(len(LENS_TERMS))
    lens[:4] = math.log(matrix[1, 1]), math.log(matrix[0, 0] / matrix[1, 1]), *(matrix[:2, 2] / max(camera.size))
    lens[slots[: len(camera.distortion)]] = camera.distortion[: len(slots)]
    return lens


def with_lens(camera: Camera, lens: Floats) -> Camera:
    """Return the camera with other `LENS_TERMS`."""
    x, y = lens[2:4] * max(camera.size)
    matrix = [[math.exp(lens[0] + lens[1]), 0, x], [0, math.exp(lens[0]), y], [0, 0, 1]]
    return camera.replace(matrix=matrix, distortion=lens[_FISHEYE if camera.fisheye else _ORDINARY])


@kernel
def linearise(
    indices: Ints,
    pixels: Floats,
    poses: Floats,
    lenses: Floats,
    sides: Floats,
    fisheyes: Bools,
    bodies: Floats,
    shape: Floats,
    misses: Floats,
    by_camera: Floats,
    by_body: Floats,
) -> None:
    """Fill `misses` (observation, 2), and the derivatives (observation, 2, term) unless those arrays are empty.

    `indices` (observation, 3) are of the camera, the body and its point. Poses and bodies are (..., 3, 4).
    """
    world, local, by_local = np.empty(3), np.empty(3), np.empty(3)
    for row in range(len(indices)):
        camera, body, point = indices[row, 0], indices[row, 1], indices[row, 2]
        a, b, c = shape[point, 0], shape[point, 1], shape[point, 2]
        for axis in range(3):
            turned = bodies[body, axis, 0] * a + bodies[body, axis, 1] * b + bodies[body, axis, 2] * c
            world[axis] = turned + bodies[body, axis, 3]
        for axis in range(3):
            local[axis] = poses[camera, axis, 3]
            for other in range(3):
                local[axis] += poses[camera, axis, other] * world[other]
        if not local[2] > 0:
            misses[row, 0], misses[row, 1] = LOST_PIXELS, 0.0
            continue
        x, y = local[0] / local[2], local[1] / local[2]
        square = x * x + y * y
        k1, k2, k3, k4 = lenses[camera, 4], lenses[camera, 5], lenses[camera, 6], lenses[camera, 7]
        p1, p2 = lenses[camera, 8], lenses[camera, 9]
        base, power = 1.0, square
        if fisheyes[camera]:
            radius = max(math.sqrt(square), 1e-8)
            angle = math.atan(radius)
            base, power = angle / radius, angle * angle
        gain = base * (1 + power * (k1 + power * (k2 + power * (k3 + power * k4))))
        slope = 2 * (k1 + power * (2 * k2 + power * 3 * k3))
        if fisheyes[camera]:
            growth = (1 + power * (3 * k1 + power * (5 * k2 + power * (7 * k3 + power * 9 * k4)))) / (1 + square)
            slope = (growth - gain) / max(square, 1e-16)
        for axis in range(2):
            focal = math.exp(lenses[camera, 0] + (1 - axis) * lenses[camera, 1])
            ray = y if axis else x
            by_p1 = square + 2 * y * y if axis else 2 * x * y
            by_p2 = 2 * x * y if axis else square + 2 * x * x
            offset = focal * (ray * gain + p1 * by_p1 + p2 * by_p2)
            misses[row, axis] = offset + sides[camera] * lenses[camera, 2 + axis] - pixels[row, axis]
            if not len(by_camera):
                continue
            mixed = slope * x * y + 2 * p1 * x + 2 * p2 * y
            by_x = mixed if axis else gain + slope * x * x + 2 * p1 * y + 6 * p2 * x
            by_y = gain + slope * y * y + 6 * p1 * y + 2 * p2 * x if axis else mixed
            by_local[0], by_local[1] = focal * by_x / local[2], focal * by_y / local[2]
            by_local[2] = -(by_local[0] * x + by_local[1] * y)
            for one in range(3):
                after, last = (one + 1) % 3, (one + 2) % 3
                by_camera[row, axis, one] = local[after] * by_local[last] - local[last] * by_local[after]
                by_camera[row, axis, 3 + one] = by_local[one]
                for other in range(3):
                    by_body[row, axis, one] += by_local[other] * poses[camera, other, one]
            by_camera[row, axis, LENS], by_camera[row, axis, LENS + 1] = offset, (1 - axis) * offset
            by_camera[row, axis, LENS + 2 + axis] = sides[camera]
            term = focal * ray * base
            for order in range(4):
                term *= power
                by_camera[row, axis, LENS + 4 + order] = term
            by_camera[row, axis, LENS + 8], by_camera[row, axis, LENS + 9] = focal * by_p1, focal * by_p2
            u = v = w = 0.0
            for other in range(3):
                u += by_body[row, axis, other] * bodies[body, other, 0]
                v += by_body[row, axis, other] * bodies[body, other, 1]
                w += by_body[row, axis, other] * bodies[body, other, 2]
            by_body[row, axis, 3], by_body[row, axis, 4] = b * w - c * v, c * u - a * w
            by_body[row, axis, 5] = a * v - b * u


@kernel
def accumulate(
    indices: Ints,
    weights: Floats,
    misses: Floats,
    by_camera: Floats,
    by_body: Floats,
    terms: Ints,
    camera_blocks: Floats,
    body_blocks: Floats,
    couplings: Floats,
) -> None:
    """Add up the weighted normal equations over the camera terms `terms`.

    The blocks are (camera, term, term + 1) and (body, term, term + 1), with the gradient in the last column.
    `couplings` is (body, body's term, camera, camera's term).
    """
    count, freedom = len(terms), body_blocks.shape[1]
    own = np.empty(count + 1)
    for row in range(len(indices)):
        camera, body = indices[row, 0], indices[row, 1]
        for axis in range(2):
            for first in range(count):
                own[first] = by_camera[row, axis, terms[first]]
            own[count] = misses[row, axis]
            for first in range(count):
                weighted = weights[row] * own[first]
                for second in range(count + 1):
                    camera_blocks[camera, first, second] += weighted * own[second]
            for first in range(freedom):
                weighted = weights[row] * by_body[row, axis, first]
                for second in range(freedom):
                    body_blocks[body, first, second] += weighted * by_body[row, axis, second]
                body_blocks[body, first, freedom] += weighted * own[count]
                for second in range(count):
                    couplings[body, first, camera, second] += weighted * own[second]
