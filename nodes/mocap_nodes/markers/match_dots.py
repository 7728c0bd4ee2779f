"""Intersects the rays of identical dots that carry no labels (Fua and others 1998, section 2.3).

Every pair of rays that nearly meet is a candidate, and the other cameras confirm it. Candidates are accepted by their
number of views and then by their residual, and each dot of a picture is used once. A dot into which two
points have merged is the centre of neither, so it is left out of the fit where other views suffice.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from mocap_core import Blobs, Camera, Cloud, Points
from mocap_core.arrays import Bools, Floats, Ints, kernel
from mocap_core.lenses import undistort

LEAST_ANGLE = math.radians(3)
"""Rays that are nearer to parallel than this give no depth."""
EXPECTED_METRES = 0.05
"""A candidate this near to an expected point goes before others with as many views."""
POOR_SHARE = 0.5


class MatchDots(Node):
    """Find points in space from the unlabelled dots of two or more cameras."""

    tunable = ("tolerance", "least_views")

    tolerance: float = Field(2.0, gt=0, le=50, description="Pixels by which a point may miss a camera's dot.")
    least_views: int = Field(
        2, ge=2, le=64, description="Cameras that must see a point. With 3, there are hardly any ghosts."
    )

    def open(self) -> None:
        self._frames = self._together = 0
        self._dots: dict[str, int] = {}
        self._used: dict[str, int] = {}

    def process(
        self,
        blobs: Annotated[Each[Blobs], "Each camera's dots, at the same times."],
        cameras: Each[Camera],
        expected: Annotated[Points | None, "Settles doubts, as when two dots lie on one epipolar line."] = None,
    ) -> Cloud:
        if len(cameras) < self.least_views:
            raise InputError(f"A point needs {self.least_views} views, but there are {len(cameras)}. Add cameras.")
        if unknown := [name for name in blobs if name not in cameras]:
            raise InputError(
                f"There are dots from {', '.join(unknown)}, but the cameras are {', '.join(cameras)}. "
                "Link the cameras to the node that opens the videos, so that it names them alike."
            )
        cloud, choices = match_dots(
            [cameras[name] for name in blobs],
            list(blobs.values()),
            self.tolerance,
            self.least_views,
            np.empty((0, 3)) if expected is None else expected.positions,
        )
        self._frames, self._together = self._frames + 1, self._together + (len(blobs) > 1)
        for (name, own), used in zip(blobs.items(), (choices >= 0).sum(axis=0).tolist()):
            self._dots[name], self._used[name] = (
                self._dots.get(name, 0) + len(own.areas),
                self._used.get(name, 0) + used,
            )
        return cloud

    def finish(self) -> None:
        if self._together < POOR_SHARE * self._frames:
            self.context.warn(
                f"Only {self._together} of {self._frames} frames had another camera's at the same time. "
                "Put a sync.align_frames node before this one."
            )
        elif poor := [name for name, count in self._dots.items() if self._used[name] < POOR_SHARE * count]:
            shares = ", ".join(f"{self._used[name] / self._dots[name]:.0%} in {name}" for name in poor)
            self.context.warn(
                f"Few dots met another camera's: {shares}. Either the rest are clutter, or a camera has moved or is "
                "out of step. Calibrate again, or raise 'tolerance'."
            )


def match_dots(
    cameras: list[Camera], dots: list[Blobs], tolerance: float, least_views: int, expected: Floats
) -> tuple[Cloud, Ints]:
    """Return the points, and each one's dot in each camera (point, camera), or -1."""
    rays = np.full((len(cameras), max(len(own.areas) for own in dots), 3), np.nan)
    radii = np.zeros(rays.shape[:2])
    for own, reach, camera, blobs in zip(rays, radii, cameras, dots):
        if len(pixels := blobs.positions):
            reach[: len(pixels)] = blobs.boxes[:, 2:].max(axis=1) / 2
            own[: len(pixels)] = np.column_stack([undistort(camera, pixels), np.ones(len(pixels))]) @ camera.rotation
    rays /= np.linalg.norm(rays, axis=2, keepdims=True)
    rig = np.array([[*camera.position, camera.matrix[0, 0]] for camera in cameras])
    free = np.isfinite(rays[..., 0])
    fits, choices = np.empty((free.sum(), 4)), np.empty((free.sum(), len(cameras)), np.int64)
    count = 0
    while True:
        offered, chosen = _offer(rays, rig, free, tolerance)
        views = (chosen >= 0).sum(axis=1)
        if views.max(initial=0) < least_views:
            break
        # Those with fewer views wait for the next round, when they cannot count on dots that are taken by then.
        best = np.flatnonzero(views == views.max())
        foreseen = (np.linalg.norm(offered[best, np.newaxis, :3] - expected, axis=2) < EXPECTED_METRES).any(axis=1)
        for index in _accept(chosen, best[np.lexsort((offered[best, 3], ~foreseen))], free):
            fits[count], choices[count], count = offered[index], chosen[index], count + 1
    choices = choices[:count]
    _refit_merged(rays, rig, radii, choices, fits[:count])
    return Cloud(positions=fits[:count, :3], residuals=fits[:count, 3], views=(choices >= 0).sum(axis=1)), choices


@kernel
def _offer(rays: Floats, rig: Floats, free: Bools, tolerance: float) -> tuple[Floats, Ints]:
    """Return every candidate's x, y, z and RMS residual, and its dots. `rig` has each lens's place and focal length."""
    cameras, dots = free.shape
    pairs = _pair(rays, rig, free, tolerance)
    fits, choices = np.empty((len(pairs), 4)), np.full((len(pairs), cameras), -1, np.int64)
    for index in range(len(pairs)):
        first, one, second, other = pairs[index]
        fit, chosen = fits[index], choices[index]
        chosen[first], chosen[second] = one, other
        _intersect(rays, rig, chosen, fit, False)
        for camera in range(cameras):
            # A point from two views is less sure than the final one, so the others get more room at first.
            least = 3 * tolerance
            for dot in range(dots if camera != first and camera != second else 0):
                miss = _miss(rays[camera, dot], rig[camera], fit)
                if free[camera, dot] and miss < least:
                    least, chosen[camera] = miss, dot
        for _ in range(cameras):
            _intersect(rays, rig, chosen, fit, True)
            worst, most, most_other, total, views = -1, 0.0, -1.0, 0.0, 0
            for camera in range(cameras):
                if chosen[camera] >= 0:
                    miss = _miss(rays[camera, chosen[camera]], rig[camera], fit)
                    total, views, most = total + miss * miss, views + 1, max(most, miss)
                    if camera != first and camera != second and miss > most_other:
                        worst, most_other = camera, miss
            fit[3] = math.sqrt(total / views)
            if total < math.inf and most <= tolerance:
                break
            if worst < 0:
                chosen[first] = chosen[second] = -1
                break
            chosen[worst] = -1
    return fits, choices


@kernel
def _refit_merged(rays: Floats, rig: Floats, radii: Floats, choices: Ints, fits: Floats) -> None:
    """Fit each point again without those of its dots that another point also falls in, while two views remain."""
    for index in range(len(fits)):
        chosen, views = choices[index].copy(), 0
        for camera in range(len(rig)):
            views += chosen[camera] >= 0
        for camera in range(len(rig)):
            dot = chosen[camera]
            for other in range(len(fits) if dot >= 0 and views > 2 else 0):
                if (
                    choices[other, camera] < 0
                    and _miss(rays[camera, dot], rig[camera], fits[other]) < radii[camera, dot]
                ):
                    chosen[camera], views = -1, views - 1
                    _intersect(rays, rig, chosen, fits[index], True)
                    break


@kernel
def _pair(rays: Floats, rig: Floats, free: Bools, tolerance: float) -> list[tuple[int, int, int, int]]:
    """List the camera and the dot of each two rays that lie near one epipolar plane."""
    pairs = []
    for first in range(len(rig)):
        for second in range(first + 1, len(rig)):
            x, y, z = rig[second, 0] - rig[first, 0], rig[second, 1] - rig[first, 1], rig[second, 2] - rig[first, 2]
            for one in range(free.shape[1]):
                ray = rays[first, one]
                normal_x, normal_y, normal_z = y * ray[2] - z * ray[1], z * ray[0] - x * ray[2], x * ray[1] - y * ray[0]
                # A dot's error tilts the plane more, the nearer its ray runs to the other camera.
                lever = math.sqrt(normal_x**2 + normal_y**2 + normal_z**2)
                band = tolerance * (lever / rig[second, 3] + math.sqrt(x * x + y * y + z * z) / rig[first, 3])
                for other in range(free.shape[1] if free[first, one] else 0):
                    rival = rays[second, other]
                    off = rival[0] * normal_x + rival[1] * normal_y + rival[2] * normal_z
                    cosine = ray[0] * rival[0] + ray[1] * rival[1] + ray[2] * rival[2]
                    if free[second, other] and abs(off) <= band and abs(cosine) < math.cos(LEAST_ANGLE):
                        pairs.append((first, one, second, other))
    return pairs


@kernel
def _intersect(rays: Floats, rig: Floats, chosen: Ints, point: Floats, in_pixels: bool) -> None:
    """Move a point to where the chosen rays pass nearest: in metres, or in pixels as seen at its present place."""
    xx = xy = xz = yy = yz = zz = sum_x = sum_y = sum_z = 0.0
    for camera in range(len(rig)):
        if chosen[camera] >= 0:
            (u, v, w), (x, y, z, focal) = rays[camera, chosen[camera]], rig[camera]
            weight = focal**2 / ((point[0] - x) ** 2 + (point[1] - y) ** 2 + (point[2] - z) ** 2) if in_pixels else 1.0
            xx, yy, zz = xx + weight * (1 - u * u), yy + weight * (1 - v * v), zz + weight * (1 - w * w)
            xy, xz, yz = xy - weight * u * v, xz - weight * u * w, yz - weight * v * w
            along = u * x + v * y + w * z
            sum_x, sum_y = sum_x + weight * (x - along * u), sum_y + weight * (y - along * v)
            sum_z += weight * (z - along * w)
    minor_xx, minor_xy, minor_xz = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    minor_yy, minor_yz, minor_zz = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    determinant = xx * minor_xx + xy * minor_xy + xz * minor_xz
    point[0] = (minor_xx * sum_x + minor_xy * sum_y + minor_xz * sum_z) / determinant
    point[1] = (minor_xy * sum_x + minor_yy * sum_y + minor_yz * sum_z) / determinant
    point[2] = (minor_xz * sum_x + minor_yz * sum_y + minor_zz * sum_z) / determinant


@kernel
def _miss(ray: Floats, lens: Floats, point: Floats) -> float:
    """Return the pixels between a ray and a point, as at the picture's centre. Infinite behind the camera."""
    x, y, z = point[0] - lens[0], point[1] - lens[1], point[2] - lens[2]
    along = ray[0] * x + ray[1] * y + ray[2] * z
    return lens[3] * math.sqrt(abs(x * x + y * y + z * z - along * along)) / along if along > 0 else math.inf


@kernel
def _accept(choices: Ints, order: Ints, free: Bools) -> list[int]:
    """List the candidates, in order, whose dots are all still free, and take those dots."""
    accepted = []
    for index in order:
        available = True
        for camera in range(len(free)):
            available &= choices[index, camera] < 0 or free[camera, choices[index, camera]]
        if available:
            accepted.append(index)
            for camera in range(len(free)):
                if choices[index, camera] >= 0:
                    free[camera, choices[index, camera]] = False
    return accepted
