"""The scenes in which a waved bar and a waved light are checked."""

import numpy as np
from scipy.interpolate import CubicSpline

from graph_engine import Each
from mocap_core import Blobs, Video
from mocap_core.lenses import project
from mocap_core.rig_start import intersect
from tests.support.rigs import camera_at

SIZE, FOCAL, RATE, TABLE = (768, 576), 700, 25, (0.9, 0.7)
CORNERS = np.array([[0, 0, 0], [TABLE[0], 0, 0], [0, 0, TABLE[1]]])


def triangle():
    """Left, right and bottom cameras, 3 m away."""
    places = {"left": [-1.5, 0.6, 2.53], "right": [1.5, 0.6, 2.53], "bottom": [0, -0.9, 2.86]}
    return {name: camera_at(np.array(place), (0, 0, 0), FOCAL, SIZE, [-0.1]) for name, place in places.items()}


def right_angle():
    """Two cameras whose axes meet at 90 degrees and at equal range, over a table."""
    aim = np.array([0.45, 0.3, 0.35])
    places = {"left": [-1.56, 0.8, 1.33], "right": [1.56, 0.8, 1.33]}
    return {name: camera_at(aim + place, aim, FOCAL, SIZE, [-0.15]) for name, place in places.items()}


def wandering(random, frames, frames_a_turn, low, high):
    knots = np.arange(0, frames + 2 * frames_a_turn, frames_a_turn)
    return CubicSpline(knots, random.uniform(low, high, (len(knots), len(low))))(np.arange(frames))


def bars(random, frames, frames_a_turn=1, depth=0.8):
    middles = wandering(random, frames, frames_a_turn, [-0.9, -0.7, -depth], [0.9, 0.7, depth])
    along = wandering(random, frames, frames_a_turn, [-1, -1, -depth], [1, 1, depth])
    along *= 0.25 / np.linalg.norm(along, axis=1, keepdims=True)
    return np.stack([middles - along, middles + along], axis=1)


def lights(random, frames, frames_a_turn=1, height=0.8):
    wave = wandering(random, frames, frames_a_turn, [-0.1, 0.1, -0.2], [1.0, 0.1 + height, 0.9])
    return np.vstack([wave, np.repeat(CORNERS, RATE, axis=0)])[:, None]


def spoilt(cameras, points, random, false=0.0):
    """Return each camera's pixels (frame, mark, 2), noisy and shuffled."""
    views = {}
    for name, camera in cameras.items():
        pixels = project(camera, points) + random.normal(0, 0.2, (*points.shape[:2], 2))
        wild = random.random(points.shape[:2]) < false
        pixels[wild] = random.uniform(0, SIZE, (wild.sum(), 2))
        order = random.permuted(np.indices(points.shape[:2])[1], axis=1)
        views[name] = np.take_along_axis(pixels, order[..., None], axis=1)
    return views


def fed(node, views, lenses=None):
    videos = Each({name: Video(size=SIZE, frames=0, rate=RATE) for name in views})
    node.open()
    for frame in range(max(map(len, views.values()))):
        blobs = Each()
        for name, pixels in views.items():
            if frame < len(pixels):
                own = pixels[frame][np.all((pixels[frame] > 0) & (pixels[frame] < SIZE), axis=1)]
                count = len(own)
                blobs[name] = Blobs(
                    positions=own,
                    areas=np.full(count, 20.0),
                    colours=np.ones((count, 3)),
                    boxes=np.zeros((count, 4), int),
                )
        node.process(blobs, videos, frame / RATE, lenses=lenses)
    return node.finish()


def pictures(camera, points, random, reflections=False):
    """Yield bright dots on a noisy dark ground, with a lamp, and dimmer reflections in the plane y = -0.03."""
    grounds = random.normal(20, 3, (4, *SIZE[::-1])).clip(0).astype(np.uint8)
    for frame, marks in enumerate(points):
        dots = [(place, 2.2, 235) for place in project(camera, marks)] + [(np.array([40.0, 30]), 3.0, 235)]
        if reflections:
            dots += [(place, 1.9, 190) for place in project(camera, marks * [1, -1, 1] - [0, 0.06, 0])]
        grey = grounds[frame % 4].copy()
        for place, radius, level in dots:
            x, y = np.round(place).astype(int) - 8
            if 0 <= x < SIZE[0] - 17 and 0 <= y < SIZE[1] - 17:
                squares = (np.arange(x, x + 17) - place[0]) ** 2 + (np.arange(y, y + 17)[:, None] - place[1]) ** 2
                window = grey[y : y + 17, x : x + 17]
                window[:] = np.minimum(window + level * np.exp(-squares / (2 * radius**2)), 255)
        yield np.repeat(grey[..., None], 3, axis=2)


def measured(found, truth, points, random):
    """Return points as a found rig measures them from the true rig's noisy pixels."""
    pixels = np.array([project(camera, points) for camera in truth])
    return intersect(found, pixels + random.normal(0, 0.2, pixels.shape))


def bar_figures(found, truth, random):
    """Return the worst focal error as a share, and the RMS error of new bars' lengths."""
    ends = measured(found, truth, bars(random, 200), random)
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    return max(abs(camera.matrix[0, 0] / FOCAL - 1) for camera in found), np.sqrt(np.nanmean((lengths - 0.5) ** 2))


def light_figures(found, truth, random):
    """Return the degrees of error in the cameras' relative turn, and the RMS and greatest error over the table."""
    points = np.indices((8, 2, 8)).reshape(3, -1).T * [0.1, 0.2, 0.1]
    errors = np.linalg.norm(measured(found, truth, points, random) - points, axis=1)
    turn = (found[1].rotation @ found[0].rotation.T) @ (truth[0].rotation @ truth[1].rotation.T)
    return np.degrees(np.arccos(min((np.trace(turn) - 1) / 2, 1))), np.sqrt(np.mean(errors**2)), errors.max()


def lenses_off(cameras, shares=(1.03, 0.97)):
    return Each(
        {
            name: camera.replace(matrix=camera.matrix * [[share, 1, 1], [1, share, 1], [1, 1, 1]])
            for (name, camera), share in zip(cameras.items(), shares)
        }
    )
