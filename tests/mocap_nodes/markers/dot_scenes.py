"""Pictures of bright dots, drawn by area and blurred as by a lens, with no code of the product's."""

import cv2
import numpy as np

FINE = 8


def draw_dots(places, widths, size=(768, 576), contrast=90, ramp=130, noise=2.0, seed=0, ground=None):
    """Return an RGB picture of dots over a ramp of light, or over `ground`."""
    light = np.zeros((size[1] + 80, size[0] + 80), np.float32)
    for (x, y), width in zip(places, np.broadcast_to(widths, len(places))):
        if 0 <= x < size[0] and 0 <= y < size[1]:
            reach = int(width / 2) + 2
            steps = (np.arange((2 * reach + 1) * FINE) + 0.5) / FINE - 0.5 - reach
            disc = np.hypot(steps - x % 1, steps[:, None] - y % 1) < width / 2
            patch = light[int(y) + 40 - reach :, int(x) + 40 - reach :][: 2 * reach + 1, : 2 * reach + 1]
            patch[:] = np.minimum(patch + disc.reshape(-1, FINE, 2 * reach + 1, FINE).mean(axis=(1, 3)), 1)
    if ground is None:
        ground = np.linspace(15, 15 + ramp, size[0], dtype=np.float32)
    grey = contrast * cv2.GaussianBlur(light[40:-40, 40:-40], (5, 5), 0.6) + ground
    grey += noise * np.random.default_rng(seed).standard_normal(grey.shape, np.float32)
    return cv2.cvtColor(np.clip(np.rint(grey), 0, 255).astype(np.uint8), cv2.COLOR_GRAY2RGB)


def pixels_of(camera, points):
    """Project with OpenCV."""
    turn = cv2.Rodrigues(np.array(camera.rotation))[0]
    arrays = (
        np.array(points, float),
        turn,
        camera.translation,
        camera.matrix,
        np.resize([*camera.distortion, 0, 0, 0, 0], 4),
    )
    return cv2.projectPoints(*arrays)[0][:, 0]


def misses(found, truth):
    """Return each true point's distance from the nearest that was found."""
    return np.linalg.norm(np.asarray(truth)[:, None] - found, axis=2).min(axis=1, initial=np.inf)
