"""Draws flat, square cards over a scene that has a depth for each pixel."""

import cv2
import numpy as np
from numpy.typing import NDArray

from mocap_core import Camera
from mocap_core.arrays import Floats, Pixels
from mocap_core.lenses import project
from mocap_nodes.simulation.scene import MARKER_GLOW, TOWARDS_LAMP

SAMPLES = 4
"""Rays along each side of a pixel."""
FULL_FACE = 0.5
"""The cosine of the angle from which on a card that turns away counts as less and less seen."""

_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def draw_cards(
    camera: Camera,
    rays: NDArray[np.float32],
    centres: Floats,
    axes: Floats,
    colours: Floats,
    pixels: Pixels,
    depth: NDArray[np.float32],
) -> tuple[Floats, NDArray[np.int16]]:
    """Paint cards over `pixels`. Return the share of each that shows, and the card that each pixel shows, or -1.

    `axes` (card, 2, 3) reach from a centre to two sides, and their cross product points out of the coloured face.
    A card's back is not drawn. `rays` go through the pixels' corners.
    """
    normals = np.cross(axes[:, 0], axes[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    towards = camera.position - centres
    distances = np.linalg.norm(towards, axis=1)
    facing = np.vecdot(normals, towards) / distances
    lit = MARKER_GLOW + (1 - MARKER_GLOW) * (0.12 * (1 + normals @ TOWARDS_LAMP) ** 2 + 0.66 * facing)
    outlines = project(camera, centres[:, np.newaxis] + _CORNERS @ axes)
    shown, wholes = np.full(depth.shape, -1, np.int16), np.ones(len(centres))
    for card in np.argsort(-distances):
        if facing[card] <= 0 or not np.isfinite(outlines[card]).all():
            continue
        left, top = np.clip(outlines[card].min(axis=0) - 1, 0, camera.size).astype(int)
        right, bottom = np.clip(outlines[card].max(axis=0) + 3, 0, camera.size).astype(int)
        if left == right or top == bottom:
            continue
        box = np.s_[top:bottom, left:right]
        centre = camera.rotation @ centres[card] + camera.translation
        cover, reach = _cover(rays[top : bottom + 1, left : right + 1], centre, axes[card] @ camera.rotation.T)
        cover *= reach < depth[box]
        pixels[box] = np.clip(pixels[box] + cover[..., None] * (lit[card] * colours[card] - pixels[box]) + 0.5, 0, 255)
        shown[box][cover >= 0.5] = card
        wholes[card] = max(cv2.contourArea(outlines[card].astype(np.float32)), 1)
    shares = np.bincount(shown[shown >= 0], minlength=len(centres)) / wholes
    return np.minimum(shares, 1) * np.clip(facing / FULL_FACE, 0, 1), shown


def _cover(corner_rays: NDArray[np.float32], centre: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Return the share of each pixel that a card covers, and the depth of its plane, all in the camera's frame."""
    height, width = corner_rays.shape[0] - 1, corner_rays.shape[1] - 1
    columns, rows = np.meshgrid(*((np.arange(SAMPLES * size, dtype="f4") + 0.5) / SAMPLES for size in (width, height)))
    fine = cv2.remap(corner_rays, columns, rows, cv2.INTER_LINEAR)
    # A ray is (u, v, 1) / depth in the basis of the two axes and the centre.
    to_card = np.linalg.inv(np.column_stack([*axes, centre]))
    u, v, nearness = (row[0] * fine[..., 0] + row[1] * fine[..., 1] + row[2] for row in to_card)
    inside = (np.maximum(np.abs(u), np.abs(v)) < nearness).astype(float)
    cover, nearness = (cv2.resize(own, (width, height), interpolation=cv2.INTER_AREA) for own in (inside, nearness))
    return np.asarray(cover), 1 / np.maximum(nearness, 1e-9)
