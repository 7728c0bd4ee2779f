"""One camera's picture of a posed mannequin in the room, with its shadow and the sensor's noise."""

import itertools
import zlib
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from mocap_core import Camera
from mocap_core.arrays import Floats, Ints, Pixels
from mocap_core.lenses import project
from mocap_nodes.simulation.figure import Mannequin
from mocap_nodes.simulation.raycast import draw_parts, pack_parts
from mocap_nodes.simulation.room import RoomView

TOWARDS_LAMP = np.array([0.42, 0.8, 0.43]) / np.linalg.norm([0.42, 0.8, 0.43])
SUIT_GLOW, MARKER_GLOW = 0.3, 0.66
PENUMBRA = 0.012
"""The width of the shadow's soft edge, as a share of the picture's height."""

_AROUND = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)], dtype=float)
_AROUND /= np.linalg.norm(_AROUND, axis=1, keepdims=True)
_AROUND_MARGIN = 1.14
"""Grown by this much, the hull of those 26 directions holds the whole ball."""
_SUBPIXEL_BITS = 3


class Drawing(NamedTuple):
    pixels: Pixels
    depth: NDArray[np.float32]
    parts: NDArray[np.int16]
    """The part of the mannequin that each pixel shows, or -1."""
    boxes: Ints
    """(part, 4): left, top, right and bottom."""


def draw_scene(
    camera: Camera, room: RoomView, figure: Mannequin, world: tuple[Floats, Floats], shadow: float, pattern: float
) -> Drawing:
    """Draw a mannequin whose joints have the given world positions and rotations. `shadow` is the light left in it."""
    axes = Rotation.from_quat(world[1]).as_matrix().transpose(0, 2, 1)[figure.joints]
    ends = world[0][figure.joints, np.newaxis] + figure.ends @ axes
    spokes = figure.radii[..., np.newaxis, np.newaxis] * ((_AROUND * figure.stretch[:, np.newaxis]) @ axes)[:, None]
    pixels, depth = room.pixels.copy(), room.depth.copy()
    if shadow < 1:
        _cast_shadow(camera, (ends[:, :, np.newaxis] + spokes).reshape(len(ends), -1, 3), shadow, pixels)
    boxes = _boxes(camera, (ends[:, :, np.newaxis] + _AROUND_MARGIN * spokes).reshape(len(ends), -1, 3))
    is_marker = np.arange(len(ends)) >= len(ends) - len(figure.marker_parts)
    parts = pack_parts(
        (axes @ camera.rotation.T) / figure.stretch[..., np.newaxis],
        ends @ camera.rotation.T + camera.translation,
        figure.radii,
        figure.colours,
        np.where(is_marker, MARKER_GLOW, SUIT_GLOW),
        np.where(is_marker, 0, np.maximum(pattern, figure.patterns)),
    )
    shown = draw_parts(parts, boxes, room.rays, camera.rotation @ TOWARDS_LAMP, pixels, depth)
    return Drawing(pixels, depth, shown, boxes)


def _boxes(camera: Camera, hulls: Floats) -> Ints:
    """Return the pixel bounds of hulls (part, point, 3). One that reaches behind the camera gets an empty box."""
    seen = np.ascontiguousarray(project(camera, hulls).transpose(0, 2, 1))
    bounds = np.nan_to_num(np.hstack([seen.min(axis=2) - 1, seen.max(axis=2) + 3]))
    return np.clip(bounds, 0, camera.size * 2).astype(np.int64)


def _cast_shadow(camera: Camera, hulls: Floats, light_left: float, pixels: Pixels) -> None:
    """Darken the floor where the lamp is hidden by hulls (part, point, 3)."""
    to_floor = np.eye(3) - np.outer((0, 1, 0), TOWARDS_LAMP / TOWARDS_LAMP[1])
    outlines = project(camera, hulls @ to_floor)
    outlines = outlines[np.abs(outlines).max(axis=(1, 2)) < 4 * max(camera.size)]
    shade = np.zeros(pixels.shape[:2], np.uint8)
    for outline in (outlines * 2**_SUBPIXEL_BITS).astype(np.int32):
        cv2.fillConvexPoly(shade, cv2.convexHull(outline), (round(255 * (1 - light_left)),), shift=_SUBPIXEL_BITS)
    left, top, width, height = cv2.boundingRect(shade)
    if width:
        soft = int(PENUMBRA * len(pixels)) | 1
        area = np.s_[max(0, top - soft) : top + height + soft, max(0, left - soft) : left + width + soft]
        light = cv2.cvtColor(255 - cv2.blur(shade[area], (soft, soft)), cv2.COLOR_GRAY2RGB)
        pixels[area] = cv2.multiply(pixels[area], light, scale=1 / 255)


class SensorNoise:
    """Gaussian noise that repeats from run to run, yet differs between frames and between cameras.

    Each frame takes a different stretch of one long recording of noise, which is many times faster than drawing anew.
    """

    def __init__(self, camera: Camera, deviation: float, *seeds: int) -> None:
        place = np.rint(camera.position * 1000).astype("<i8")
        self._random = np.random.default_rng([zlib.crc32(place.tobytes()), *seeds])
        self._length = 3 * camera.size[0] * camera.size[1]
        noise = np.rint(deviation * self._random.standard_normal(self._length * 5 // 4, np.float32))
        self._up, self._down = (np.clip(part, 0, 255).astype(np.uint8) for part in (noise, -noise))

    def add_to(self, pixels: Pixels) -> Pixels:
        """Add the next frame's noise to a picture, in place, and return it."""
        start = self._random.integers(self._length // 4)
        cv2.add(pixels, self._up[start : start + self._length].reshape(pixels.shape), pixels)
        cv2.subtract(pixels, self._down[start : start + self._length].reshape(pixels.shape), pixels)
        return pixels
