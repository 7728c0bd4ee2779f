"""`single_camera` on each view of a real four-camera take, against `multicam` on all four, frame by frame."""

import tempfile
from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import BALANCE, Row
from graph_engine import Graph
from mocap_core import Motion
from tests.support.truth import BVH_JOINTS, errors_mm


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as out:
        graph = Graph.load("multicam").set(
            {"videos": BALANCE / "videos", "calibration": BALANCE / "Calib_qualisys.toml"}
        )
        reference = _limbs(graph.run(out)["solve.pose"]["person_1"])
        for video in sorted((BALANCE / "videos").iterdir()):
            result = Graph.load("single_camera").set({"video": video}).run(out, keep=["live.pose"])
            files, live = (
                np.mean([errors_mm(*pair, align=True) for pair in zip(_limbs(result[port]), reference)])
                for port in ("fingers.pose", "live.pose")
            )
            yield Row(f"single_camera on {video.stem}, the files", f"{files:.0f} mm", "under 70 mm", bool(files < 70))
            yield Row("the live pose", f"{live:.0f} mm")


def _limbs(motion: Motion) -> np.ndarray:
    return motion.world()[0][:, [motion.skeleton.names.index(joint) for joint in BVH_JOINTS.values()]]
