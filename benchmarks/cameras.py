"""How swap repair and robust triangulation grow from 4 cameras to 16, on simulated keypoints with wild ones."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Row, best_seconds
from mocap_core.lenses import project
from mocap_nodes.reconstruction.repair_swaps import find_swaps
from mocap_nodes.reconstruction.rig import Rig
from mocap_nodes.reconstruction.triangulate import triangulate
from tests.support.rigs import ring

FRAMES, PAIRS = 600, 6


def measure() -> Iterator[Row]:
    few, many = _seconds(4), _seconds(16)
    yield Row("swaps and triangulation, 16 cameras, 600 frames", f"{many:.2f} s")
    yield Row("16 cameras against 4", f"{many / few:.1f}x", "under 20x (pairs)", many / few < 20)


def _seconds(count: int) -> float:
    random, cameras = np.random.default_rng(0), ring(count).values()
    points = random.uniform(-0.8, 0.8, (2, PAIRS, 3)) + np.cumsum(random.normal(0, 0.005, (FRAMES, 2, PAIRS, 3)), 0)
    pixels = np.array([project(camera, points) for camera in cameras])
    pixels += random.normal(0, 2, pixels.shape) + random.normal(0, 100, pixels.shape) * (
        random.random((*pixels.shape[:-1], 1)) < 0.05
    )
    rig, weights = Rig.of(cameras), np.ones(pixels.shape[:-1])

    def work() -> None:
        find_swaps(rig, pixels, weights)
        triangulate(rig, pixels.reshape(count, -1, 2), weights.reshape(count, -1), 12.0)

    return best_seconds(work)
