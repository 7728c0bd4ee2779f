"""Triangulation beside aniposelib's, on simulated points with a known truth."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from benchmarks.measuring import BALANCE, Row, at_least, best_seconds
from benchmarks.peers import ask, python_with
from graph_engine import Each, Graph, Node
from mocap_core import Camera, KeypointTracks
from mocap_core.arrays import Floats
from mocap_core.formats.calibration_writer import calibration_text
from mocap_core.lenses import project
from mocap_nodes.reconstruction.rig import Rig
from mocap_nodes.reconstruction.triangulate import triangulate
from tests.support.projected import cmu_limbs, spoil
from tests.support.rigs import ring
from tests.support.truth import LIMBS, errors_mm

POINTS, FRAMES = 100_000, 590
BONES = [(first, first + 1) for first in (0, 1, 3, 4, 6, 7, 9, 10)]
ANIPOSE = """
import json, sys, time
import numpy as np
from aniposelib.cameras import CameraGroup

rig, pixels, timings = CameraGroup.load(sys.argv[1]), np.load(sys.argv[2]), []
bones = json.loads(sys.argv[3])
for _ in range(2 if bones else 4):
    start = time.perf_counter()
    points = rig.triangulate_optim(pixels, constraints=bones, verbose=False) if bones else rig.triangulate(pixels)
    timings.append(time.perf_counter() - start)
np.save(sys.argv[2], points)
print(json.dumps([timings[0], min(timings[1:])]))
"""


def measure() -> Iterator[Row]:
    cameras = ring(4, distortion=(-0.12, 0.03, 0.001, -0.001, 0.0), focal=1000)
    yield from _points(cameras)
    yield from _take(cameras)


def _by_aniposelib(cameras: Each[Camera], pixels: Floats, bones: list[tuple[int, int]]) -> tuple[Floats, float, float]:
    """Return its points, and the seconds of its first call and of a later one."""
    with TemporaryDirectory() as name:
        rig, file = Path(name, "rig.toml"), Path(name, "pixels.npy")
        rig.write_text(calibration_text(cameras))
        np.save(file, pixels)
        listed = str([list(bone) for bone in bones])
        first, warm = ask(python_with("aniposelib", "aniposelib==0.8.0"), ANIPOSE, rig, file, listed)
        return np.load(file), first, warm


def _points(cameras: Each[Camera]) -> Iterator[Row]:
    random = np.random.default_rng(0)
    truth = random.uniform((-1, 0, -1), (1, 2, 1), (POINTS, 3))
    pixels = np.array([project(camera, truth) for camera in cameras.values()]) + random.normal(0, 1, (4, POINTS, 2))
    rig, weights, start = Rig.of(cameras.values()), np.ones((4, POINTS)), perf_counter()
    found = triangulate(rig, pixels, weights).positions
    first, warm = perf_counter() - start, best_seconds(lambda: triangulate(rig, pixels, weights))
    theirs, their_first, their_warm = _by_aniposelib(cameras, pixels, [])
    yield Row("triangulation with undistortion, four cameras", f"{POINTS / warm / 1e6:.1f} M/s")
    yield at_least("  against aniposelib", their_warm / warm, 20)
    yield Row("  first call, ours from its cache on disk and aniposelib's", f"{first:.2f}, {their_first:.2f} s")
    yield _errors(found, theirs, truth)


def _take(cameras: Each[Camera]) -> Iterator[Row]:
    truth = cmu_limbs(BALANCE.parents[1] / "motion/cmu/17_10.bvh")[:FRAMES]
    pixels = spoil(np.array([project(camera, truth) for camera in cameras.values()]), noise=2.0, swap_frames=0)
    # aniposelib fails on a point that under two cameras see.
    lonely = np.isfinite(pixels[..., 0]).sum(axis=0) < 2
    pixels[:, lonely] = [project(camera, truth[lonely]) for camera in cameras.values()]
    graph = take_graph(cameras, pixels)
    found, warm = graph.run(cache=False)["smooth.point_tracks"].positions, best_seconds(lambda: graph.run(cache=False))
    theirs, _, their_warm = _by_aniposelib(cameras, pixels, BONES)
    yield Row(f"robust triangulation, gap filling and smoothing of {FRAMES} frames", f"{1000 * warm:.0f} ms")
    yield at_least("  against aniposelib's triangulate_optim", their_warm / warm, 50)
    yield _errors(found, theirs, truth)


def take_graph(cameras: Each[Camera], pixels: Floats) -> Graph:
    """Return the nodes that `multicam` has from triangulation to smoothing, fed with pixels at 60 Hz."""
    times = np.arange(pixels.shape[1]) / 60
    tracks = [
        KeypointTracks(times=times, names=LIMBS, positions=own, confidence=np.isfinite(own[..., 0]) * 0.8)
        for own in pixels
    ]

    class GiveCameras(Node):
        """Give the rig."""

        def process(self) -> Each[Camera]:
            return cameras

    class GiveTracks(Node):
        """Give the pixels."""

        def process(self) -> Each[KeypointTracks]:
            return Each(zip(cameras, tracks))

    graph = Graph().add("rig", GiveCameras).add("seen", GiveTracks).add("place", "reconstruction.triangulate")
    graph.link("rig.cameras", "place.cameras").link("seen.keypoint_tracks", "place.keypoints")
    graph.add("spikes", "filters.remove_spikes").link("place.points", "spikes.points")
    graph.add("fill", "filters.fill_gaps").link("spikes.point_tracks", "fill.points")
    return graph.add("smooth", "filters.smooth").link("fill.point_tracks", "smooth.points")


def _errors(ours: Floats, theirs: Floats, truth: Floats) -> Row:
    own, other = (float(np.nanmean(errors_mm(found, truth))) for found in (ours, theirs))
    return Row("  mean error, ours and aniposelib's", f"{own:.2f}, {other:.2f} mm", "no more", own <= 1.001 * other)
