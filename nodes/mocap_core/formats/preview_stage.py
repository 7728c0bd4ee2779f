"""Draws a subject on a chequered floor, through a camera that follows it."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from mocap_core.arrays import Floats, Ints, Pixels, kernel, readonly
from mocap_core.rotations import unit

FIELD_OF_VIEW = np.radians(30)
LOOKING_DOWN = np.radians(14)
MARGIN = 1.12
FOLLOWING_SECONDS = 0.5
SQUARE_METRES = 0.5
SKY, FLOOR = (226.0, 231.0, 238.0), (178.0, 183.0, 190.0)
SHADOW = 0.72
_SUN = unit(np.array([-0.3, 1.0, 0.45]))
"""Towards the light: to the camera's right, up, and towards the camera."""
_FINE = 4
"""The bits after the point in OpenCV's drawing coordinates."""


class View(NamedTuple):
    """A camera that never rolls, and the floor that it sees."""

    position: Floats
    axes: Floats
    """Rows for right, down and forward."""
    size: tuple[int, int]
    floor: float
    """Its height."""

    @property
    def focal(self) -> float:
        return float(min(self.size) / 2 / np.tan(FIELD_OF_VIEW / 2))

    def project(self, points: Floats) -> Floats:
        """Return each point's column, row and depth."""
        seen = (points - self.position) @ self.axes.T
        seen[:, 2] = np.maximum(seen[:, 2], 1e-6)
        seen[:, :2] = seen[:, :2] * self.focal / seen[:, 2:] + np.array(self.size) / 2
        return seen

    def sun(self) -> Floats:
        """Return the direction of the light in the world."""
        return _SUN @ [self.axes[0], (0, 1, 0), np.cross(self.axes[0], (0, 1, 0))]

    def shadows(self, points: Floats) -> Floats:
        """Project the points' shadows."""
        sun = self.sun()
        return self.project(points - (points[:, 1:2] - self.floor) * sun / sun[1])


def follow(lowest: Floats, highest: Floats, rate: float, bearing: float, size: tuple[int, int]) -> list[View]:
    """Return a view for each frame, given the corners (frame, 3) of the subject's box.

    The camera stands `bearing` radians about Y from +Z. The floor is at Y = 0, unless the subject is mostly below that.
    """
    middles = (lowest + highest) / 2
    sigma = FOLLOWING_SECONDS * rate
    # Mirroring the path through its ends keeps the camera from lagging there.
    pad = round(4 * sigma)
    aims = gaussian_filter1d(np.pad(middles, ((pad, pad), (0, 0)), "reflect", reflect_type="odd"), sigma, axis=0)
    aims = aims[pad : len(aims) - pad]
    needed = np.linalg.norm(np.maximum(highest - aims, aims - lowest), axis=1)
    usual = max(float(np.quantile(needed, 0.9)), 0.05)
    radii = gaussian_filter1d(maximum_filter1d(np.maximum(needed, usual), 2 * pad + 1), sigma, radius=pad)
    bottom = float(np.median(lowest[:, 1]))
    floor = 0.0 if bottom > -0.15 * usual else bottom
    right = np.array([np.cos(bearing), 0, -np.sin(bearing)])
    forward = np.cos(LOOKING_DOWN) * np.cross((0, 1, 0), right) - (0, np.sin(LOOKING_DOWN), 0)
    axes = np.array([right, np.cross(forward, right), forward])
    distances = MARGIN * radii / np.tan(FIELD_OF_VIEW / 2)
    return [View(aim - distance * forward, axes, size, floor) for aim, distance in zip(aims, distances)]


def draw_mesh(view: View, vertices: Floats, triangles: Ints, colours: Pixels) -> Pixels:
    """Return a picture of a shaded mesh and its shadow."""
    picture, triangles = _empty_stage(view), readonly(triangles, np.int64)
    nearness = np.zeros(picture.shape[:2])
    shade = np.tile(SHADOW * np.array(FLOOR), (len(vertices), 1))
    _fill(readonly(view.shadows(vertices)), triangles, readonly(shade), picture, nearness)
    normals = unit(_normals(readonly(vertices), triangles))
    facing = normals @ view.axes[2]
    light = 0.5 + 0.3 * np.abs(facing) + 0.28 * np.maximum(normals @ view.sun(), -0.3)
    nearness[:] = 0
    _fill(readonly(view.project(vertices)), triangles, readonly(colours * light[:, None]), picture, nearness)
    return picture


def draw_points(view: View, points: Floats, lines: Ints, colours: Pixels) -> Pixels:
    """Return a picture of balls joined by sticks, with their shadows. Unknown points are left out."""
    picture, known = _empty_stage(view), np.isfinite(points.sum(axis=1))
    radius = max(round(min(view.size) / 130), 1)
    shade = np.tile(SHADOW * np.array(FLOOR), (len(points), 1))
    for seen, tints in ((view.shadows(points), shade), (view.project(points), colours)):
        spots = np.round(np.nan_to_num(seen[:, :2]).clip(-1e4, 1e4) * 2**_FINE).astype(int).tolist()
        for start, end in lines[known[lines].all(axis=1)]:
            cv2.line(picture, spots[start], spots[end], tints[end].tolist(), radius, cv2.LINE_AA, _FINE)
        for point in filter(known.__getitem__, np.argsort(-seen[:, 2])):
            cv2.circle(picture, spots[point], radius << _FINE, tints[point].tolist(), -1, cv2.LINE_AA, _FINE)
    return picture


def _empty_stage(view: View) -> Pixels:
    picture = np.empty((view.size[1], view.size[0], 3), np.uint8)
    _paint_floor(readonly(view.position - (0, view.floor, 0)), readonly(view.axes), view.focal, picture)
    return picture


@kernel
def _paint_floor(eye: Floats, axes: Floats, focal: float, picture: Pixels) -> None:
    height, width = picture.shape[:2]
    for row in range(height):
        down = (row + 0.5 - height / 2) / focal
        drop = -(axes[2, 1] + down * axes[1, 1])
        depth = eye[1] / drop if drop > 1e-4 and eye[1] > 0 else 0.0
        clear = min(5 * drop, 1.0) if depth else 0.0
        x = (eye[0] + depth * (axes[2, 0] + down * axes[1, 0])) / SQUARE_METRES
        z = (eye[2] + depth * (axes[2, 2] + down * axes[1, 2])) / SQUARE_METRES
        step = depth / focal / SQUARE_METRES
        sharpness = drop / step if depth else 0.0
        for column in range(width):
            across = (column + 0.5 - width / 2) * step
            u, v = (x + across * axes[0, 0] + 0.5) / 2, (z + across * axes[0, 2] + 0.5) / 2
            # Triangle waves, clipped to squares whose edges are about a pixel wide.
            first = min(max((abs(u - np.floor(u) - 0.5) - 0.25) * 6 * sharpness, -1.0), 1.0)
            second = min(max((abs(v - np.floor(v) - 0.5) - 0.25) * 6 * sharpness, -1.0), 1.0)
            for channel in range(3):
                ground = FLOOR[channel] + 11 * first * second
                picture[row, column, channel] = SKY[channel] + clear * (ground - SKY[channel])


@kernel
def _normals(vertices: Floats, triangles: Ints) -> Floats:
    normals = np.zeros((len(vertices), 3))
    for triangle in range(len(triangles)):
        a, b, c = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
        for axis in range(3):
            i, j = (axis + 1) % 3, (axis + 2) % 3
            part = (vertices[b, i] - vertices[a, i]) * (vertices[c, j] - vertices[a, j])
            part -= (vertices[b, j] - vertices[a, j]) * (vertices[c, i] - vertices[a, i])
            for corner in (a, b, c):
                normals[corner, axis] += part
    return normals


@kernel
def _fill(seen: Floats, triangles: Ints, colours: Floats, picture: Pixels, nearness: Floats) -> None:
    """Paint triangles wherever they are nearer than what is there. `nearness` is one over the depth."""
    height, width = nearness.shape
    for triangle in range(len(triangles)):
        a, b, c = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
        ax, ay, bx, by, cx, cy = seen[a, 0], seen[a, 1], seen[b, 0], seen[b, 1], seen[c, 0], seen[c, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if not 1e-12 < abs(area) < 1e12 or min(seen[a, 2], seen[b, 2], seen[c, 2]) < 1e-3:
            continue
        for row in range(int(max(np.ceil(min(ay, by, cy)), 0)), int(min(max(ay, by, cy) + 1, height))):
            for column in range(int(max(np.ceil(min(ax, bx, cx)), 0)), int(min(max(ax, bx, cx) + 1, width))):
                u = ((bx - column) * (cy - row) - (by - row) * (cx - column)) / area
                v = ((cx - column) * (ay - row) - (cy - row) * (ax - column)) / area
                w = 1 - u - v
                if min(u, v, w) < -1e-9:
                    continue
                near = u / seen[a, 2] + v / seen[b, 2] + w / seen[c, 2]
                if near > nearness[row, column]:
                    nearness[row, column] = near
                    for channel in range(3):
                        mixed = u * colours[a, channel] + v * colours[b, channel] + w * colours[c, channel]
                        picture[row, column, channel] = min(max(mixed, 0.0), 255.0)
