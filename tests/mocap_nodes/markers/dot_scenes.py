"""Pictures of bright dots, drawn by area and blurred as by a lens, and scores for what is found."""

from time import process_time
from typing import NamedTuple

import cv2
import numpy as np

from graph_engine import Each
from graph_engine.testing import run_node
from mocap_core import Image
from mocap_nodes.calibration.write_calibration import WriteCalibration
from mocap_nodes.markers.match_dots import MatchDots
from mocap_nodes.vision.find_dots import FindDots
from tests.mocap_nodes.simulation.stage import opened
from tests.support.rigs import camera_at
from tests.support.videos import write_video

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


def three_cameras(size=(768, 576)):
    """Three barrel lenses in a triangle, 3 m from a point 1 m up."""
    places = {"cam1": (-1.8, 1, 2.4), "cam2": (0, 2.4, 2.65), "cam3": (1.8, 1, 2.4)}
    lens = {"focal": 1.1 * size[0], "size": size, "distortion": (-0.15, 0, 0, 0)}
    return Each({name: camera_at(place, (0, 1, 0), **lens) for name, place in places.items()})


class Score(NamedTuple):
    pixels: float
    found: float
    metres: float
    ghosts: float
    seconds: float


def filmed_cloud(seeds):
    """Find 40 random dots of 4 to 6 px in three pictures. Errors are RMS, over the dots that are separate in all."""
    cameras, finder, matcher = three_cameras(), opened(FindDots()), opened(MatchDots())
    pixels, metres, ghosts, seconds = [], [], [], []
    for seed in seeds:
        random = np.random.default_rng(seed)
        points = random.uniform((-0.6, 0.3, -0.4), (0.6, 1.7, 0.4), (40, 3))
        places = np.array([pixels_of(camera, points) for camera in cameras.values()])
        separate = (np.linalg.norm(places[:, :, None] - places[:, None], axis=3) < 8).sum(axis=2).max(axis=0) == 1
        images = [Image(pixels=draw_dots(own, random.uniform(4, 6, 40), seed=random)) for own in places]
        start = process_time()
        blobs = Each(zip(cameras, map(finder.process, images)))
        cloud = matcher.process(blobs, cameras)
        seconds.append(process_time() - start)
        pixels += [misses(own.positions, true[separate]) for own, true in zip(blobs.values(), places)]
        metres.append(misses(cloud.positions, points[separate]))
        ghosts.append(misses(points, cloud.positions) > 0.02)
    pixels, metres, ghosts = map(np.concatenate, (pixels, metres, ghosts))
    found = metres < 0.02
    errors = [np.sqrt(np.mean(own**2)) for own in (pixels, metres[found])]
    return Score(errors[0], found.mean(), errors[1], ghosts.mean(), np.median(seconds))


def film_take(take, folder, size, interlaced=False):
    """Write three videos of a take's markers and their calibration, and return the settings of the `dots` graph."""
    cameras, rate = three_cameras(size), round(1 / (take.times[1] - take.times[0]))
    (folder / "videos").mkdir()
    for name, camera in cameras.items():
        shots = [draw_dots(pixels_of(camera, own), 5, size, seed=frame) for frame, own in enumerate(take.positions)]
        if interlaced:
            for early, late in zip(shots[::2], shots[1::2]):
                early[1::2] = late[1::2]
        write_video(folder / f"videos/{name}.mp4", shots[:: 1 + interlaced], rate=rate // (1 + interlaced))
    run_node(WriteCalibration(), folder, cameras=cameras)
    return {"videos": folder / "videos", "calibration": folder / "calibration.toml"}
