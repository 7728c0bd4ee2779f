"""The simulated studio: a wooden floor at Y = 0 within four panelled walls, the same from every camera."""

from functools import cache
from typing import Literal, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from mocap_core import Camera
from mocap_core.arrays import Pixels
from mocap_core.lenses import undistort

Backdrop = Literal["studio", "green", "blue"]
Singles = NDArray[np.float32]

HALF_WIDTH_METRES = 5.0
TEXELS = 1000
"""Across the floor, and along and up a wall: one to the centimetre."""

_OAK = (206, 172, 130)
_PLASTER, _PANEL, _SKIRTING = (104, 142, 166), (62, 94, 120), (40, 64, 86)
_SCREENS = {"green": (52, 176, 84), "blue": (44, 92, 204)}


class RoomView(NamedTuple):
    """The empty room as one camera sees it."""

    pixels: Pixels
    depth: Singles
    rays: Singles
    """(height + 1, width + 1, 2): x/z and y/z through the pixels' corners."""


def view_room(camera: Camera, backdrop: Backdrop) -> RoomView:
    """Draw the room. A camera that stands outside it looks through the nearer walls."""
    width, height = camera.size
    columns, rows = np.meshgrid(np.arange(width + 1) - 0.5, np.arange(height + 1) - 0.5)
    rays = undistort(camera, np.dstack([columns, rows])).astype(np.float32)
    corners = _cast(camera, rays, backdrop)[0]
    centres, depth = _cast(camera, (rays[:-1, :-1] + rays[1:, 1:]) / 2, backdrop)
    # Mixing each pixel's centre with its corners smooths the edges.
    pixels = cv2.addWeighted(centres, 0.4, cv2.blur(corners, (2, 2))[1:, 1:], 0.6, 0)
    return RoomView(np.asarray(pixels), depth, rays)


def _cast(camera: Camera, rays: Singles, backdrop: Backdrop) -> tuple[Pixels, Singles]:
    """Return the colour and the depth of the room along rays (height, width, 2)."""
    to_world = camera.rotation.T.astype(np.float32)
    x, y, z = (row[0] * rays[..., 0] + row[1] * rays[..., 1] + row[2] for row in to_world)
    eye_x, eye_y, eye_z = camera.position.tolist()
    with np.errstate(divide="ignore", invalid="ignore"):
        to_side = (np.copysign(HALF_WIDTH_METRES, x) - eye_x) / x
        to_end = (np.copysign(HALF_WIDTH_METRES, z) - eye_z) / z
        to_wall = np.abs(np.minimum(to_side, to_end))
        to_floor = np.where(y < 0, -abs(eye_y) / y, np.inf)
    depth = np.minimum(to_wall, to_floor)
    x, y, z = eye_x + depth * x, eye_y + depth * y, eye_z + depth * z
    on_floor, per_metre = to_floor < to_wall, (TEXELS - 1) / (2 * HALF_WIDTH_METRES)
    across = (np.where(on_floor | (to_end < to_side), x, z) + HALF_WIDTH_METRES) * per_metre
    down = np.where(on_floor, (z + HALF_WIDTH_METRES) * per_metre, TEXELS + 1 + y * per_metre)
    colours = cv2.remap(_texture(backdrop), across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(colours), depth


@cache
def _texture(backdrop: Backdrop) -> Pixels:
    """Return the floor, and under it a wall that hangs upside down, with their lighting painted in."""
    random = np.random.default_rng(0)

    def mottle(rows: int, columns: int) -> Singles:
        coarse = random.standard_normal((rows, columns), np.float32)
        return np.asarray(cv2.resize(coarse, (TEXELS, TEXELS), interpolation=cv2.INTER_CUBIC))

    centimetres = np.arange(TEXELS)
    outward = np.linspace(-1, 1, TEXELS, dtype=np.float32) ** 2
    floor_light = 0.66 + 0.38 * np.exp(-2.4 * (outward + outward[:, np.newaxis]))
    wall_light = (1.04 - 0.24 * outward) * (1 + 0.012 * mottle(200, 200))
    if backdrop == "studio":
        plank = centimetres // 16
        board, along = np.divmod(centimetres[:, np.newaxis] + random.integers(0, 170, TEXELS)[plank], 170)
        floor_light *= 1 + 0.035 * random.standard_normal((8, TEXELS))[board, plank] + 0.02 * mottle(40, 500)
        floor_light[(centimetres % 16 == 0) | (along == 0)] *= 0.84
        wall_light[12:95, centimetres % 50 < 2] *= 0.8
        lamps = np.cos(centimetres * 2 * np.pi / 200)[np.newaxis] * np.exp(-(((centimetres - 230) / 90) ** 2))[:, None]
        wall_light *= 1 + 0.1 * lamps
        bands = np.digitize(centimetres, (12, 95, 99))
        floor, wall = np.array(_OAK), np.array([_SKIRTING, _PANEL, _SKIRTING, _PLASTER])[bands, np.newaxis]
    else:
        wall_light *= 1 + 0.06 * mottle(4, 70)
        floor = wall = np.array(_SCREENS[backdrop])
    painted = [
        light[..., np.newaxis] * colour.astype(np.float32)
        for light, colour in ((floor_light, floor), (wall_light, wall))
    ]
    return np.asarray(cv2.convertScaleAbs(np.concatenate(painted)))
