"""Calibration from the performer alone, through the ready graphs: on projected CMU takes and on real footage."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.measuring import BALANCE, Row
from graph_engine import Graph, Result
from mocap_core.formats.bvh_reader import read_bvh
from mocap_nodes.files.read_calibration import ReadCalibration
from tests.support.projected import CMU_METRES, cmu_limbs, project_into, spoil, write_openpose
from tests.support.truth import LIMBS, POSE2SIM_LIMBS, errors_mm, read_trc

CALIBRATION = BALANCE / "Calib_qualisys.toml"
CLIPS = ("86_01", "14_20", "14_27", "14_32")
SHOULDER_HEIGHT, ANKLE_HEIGHT = 0.817, 0.043
"""Shares of the stature. CMU gives no heights, so each subject's is taken from their skeleton, standing straight."""


def measure() -> Iterator[Row]:
    for clip in CLIPS:
        path = BALANCE.parents[1] / f"motion/cmu/{clip}.bvh"
        truth = cmu_limbs(path, 30)
        with TemporaryDirectory() as name:
            folder = Path(name)
            write_openpose(folder / "in", spoil(project_into(CALIBRATION, truth), seed=1))
            values = {"keypoints": folder / "in", "layout": "coco_17", "fps": 60, "size": (1088, 1920)}
            degrees = _degrees(Graph.load("keypoints").set(values | {"height": _height(path)}).run(folder, cache=False))
            error = errors_mm(read_trc(folder / "points.trc", LIMBS), truth, align=True).mean()
        yield Row(
            f"{clip}, {len(truth) / 60:.0f} s: the worst camera's direction",
            f"{degrees:.2f} deg",
            "within 1",
            degrees < 1,
        )
        yield Row("  joints", f"{error:.1f} mm", "within 25", bool(error < 25))
    with TemporaryDirectory() as name:
        degrees = _degrees(Graph.load("multicam").set({"videos": BALANCE / "videos", "height": 1.72}).run(name))
        reference = read_trc(BALANCE / "reference_filtered.trc", POSE2SIM_LIMBS)
        error = errors_mm(read_trc(Path(name, "points.trc"), LIMBS), reference, align=True).mean()
    yield Row(
        "the real 1.7 s take: the worst direction, and joints from Pose2Sim's", f"{degrees:.1f} deg, {error:.0f} mm"
    )


def _height(path: Path) -> float:
    skeleton = read_bvh(path, print).skeleton
    at = dict(zip(skeleton.names, CMU_METRES * skeleton.rest_pose().world()[0]))
    leg = np.linalg.norm(at["LeftUpLeg"] - at["LeftLeg"]) + np.linalg.norm(at["LeftLeg"] - at["LeftFoot"])
    return float(leg + at["LeftArm"][1] - at["LeftUpLeg"][1]) / (SHOULDER_HEIGHT - ANKLE_HEIGHT)


def _degrees(result: Result) -> float:
    """Return the largest turn between a found camera and the true one, once the rigs are aligned."""
    pairs = zip(result["rig.cameras"].values(), ReadCalibration(path=CALIBRATION).process().values())
    turns = Rotation.from_matrix([found.rotation.T @ true.rotation for found, true in pairs])
    return float(np.degrees((turns * turns.mean().inv()).magnitude().max()))
