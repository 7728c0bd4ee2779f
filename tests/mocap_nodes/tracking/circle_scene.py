"""Unzueta's bench for window trackers: a face that circles at 320x240, in the open or behind six pierced masks."""

import cv2
import numpy as np

from mocap_core import Image
from mocap_nodes.tracking.track_window import TrackWindow
from tests.mocap_nodes.simulation.stage import opened

SKINS = {"pale": (236, 192, 168), "olive": (208, 160, 112), "brown": (168, 112, 78), "dark": (98, 64, 46)}
MIDDLE, RADIUS = np.array([160, 120]), 85
FACE = (20, 26)
"""Half its width and height, in pixels."""
NOISE = 3
_X, _Y = np.meshgrid(np.arange(-30, 31), np.arange(-30, 31))


def _oval(x, y, across, down):
    return ((_X - x) / across) ** 2 + ((_Y - y) / down) ** 2 <= 1


_EYES_AND_MOUTH = _oval(-8, -6, 5, 3) | _oval(8, -6, 5, 3) | _oval(0, 14, 8, 3)


def face(skin, random):
    mottle = cv2.resize(random.normal(0, 0.07, (12, 12)), _X.shape, interpolation=cv2.INTER_CUBIC)
    tint = cv2.resize(random.normal(0, 0.015, (8, 8, 3)), _X.shape, interpolation=cv2.INTER_CUBIC)
    pixels = np.array(skin) * ((0.95 + mottle - (_X**2 + _Y**2) / 5000)[..., None] + tint)
    pixels[_oval(-8, -6, 3, 2) | _oval(8, -6, 3, 2) | (_Y < -20)] = (35, 30, 30)
    pixels[_oval(0, 14, 6, 2)] *= (0.9, 0.6, 0.7)
    return pixels.clip(0, 255).astype(np.uint8), _oval(0, 0, *FACE)


def mask(hue):
    """Return a mask as large as the face, from a pale to a full shade of one hue, with a white rim."""
    shades = np.dstack([np.full(_X.shape, hue), np.interp(_Y, (-26, 26), (60, 255)), np.full(_X.shape, 220)])
    pixels = cv2.cvtColor(shades.astype(np.uint8), cv2.COLOR_HSV2RGB)
    pixels[~_oval(0, 0, FACE[0] - 2, FACE[1] - 2)] = 245
    return pixels, _oval(0, 0, *FACE) & ~_EYES_AND_MOUTH & ~_oval(0, 4, 3, 4)


def paste(picture, sprite, place):
    x, y = np.rint(place).astype(int)
    np.copyto(picture[y - 30 : y + 31, x - 30 : x + 31], sprite[0], where=sprite[1][..., None])


def on_circle(angle, radius=RADIUS):
    return MIDDLE + radius * np.array([np.cos(angle), np.sin(angle)])


def circling(skin, speed, *, masks=False, twin_at=None, turns=3, seed=0):
    """Yield each picture with the face's true place. `speed` is in pixels a frame, and holds from the first frame.

    `twin_at` is how far inside the circle a second, still face of the same colour stands, in pixels.
    """
    random = np.random.default_rng(seed)
    sprite, covers = face(SKINS[skin], random), [mask(30 * index) for index in range(6)] if masks else []
    wall = cv2.resize(random.normal(1, 0.12, (12, 16)), (320, 240), interpolation=cv2.INTER_CUBIC)
    wall = (wall[..., None] * (70, 90, 110)).astype(np.uint8)
    if twin_at is not None:
        paste(wall, face(SKINS[skin], random), on_circle(np.pi, RADIUS - twin_at))
    noise = np.rint(random.normal(0, NOISE, (300, 320, 3))).astype(np.int16)
    for angle in np.arange(0, 2 * np.pi * turns, 2 * np.arcsin(speed / RADIUS / 2)):
        picture = wall.copy()
        paste(picture, sprite, on_circle(angle))
        for index, cover in enumerate(covers):
            paste(picture, cover, on_circle((index + 0.5) * np.pi / 3))
        yield cv2.add(picture, noise[random.integers(60) :][:240], dtype=cv2.CV_8U), on_circle(angle)


def misses(scene, **parameters):
    """Return how far the tracker is from the face in each frame, in pixels. NaN while it says that it is lost."""
    left, top = (on_circle(0) - FACE).astype(int).tolist()
    node = opened(TrackWindow(window=(left, top, 2 * FACE[0] + 1, 2 * FACE[1] + 1), **parameters))
    return np.array(
        [
            np.linalg.norm(node.process(Image(pixels=picture), frame / 30).keypoints.positions[0] - truth)
            for frame, (picture, truth) in enumerate(scene)
        ]
    )


def holds(distances):
    """Tell whether the window stayed on the face: never a face's width away, and never lost for long."""
    lost = np.convolve(np.isnan(distances), np.ones(4), "valid")
    return lost.max() < 4 and np.nanmax(distances) < 2 * FACE[0] and np.nanmean(distances) < FACE[0] / 1.5
