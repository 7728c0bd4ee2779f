"""The kernels of triangulation. A block of points takes each step together, so the processor does several at once.

A block's numbers lie in flat rows at fixed distances, since only then can the compiler tell that they do not overlap.
"""

import math

import numpy as np

from mocap_core.arrays import Floats, inner, kernel

MOST_PAIRS = 24  # With half the views wrong, all of this many pairs are bad once in a thousand times.
MOST_STEPS = 10
LEAST_RAY_ANGLE = math.radians(1.0)
_MOST_CONDITION = 8 / (9 * LEAST_RAY_ANGLE**2)
"""The normal matrix's mean diagonal times that of its inverse, for two equal rays at that angle."""

_BLOCK = 128
_U, _V, _WEIGHT, _VIEW_ROWS = range(0, 4 * _BLOCK, _BLOCK)
"""The rows of each camera's view."""
_X, _Y, _Z, _COUNT, _WORST, _VARIANCE, _OPEN, _SUMS = range(0, 8 * _BLOCK, _BLOCK)
"""The rows of the points, which end with the nine sums of their normal equations."""

Place = tuple[float, float, float]
Pose = tuple[float, float, float, float, float, float, float, float, float, float, float, float]
Sums = tuple[float, float, float, float, float, float, float, float, float]
"""A symmetric matrix as xx, xy, xz, yy, yz and zz, and then a right-hand side."""


@kernel
def meet_rays(
    rays: Floats,
    weights: Floats,
    poses: Floats,
    centres: Floats,
    focals: Floats,
    tolerance: float,
    positions: Floats,
    errors: Floats,
    metres_per_pixel: Floats,
) -> None:
    """Fill the last three, as `Triangulation` has them, from rays (camera, point x 2) and weights (camera, point)."""
    views, work = np.empty((len(poses), _VIEW_ROWS)), np.empty(_SUMS + 9 * _BLOCK)
    for start in range(0, len(positions), _BLOCK):
        count = min(len(positions) - start, _BLOCK)
        for index in range(_X, len(work)):
            work[index] = 0.0
        for camera in range(len(poses)):
            centre = centres[camera, 0], centres[camera, 1], centres[camera, 2]
            own, weight = rays[camera, 2 * start :], weights[camera, start:]
            _load(own, weight, _pose(poses, camera), centre, views[camera], work, count)
        for index in range(count):
            place, _ = _solve(_take_sums(work, index))
            enough = work[_COUNT + index] >= 2
            work[_X + index], work[_Y + index], work[_Z + index] = place[0] if enough else math.nan, place[1], place[2]
            work[_OPEN + index] = 1.0
        if tolerance < math.inf:
            _start_robustly(views, work, count, poses, centres, focals, tolerance)
        for _ in range(MOST_STEPS):
            for camera in range(len(poses)):
                _linearise(views[camera], work, count, _pose(poses, camera), focals[camera], tolerance)
            if not _step(work, count):
                break
        for camera in range(len(poses)):
            _measure(views[camera], work, count, _pose(poses, camera), focals[camera], errors[camera, start:])
        for index in range(count):
            metres_per_pixel[start + index] = deviation = math.sqrt(work[_VARIANCE + index])
            for axis in range(3):
                positions[start + index, axis] = work[axis * _BLOCK + index] if deviation > 0 else math.nan


@inner
def _pose(poses: Floats, camera: int) -> Pose:
    a, b, c = poses[camera, 0], poses[camera, 1], poses[camera, 2]
    return a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3], c[0], c[1], c[2], c[3]


@inner
def _see(pose: Pose, x: float, y: float, z: float) -> Place:
    """Return a point's ray, and one over its depth, which is NaN behind the camera."""
    depth = pose[8] * x + pose[9] * y + pose[10] * z + pose[11]
    near = 1 / depth if depth > 0 else math.nan
    right, down = pose[0] * x + pose[1] * y + pose[2] * z + pose[3], pose[4] * x + pose[5] * y + pose[6] * z + pose[7]
    return right * near, down * near, near


@inner
def _ray_sums(pose: Pose, centre: Place, u: float, v: float, weight: float) -> Sums:
    """Return one ray's share of the equations for the point that is nearest to all."""
    a, b, c = (
        pose[0] * u + pose[4] * v + pose[8],
        pose[1] * u + pose[5] * v + pose[9],
        pose[2] * u + pose[6] * v + pose[10],
    )
    less = weight / (u * u + v * v + 1)
    along = less * (a * centre[0] + b * centre[1] + c * centre[2])
    x, y, z = weight * centre[0] - a * along, weight * centre[1] - b * along, weight * centre[2] - c * along
    xx, yy, zz = weight - less * a * a, weight - less * b * b, weight - less * c * c
    return xx, -less * a * b, -less * a * c, yy, -less * b * c, zz, x, y, z


@inner
def _add_sums(work: Floats, index: int, sums: Sums) -> None:
    for row, value in enumerate(sums):
        work[np.uint64(_SUMS + row * _BLOCK + index)] += value  # Unsigned, it needs no test for counting from the end.


@inner
def _take(work: Floats, row: int, index: int) -> float:
    value, work[_SUMS + row * _BLOCK + index] = work[_SUMS + row * _BLOCK + index], 0.0
    return value


@inner
def _take_sums(work: Floats, index: int) -> Sums:
    """Return a point's sums, and clear them."""
    xx, xy, xz = _take(work, 0, index), _take(work, 1, index), _take(work, 2, index)
    yy, yz, zz = _take(work, 3, index), _take(work, 4, index), _take(work, 5, index)
    return xx, xy, xz, yy, yz, zz, _take(work, 6, index), _take(work, 7, index), _take(work, 8, index)


@inner
def _solve(sums: Sums) -> tuple[Place, float]:
    """Return the solution, and the mean of the inverse's diagonal."""
    xx, xy, xz, yy, yz, zz, x, y, z = sums
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    scale = 1 / (xx * a + xy * b + xz * c)
    solution = (a * x + b * y + c * z) * scale, (b * x + d * y + e * z) * scale, (c * x + e * y + f * z) * scale
    return solution, (a + d + f) * scale * (1 / 3)


@inner
def _load(rays: Floats, weights: Floats, pose: Pose, centre: Place, view: Floats, work: Floats, count: int) -> None:
    for index in range(count):
        u, v, weight = rays[2 * index], rays[2 * index + 1], weights[index]
        usable = (weight > 0) & (abs(u + v) < math.inf)
        view[_U + index], view[_V + index] = u if usable else 0.0, v if usable else 0.0
        view[_WEIGHT + index] = weight if usable else 0.0
    for index in range(count):
        work[_COUNT + index] += view[_WEIGHT + index] > 0
        _add_sums(work, index, _ray_sums(pose, centre, view[_U + index], view[_V + index], view[_WEIGHT + index]))


@inner
def _linearise(view: Floats, work: Floats, count: int, pose: Pose, focal: float, tolerance: float) -> None:
    """Add one camera's share of a Gauss-Newton step on the error in pixels, under Tukey's weights."""
    reach = focal / tolerance
    for index in range(count):
        u, v, near = _see(pose, work[_X + index], work[_Y + index], work[_Z + index])
        right, down = view[_U + index] - u, view[_V + index] - v
        close = 1 - reach * reach * (right * right + down * down)
        if not close > 0:
            u = v = near = right = down = close = 0.0
        weight = view[_WEIGHT + index] * close * close * focal * focal * near
        a, b, c = pose[0] - u * pose[8], pose[1] - u * pose[9], pose[2] - u * pose[10]
        d, e, f = pose[4] - v * pose[8], pose[5] - v * pose[9], pose[6] - v * pose[10]
        x, y, z = weight * (a * right + d * down), weight * (b * right + e * down), weight * (c * right + f * down)
        weight *= near
        xx, yy, zz = weight * (a * a + d * d), weight * (b * b + e * e), weight * (c * c + f * f)
        xy, xz, yz = weight * (a * b + d * e), weight * (a * c + d * f), weight * (b * c + e * f)
        _add_sums(work, index, (xx, xy, xz, yy, yz, zz, x, y, z))


@inner
def _step(work: Floats, count: int) -> int:
    """Move the points that are still open, and return how many stay so. One that cannot be placed stays where it is."""
    remaining = 0
    for index in range(count):
        sums = _take_sums(work, index)
        (x, y, z), variance = _solve(sums)
        is_open = work[_OPEN + index] > 0
        sound = (variance > 0) & (variance * (sums[0] + sums[3] + sums[5]) < 3 * _MOST_CONDITION)
        moves = is_open & sound
        work[_X + index] += x if moves else 0.0
        work[_Y + index] += y if moves else 0.0
        work[_Z + index] += z if moves else 0.0
        work[_VARIANCE + index] = variance if moves else math.nan if is_open else work[_VARIANCE + index]
        # Done once the step is a tenth of what a pixel of noise would cause. The next would be far smaller.
        moves &= x * x + y * y + z * z > 1e-2 * variance
        work[_OPEN + index] = moves
        remaining += moves
    return remaining


@inner
def _measure(view: Floats, work: Floats, count: int, pose: Pose, focal: float, errors: Floats) -> None:
    for index in range(count):
        u, v, _ = _see(pose, work[_X + index], work[_Y + index], work[_Z + index])
        right, down = view[_U + index] - u, view[_V + index] - v
        errors[index] = focal * math.sqrt(right * right + down * down) if view[_WEIGHT + index] > 0 else math.nan


@inner
def _start_robustly(
    views: Floats, work: Floats, count: int, poses: Floats, centres: Floats, focals: Floats, tolerance: float
) -> None:
    """Start from the best pair of views each point that some view misses by half the tolerance."""
    for camera in range(len(views)):
        view, pose, most = views[camera], _pose(poses, camera), (tolerance / focals[camera] / 2) ** 2
        for index in range(count):
            u, v, _ = _see(pose, work[_X + index], work[_Y + index], work[_Z + index])
            right, down = view[_U + index] - u, view[_V + index] - v
            work[_WORST + index] += (view[_WEIGHT + index] > 0) & (not right * right + down * down < most)
    for index in range(count):
        if work[_COUNT + index] > 2 and work[_WORST + index]:
            place = work[_X + index], work[_Y + index], work[_Z + index]
            place = _best_of_pairs(views, index, poses, centres, focals, tolerance, place)
            work[_X + index], work[_Y + index], work[_Z + index] = place


@inner
def _loss(views: Floats, index: int, poses: Floats, focals: Floats, tolerance: float, place: Place) -> float:
    """Return Tukey's loss over all views."""
    loss = 0.0
    for camera in range(len(views)):
        u, v, _ = _see(_pose(poses, camera), place[0], place[1], place[2])
        right, down, reach = views[camera, _U + index] - u, views[camera, _V + index] - v, focals[camera] / tolerance
        close = 1 - reach * reach * (right * right + down * down)
        loss += views[camera, _WEIGHT + index] * (1 - close * close * close if close > 0 else 1.0)
    return loss


@inner
def _sums_of(views: Floats, index: int, poses: Floats, centres: Floats, camera: int) -> Sums:
    centre = centres[camera, 0], centres[camera, 1], centres[camera, 2]
    return _ray_sums(_pose(poses, camera), centre, views[camera, _U + index], views[camera, _V + index], 1.0)


@inner
def _best_of_pairs(
    views: Floats, index: int, poses: Floats, centres: Floats, focals: Floats, tolerance: float, place: Place
) -> Place:
    """Try pairs of views, those half the rig apart first, since cameras tend to be numbered round a ring."""
    cameras, tried, best = len(views), 0, _loss(views, index, poses, focals, tolerance, place)
    for apart in range(cameras // 2, 0, -1):
        for first in range(apart if 2 * apart == cameras else cameras):
            second = (first + apart) % cameras
            if views[first, _WEIGHT + index] > 0 and views[second, _WEIGHT + index] > 0:
                a, b = _sums_of(views, index, poses, centres, first), _sums_of(views, index, poses, centres, second)
                xx, xy, xz, yy, yz, zz = a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]
                candidate = _solve((xx, xy, xz, yy, yz, zz, a[6] + b[6], a[7] + b[7], a[8] + b[8]))[0]
                loss = _loss(views, index, poses, focals, tolerance, candidate)
                if loss < best:
                    best, place = loss, candidate
                tried += 1
        if tried >= MOST_PAIRS:
            break
    return place
