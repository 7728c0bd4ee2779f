"""classic_single_camera on a simulated performer: its speed from video to written files, and hands that cross."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import Row, best_seconds
from graph_engine import Graph
from mocap_core.lenses import project
from mocap_nodes.simulation.perform_script import PerformScript
from tests.mocap_nodes.simulation.stage import film, front_camera, perform
from tests.mocap_nodes.tracking.filmed import JOINTS, camera, crossing, crossing_performance, kept_identity
from tests.support.videos import write_video

SCRIPT = ("star", "hands_up", "crouch", "left_punch", "right_punch", "swap_hands", "wave", "sidestep")
RATE = 30
CROSSINGS = range(400, 500)
"""Seeds that no test uses, and that were not looked at while the tracker was made."""


def measure() -> Iterator[Row]:
    for width, height, least in ((320, 240, 10), (640, 480, 1)):
        frames = _frames_a_second(width, height)
        yield Row(f"classic_single_camera, {width}x{height}", f"{frames:.0f} frames/s")
        yield Row("against the camera's 30 Hz", f"{frames / RATE:.1f}x", f"at least {least}x", frames >= least * RATE)
    kept = [sum(crossing(seed) for seed in CROSSINGS[first::2]) for first in (0, 1)]
    for kind, (depth, flat) in zip(("both move", "one is still"), kept):
        yield Row(f"hands kept apart of {len(CROSSINGS) // 2} when {kind}, by true pose and none", f"{depth}, {flat}")
    both, one = (sum(map(_graph_keeps_hands, CROSSINGS[first::2])) for first in (0, 1))
    yield Row("the same by the whole graph, when both move and when one is still", f"{both}, {one}")
    share = (both + one) / len(CROSSINGS)
    yield Row("hands kept apart by the whole graph", f"{share:.0%}", "at least 90%", share >= 0.9)


def _graph_keeps_hands(seed: int) -> bool:
    """Tell whether hands kept their identity in a video, where the graph has only its own silhouette and pose."""
    move, skin, performance = crossing_performance(seed)
    motion = PerformScript(script=("star", move), pause=0.9, **performance).process().motion
    shots = film(camera(), motion, markers={}, skin=skin, shoes="#d02838", empty_until=0.8)
    with TemporaryDirectory() as folder:
        video = write_video(Path(folder, "take.mp4"), (shot.image.pixels for _, shot in shots), rate=RATE)
        graph = Graph.load("classic_single_camera").set({"video": video, "height": performance["height"]})
        found = graph.run(folder, keep="parts.keypoints", cache=False)["parts.keypoints"]
    joints = motion.world()[0][:, [motion.skeleton.names.index(name) for name in JOINTS]]
    return kept_identity(found.positions, project(camera(), joints)[np.round(found.times * RATE).astype(int)])


def _frames_a_second(width: int, height: int) -> float:
    motion = perform(*SCRIPT, rate=RATE)
    lens = front_camera(width=width, height=height, radius=3.2, elevation=1.1, field_of_view=45)
    shots = film(lens, motion, markers={}, skin="#c98f78", shoes="#d02838", empty_until=0.8)
    with TemporaryDirectory() as folder:
        video = write_video(Path(folder, "take.mp4"), (shot.image.pixels for _, shot in shots), rate=RATE)
        graph = Graph.load("classic_single_camera").set({"video": video})
        return len(motion.times) / best_seconds(lambda: graph.run(folder, cache=False), repeats=3)
