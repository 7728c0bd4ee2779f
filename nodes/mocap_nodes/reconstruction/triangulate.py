"""Points in space that project back onto what the cameras saw (Zhuang, Pan and Xiao 2008), made robust.

The point nearest to the rays starts Gauss-Newton on the error in pixels. Where the views disagree, the start is
instead the best of a bounded number of pairs, and Tukey's weights shut out the views that are far from it.
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from mocap_core import Camera, Keypoints, Points
from mocap_core.arrays import Floats, kernel, readonly
from mocap_core.lenses import undistort_by
from mocap_nodes.reconstruction.rig import Rig, check_views

TOLERANCE_OVER_NOISE = 6.0
LEAST_NOISE_PIXELS = 0.5
NOISE_MEMORY_FRAMES = 30
MOST_PAIRS = 24  # With half the views wrong, all of this many pairs are bad once in a thousand times.
MOST_STEPS = 10
LEAST_RAY_ANGLE = math.radians(1.0)


class Triangulate(Node):
    """Find each point in space from two or more cameras, trusting confident views and ignoring wild ones."""

    min_confidence: float = Field(0.1, ge=0, le=1, description="Keypoints with less confidence are not used.")
    tolerance: float | None = Field(
        None,
        gt=0,
        description="Pixels by which a view may miss a point before it is ignored. By default, six times the noise.",
    )

    def open(self) -> None:
        self._rig: Rig | None = None
        self._noise = math.nan
        self._measured_frames = 0
        self._found_any = False

    def process(self, keypoints: Each[Keypoints], cameras: Each[Camera]) -> Points:
        check_views({view: seen.names for view, seen in keypoints.items()}, cameras)
        self._rig = rig = self._rig or Rig.of(cameras.values())
        names = next(iter(keypoints.values())).names
        pixels, weights = np.full((len(cameras), len(names), 2), np.nan), np.zeros((len(cameras), len(names)))
        for index, view in enumerate(cameras):
            if view in keypoints:
                pixels[index], weights[index] = keypoints[view].positions, keypoints[view].confidence
        weights[~(weights >= self.min_confidence)] = 0
        if not self._measured_frames:
            self._noise = measure_noise(rig, pixels, weights)
        found = triangulate(rig, pixels, weights, self.tolerance or TOLERANCE_OVER_NOISE * self._noise)
        if math.isfinite(noise := found.noise()):
            self._measured_frames += 1
            self._noise += (noise - self._noise) / min(self._measured_frames, NOISE_MEMORY_FRAMES)
        self._found_any = self._found_any or bool(np.isfinite(found.positions).any())
        return Points(names=names, positions=found.positions, uncertainty=found.metres_per_pixel * self._noise)

    def finish(self) -> None:
        if not self._found_any:
            raise InputError(
                "No point could be placed, because no two cameras agreed on one in front of them. Check that the "
                "performer is in view, and that the calibration is this take's."
            )


class Triangulation(NamedTuple):
    """The outcome for each point."""

    positions: Floats
    """(point, 3). NaN if seen once only, behind a camera, on nearly parallel rays, or agreed on by no two views."""
    errors: Floats
    """(camera, point): pixels between the keypoint and the point's projection. NaN where a view was not offered."""
    metres_per_pixel: Floats
    """(point,): the standard error along an axis, for a pixel of noise."""

    def noise(self) -> float:
        """Estimate the keypoints' noise along an image axis, in pixels. NaN if no point had two views."""
        offered = np.isfinite(self.errors)
        if not offered.any():
            return math.nan
        # A point's three coordinates absorb part of its views' error. With two views one dimension of it is left.
        views = offered.sum(axis=0)
        median_of_unit_noise = np.where(views > 2, 1.15 * np.sqrt(1 - 1.5 / np.maximum(views, 2)), 0.477)
        return max(float(np.median((self.errors / median_of_unit_noise)[offered])), LEAST_NOISE_PIXELS)


def triangulate(rig: Rig, pixels: Floats, weights: Floats, tolerance: float = math.inf) -> Triangulation:
    """Triangulate pixels (camera, point, 2) with weights (camera, point). The points may span any number of frames.

    Views further than `tolerance` pixels from a point are ignored. At infinity this is weighted least squares.
    """
    if pixels.shape != (len(rig.poses), weights.shape[1], 2) or len(weights) != len(rig.poses):
        raise ValueError(f"pixels {pixels.shape} and weights {weights.shape} do not fit {len(rig.poses)} cameras")
    count = pixels.shape[1]
    found = Triangulation(np.full((count, 3), np.nan), np.full(weights.shape, np.nan), np.full(count, np.nan))
    rays = readonly(undistort_by(rig.lenses, pixels))
    scratch = np.empty((len(rig.poses), 7))
    _triangulate(rays, readonly(weights), rig.poses, rig.centres, rig.focals, float(tolerance), scratch, *found)
    return found


def measure_noise(rig: Rig, pixels: Floats, weights: Floats) -> float:
    """Estimate the noise in pixels with no earlier guess, by tightening the tolerance a few times."""
    noise = math.inf
    for _ in range(4):
        noise = triangulate(rig, pixels, weights, TOLERANCE_OVER_NOISE * noise).noise()
    return noise


# The columns of `views`, the kernels' table of one point's views.
_X, _Y, _WEIGHT, _DIRECTION, _USED = 0, 1, 2, 3, 6


@kernel
def _triangulate(
    rays: Floats,
    weights: Floats,
    poses: Floats,
    centres: Floats,
    focals: Floats,
    tolerance: float,
    views: Floats,
    positions: Floats,
    errors: Floats,
    metres_per_pixel: Floats,
) -> None:
    cameras = len(poses)
    for point in range(rays.shape[1]):
        offered = 0
        for camera in range(cameras):
            u, v, weight = rays[camera, point, 0], rays[camera, point, 1], weights[camera, point]
            usable = weight > 0 and math.isfinite(u + v)
            offered += usable
            views[camera, _X], views[camera, _Y] = u, v
            views[camera, _WEIGHT] = views[camera, _USED] = weight if usable else 0.0
            shrink = 1 / math.sqrt(u * u + v * v + 1)
            for axis in range(3):
                along = poses[camera, 0, axis] * u + poses[camera, 1, axis] * v + poses[camera, 2, axis]
                views[camera, _DIRECTION + axis] = along * shrink
        if offered < 2:
            continue
        place = _nearest_to_rays(views, centres)
        best, worst = _disagreement(views, poses, focals, place, tolerance)
        if offered > 2 and not worst < tolerance / 2:
            place = _best_of_pairs(views, poses, centres, focals, tolerance, place, best)
        refined, variance = _refine(views, poses, focals, place, tolerance)
        if math.isfinite(variance) and _has_wide_pair(views):
            place = refined
            positions[point, 0], positions[point, 1], positions[point, 2] = place
            metres_per_pixel[point] = math.sqrt(variance)
        for camera in range(cameras):
            if views[camera, _WEIGHT] > 0:
                miss_x, miss_y, depth = _miss(views, poses, camera, place)
                if depth > 0:
                    errors[camera, point] = focals[camera] * math.sqrt(miss_x * miss_x + miss_y * miss_y)


Place = tuple[float, float, float]


@kernel
def _miss(views: Floats, poses: Floats, camera: int, place: Place) -> Place:
    """Return how far a view's ray is from a point's, and the point's depth."""
    x, y, z = place
    right = poses[camera, 0, 0] * x + poses[camera, 0, 1] * y + poses[camera, 0, 2] * z + poses[camera, 0, 3]
    down = poses[camera, 1, 0] * x + poses[camera, 1, 1] * y + poses[camera, 1, 2] * z + poses[camera, 1, 3]
    depth = poses[camera, 2, 0] * x + poses[camera, 2, 1] * y + poses[camera, 2, 2] * z + poses[camera, 2, 3]
    return views[camera, _X] - right / depth, views[camera, _Y] - down / depth, depth


@kernel
def _solve(
    xx: float, xy: float, xz: float, yy: float, yz: float, zz: float, x: float, y: float, z: float
) -> tuple[Place, float]:
    """Solve a symmetric 3x3 system. Also return the mean of its inverse's diagonal."""
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    scale = 1 / (xx * a + xy * b + xz * c)
    solution = (a * x + b * y + c * z) * scale, (b * x + d * y + e * z) * scale, (c * x + e * y + f * z) * scale
    return solution, (a + d + f) * scale / 3


@kernel
def _nearest_to_rays(views: Floats, centres: Floats) -> Place:
    xx = xy = xz = yy = yz = zz = x = y = z = 0.0
    for camera in range(len(views)):
        weight = views[camera, _USED]
        if weight > 0:
            a, b, c = views[camera, _DIRECTION], views[camera, _DIRECTION + 1], views[camera, _DIRECTION + 2]
            along = a * centres[camera, 0] + b * centres[camera, 1] + c * centres[camera, 2]
            xx, yy, zz = xx + weight * (1 - a * a), yy + weight * (1 - b * b), zz + weight * (1 - c * c)
            xy, xz, yz = xy - weight * a * b, xz - weight * a * c, yz - weight * b * c
            x += weight * (centres[camera, 0] - a * along)
            y += weight * (centres[camera, 1] - b * along)
            z += weight * (centres[camera, 2] - c * along)
    return _solve(xx, xy, xz, yy, yz, zz, x, y, z)[0]


@kernel
def _disagreement(views: Floats, poses: Floats, focals: Floats, place: Place, tolerance: float) -> tuple[float, float]:
    """Return Tukey's loss over all views, and the largest error in pixels."""
    loss = worst = 0.0
    for camera in range(len(views)):
        if views[camera, _WEIGHT] > 0:
            miss_x, miss_y, depth = _miss(views, poses, camera, place)
            error = focals[camera] * math.sqrt(miss_x * miss_x + miss_y * miss_y) if depth > 0 else math.inf
            near = 1 - (error / tolerance) * (error / tolerance) if error < tolerance else 0.0
            loss += views[camera, _WEIGHT] * (1 - near * near * near)
            worst = error if error > worst else worst
    return loss, worst


@kernel
def _best_of_pairs(
    views: Floats, poses: Floats, centres: Floats, focals: Floats, tolerance: float, place: Place, best: float
) -> Place:
    """Try pairs of views, those half the rig apart first, since cameras tend to be numbered round a ring."""
    cameras, tried = len(views), 0
    for camera in range(cameras):
        views[camera, _USED] = 0.0
    for apart in range(cameras // 2, 0, -1):
        for first in range(apart if 2 * apart == cameras else cameras):
            second = (first + apart) % cameras
            if views[first, _WEIGHT] > 0 and views[second, _WEIGHT] > 0:
                views[first, _USED] = views[second, _USED] = 1.0
                candidate = _nearest_to_rays(views, centres)
                views[first, _USED] = views[second, _USED] = 0.0
                loss, _ = _disagreement(views, poses, focals, candidate, tolerance)
                if loss < best:
                    best, place = loss, candidate
                tried += 1
        if tried >= MOST_PAIRS:
            break
    return place


@kernel
def _refine(views: Floats, poses: Floats, focals: Floats, place: Place, tolerance: float) -> tuple[Place, float]:
    """Return the point of least weighted pixel error, and its variance for unit noise."""
    variance = math.nan
    for _ in range(MOST_STEPS):
        xx = xy = xz = yy = yz = zz = x = y = z = 0.0
        for camera in range(len(views)):
            views[camera, _USED] = 0.0
            if views[camera, _WEIGHT] == 0:
                continue
            miss_x, miss_y, depth = _miss(views, poses, camera, place)
            reach = focals[camera] / tolerance
            near = 1 - reach * reach * (miss_x * miss_x + miss_y * miss_y)
            if not (depth > 0 and near > 0):
                continue
            views[camera, _USED] = views[camera, _WEIGHT] * near * near
            weight = views[camera, _USED] * focals[camera] * focals[camera]
            for row in range(2):
                miss = miss_y if row else miss_x
                ray = views[camera, row] - miss
                a = (poses[camera, row, 0] - ray * poses[camera, 2, 0]) / depth
                b = (poses[camera, row, 1] - ray * poses[camera, 2, 1]) / depth
                c = (poses[camera, row, 2] - ray * poses[camera, 2, 2]) / depth
                xx, yy, zz = xx + weight * a * a, yy + weight * b * b, zz + weight * c * c
                xy, xz, yz = xy + weight * a * b, xz + weight * a * c, yz + weight * b * c
                x, y, z = x + weight * a * miss, y + weight * b * miss, z + weight * c * miss
        step, variance = _solve(xx, xy, xz, yy, yz, zz, x, y, z)
        place = place[0] + step[0], place[1] + step[1], place[2] + step[2]
        # Done once the step is a hundredth of what a pixel of noise would cause.
        if not step[0] * step[0] + step[1] * step[1] + step[2] * step[2] > 1e-4 * variance:
            break
    return place, variance if variance > 0 else math.nan


@kernel
def _has_wide_pair(views: Floats) -> bool:
    for first in range(len(views)):
        for second in range(first):
            if views[first, _USED] > 0 and views[second, _USED] > 0:
                cosine = 0.0
                for axis in range(_DIRECTION, _DIRECTION + 3):
                    cosine += views[first, axis] * views[second, axis]
                if abs(cosine) < math.cos(LEAST_RAY_ANGLE):
                    return True
    return False
