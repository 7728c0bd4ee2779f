"""How the `keypoints` graph, which is `multicam` after the detector, grows with frames and with cameras."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import Row, best_seconds
from graph_engine import Each, Graph, Node
from mocap_core import PeopleTracks
from mocap_core.formats.calibration_writer import calibration_text
from mocap_nodes.ready_graphs import kinegraph_graphs
from tests.support.crowd import RATE, walker, watched
from tests.support.rigs import ring

FRAMES = 300
CAMERAS = (2, 4, 8, 16, 32)


def measure() -> Iterator[Row]:
    seconds = {count: _seconds(count, FRAMES) for count in CAMERAS}
    yield Row(
        f"two people, {FRAMES} frames, {CAMERAS} cameras", " ".join(f"{own:.1f}" for own in seconds.values()) + " s"
    )
    power = max(math.log2(seconds[2 * count] / seconds[count]) for count in CAMERAS[:-1])
    yield Row("  the steepest growth with cameras, as a power", f"{power:.2f}", "at most 2", power <= 2)
    ratio = _seconds(4, 10 * FRAMES) / seconds[4]
    yield Row("  ten times the frames", f"{ratio:.1f}x", "at most 11x", ratio <= 11)


def _seconds(count: int, frames: int) -> float:
    cameras, turns = ring(count, 5.0), np.arange(frames)[:, None] / RATE
    people = [
        walker(1.2 * np.sin(turns * pace + phase), height)
        for pace, phase, height in (((0.7, 0.45), 0, 1.8), ((0.5, 0.8), 2, 1.6))
    ]
    seen = watched(cameras, people, shuffle_every=frames)

    class GivePeople(Node):
        """Stand in for the reader."""

        def process(self) -> Each[PeopleTracks]:
            return seen

    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "rig.toml").write_text(calibration_text(cameras))
        document = json.loads(next(path for path in kinegraph_graphs() if path.stem == "keypoints").read_text())
        del document["nodes"]["keypoints"], document["parameters"], document["layout"]
        (folder / "graph.json").write_text(json.dumps(document))
        graph = (
            Graph.load(folder / "graph.json")
            .add("keypoints", GivePeople)
            .set({"calibration.path": folder / "rig.toml"})
        )
        return best_seconds(lambda: graph.run(folder, cache=False), repeats=1)
