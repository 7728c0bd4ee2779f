"""One camera's lens from its views of a flat board (Zhang 2000), and the board's pose in each view."""

from contextlib import suppress
from typing import Literal, NamedTuple

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Camera
from mocap_core.arrays import Bools, Floats
from mocap_core.bundle import Bodies, adjust
from mocap_core.lenses import project, undistort
from mocap_core.rig_start import guess_camera
from mocap_nodes.calibration.moments import spread_out

LensKind = Literal["auto", "ordinary", "fisheye"]

PRIORS = {
    "focal": 1.0,
    "aspect": 0.01,
    "centre": 0.02,
    "k1": 0.3,
    "k2": 0.15,
    "k3": 0.05,
    "k4": 0.01,
    "tangential": 0.002,
}
"""How far ordinary lenses stray from an ideal one. These decide only what the views leave open."""
NOISE_ALLOWANCE = 3.0
"""Neighbouring corners share much of their error, so each says less than its scatter suggests."""
LEAST_NOISE_PIXELS = 0.05
MOST_VIEWS, VIEWS_FOR_GUESS = 60, 6
ALIKE_PIXELS = 6.0
FISHEYE_GAIN = 0.85
"""The share of the ordinary model's error below which the fisheye model is chosen."""
_FOCALS_PER_SIDE = 0.25, 0.4, 0.6, 0.9, 1.4, 2.5, 5.0, 12.0


class Lens(NamedTuple):
    """A camera at the origin, and what it was fitted to."""

    camera: Camera
    views: Floats
    """(view, corner, 2)."""
    noise: float
    """The corners' scatter along an image axis, in pixels."""


def fit_lens(size: tuple[int, int], shape: Floats, pixels: Floats, kind: LensKind) -> Lens:
    """Fit a lens to the most varied of the views (frame, corner, 2) of a board's corners `shape`."""
    frames = np.flatnonzero(fixes_pose(shape, pixels))
    places = outlines(shape, pixels[frames])
    few, frames = (frames[spread_out(places, count, ALIKE_PIXELS)] for count in (VIEWS_FOR_GUESS, MOST_VIEWS))
    fits = []
    for fisheye in {"auto": (False, True), "ordinary": (False,), "fisheye": (True,)}[kind]:
        guesses = [guess_camera(size, share * max(size), fisheye) for share in _FOCALS_PER_SIDE]
        guess = min(guesses, key=lambda camera: _misfit(camera, shape, pixels[few]))
        camera, noise = guess, max(size) / 1000
        for terms in ({"focal": 1.0, "k1": PRIORS["k1"]}, PRIORS):
            bodies = board_poses(camera, shape, pixels[frames])
            found = adjust(
                [camera], bodies, pixels[np.newaxis, frames], lens=terms, expected=[guess], noise=noise, tolerance=1e-3
            )
            camera, noise = found.cameras[0], NOISE_ALLOWANCE * max(found.noise(), LEAST_NOISE_PIXELS)
        error = float(np.mean(np.fmin(found.errors(), 10 * noise), where=np.isfinite(pixels[frames, :, 0])))
        fits.append((error / (FISHEYE_GAIN if fisheye else 1), Lens(camera, pixels[frames], noise / NOISE_ALLOWANCE)))
    return min(fits, key=lambda fit: fit[0])[1]


def fixes_pose(shape: Floats, pixels: Floats) -> Bools:
    """Tell which views (..., corner, 2) show four corners or more, and more than one off any line."""
    seen, flat = np.isfinite(pixels[..., 0]).astype(float), shape[:, :2]
    counts = seen.sum(axis=-1)
    lines = np.vstack(
        [own == np.unique(own)[:, np.newaxis] for own in (*flat.T, *np.round(flat @ [[1, 1], [1, -1]], 9).T)]
    )
    return (counts >= 4) & ((seen @ lines.T).max(axis=-1, initial=0) <= counts - 2)


def outlines(shape: Floats, pixels: Floats) -> Floats:
    """Return (view, 6): roughly where three of the board's outer corners are in each view, seen or not."""
    terms = np.column_stack([shape[:, :2] / abs(shape).max(axis=0)[:2], np.ones(len(shape))])
    weighted = np.isfinite(pixels[:, np.newaxis, :, 0]) * terms.T
    affine = np.linalg.solve(weighted @ terms + 1e-9 * np.eye(3), weighted @ np.nan_to_num(pixels))
    return (np.array([[-1, -1, 1], [1, -1, 1], [0, 1, 1]]) @ affine).reshape(len(pixels), 6)


def board_poses(camera: Camera, shape: Floats, pixels: Floats) -> Bodies:
    """Return the board in the camera's frame for views (view, corner, 2), with a NaN position where it is not fixed."""
    rays, turns, positions = undistort(camera, pixels), np.zeros((len(pixels), 3)), np.full((len(pixels), 3), np.nan)
    size, lens = abs(shape).max(), (np.eye(3), np.zeros(4))
    for view in np.flatnonzero(fixes_pose(shape, rays)):
        seen = np.isfinite(rays[view, :, 0])
        for method in (cv2.SOLVEPNP_SQPNP, cv2.SOLVEPNP_IPPE):
            with suppress(cv2.error):
                solved, turn, shift = cv2.solvePnP(shape[seen] / size, rays[view, seen], *lens, flags=method)
                if solved and np.isfinite(turn).all() and shift[2] > 0:
                    turns[view], positions[view] = turn.ravel(), size * shift.ravel()
                    break
    return Bodies(shape, Rotation.from_rotvec(turns).as_matrix().reshape(-1, 3, 3), positions)


def _misfit(camera: Camera, shape: Floats, pixels: Floats) -> float:
    errors = np.linalg.norm(project(camera, board_poses(camera, shape, pixels).points()) - pixels, axis=2)
    return float(np.mean(np.fmin(errors, max(camera.size) / 50), where=np.isfinite(pixels[..., 0])))
