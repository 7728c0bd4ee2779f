import csv

import numpy as np
import pytest

from graph_engine import Graph
from graph_engine.testing import run_node
from mocap_core import PointTracks
from mocap_nodes.files.tables import WriteTrc
from mocap_nodes.files.takes import ReadMotion, ReadSignal
from tests.mocap_nodes.kinematics.fitting.checks import vicon_points
from tests.support.truth import BVH_JOINTS

FILES = {"events.csv", "strides.csv", "summary.csv", "angles.csv", "angles.mot", "report.html"}


def run(path, out):
    return {file.name for file in Graph.load("gait").set({"input": path}).run(out).files}


def columns(path):
    heading, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    return dict(zip(heading, zip(*rows))) if rows else dict.fromkeys(heading, ())


def test_a_c3d_gives_tables_whose_angles_are_those_of_plug_in_gait(data, tmp_path):
    path = data / "markers/c3d_gait/vicon_pig_walk2.c3d"
    assert run(path, tmp_path) == FILES
    assert list(events := columns(tmp_path / "events.csv")) == ["start", "end", "label"]
    assert events["label"][:4] == ("right_heel_strike", "left_toe_off", "left_heel_strike", "right_toe_off")
    angles, stored = columns(tmp_path / "angles.csv"), vicon_points(path)
    assert not any(part in name for name in angles for part in ("elbow", "trunk", "inversion"))
    for side in ("left", "right"):
        for ours, theirs in (("hip_flexion", "Hip"), ("knee_flexion", "Knee"), ("ankle_dorsiflexion", "Ankle")):
            apart = np.array(angles[f"{side}_{ours} (deg)"], float) - stored[f"{side[0].upper()}{theirs}AnglesV"][:, 0]
            assert np.nanstd(apart) < 2.5
            assert abs(np.nanmean(apart)) < 7
    mot = ReadSignal(path=tmp_path / "angles.mot").process()
    knee = np.degrees(mot.values[:, mot.names.index("left_knee_flexion")])
    assert knee == pytest.approx(np.array(angles["left_knee_flexion (deg)"], float), abs=0.001)
    strides, summary = columns(tmp_path / "strides.csv"), columns(tmp_path / "summary.csv")
    speed = float(summary["both mean"][summary["measure"].index("speed (m/s)")])
    assert speed == pytest.approx(np.array(strides["speed (m/s)"], float).mean(), abs=0.001)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Found 4 strides of walking" in page
    assert "Knee flexion" in page


def test_body_points_give_the_knee_angles_and_strides_of_the_animation_that_they_came_from(data, tmp_path):
    path = data / "motion/cmu/02_01.bvh"
    motion = ReadMotion(path=path).process()
    joints = BVH_JOINTS | {"left_toe": "LeftToeBase", "right_toe": "RightToeBase"}
    positions = motion.world()[0][::4, [motion.skeleton.names.index(joint) for joint in joints.values()]]
    run_node(
        WriteTrc(), tmp_path, points=PointTracks(times=motion.times[::4], names=tuple(joints), positions=positions)
    )
    assert run(path, tmp_path / "bvh") == run(tmp_path / "points.trc", tmp_path / "trc") == FILES
    true, found = (columns(tmp_path / kind / "angles.csv")["left_knee_flexion (deg)"] for kind in ("bvh", "trc"))
    assert np.abs(np.array(found, float) - np.array(true[::4], float)).mean() < 3
    true, found = (columns(tmp_path / kind / "strides.csv")["start"] for kind in ("bvh", "trc"))
    assert np.array(found[-2:], float) == pytest.approx(np.array(true[-2:], float), abs=0.05)


def test_a_take_with_no_walking_says_so_and_still_gives_its_angles(data, tmp_path):
    assert run(data / "motion/cmu/16_01.bvh", tmp_path) == FILES
    assert columns(tmp_path / "events.csv")["label"] == ()
    assert "The take shows no walking" in (tmp_path / "report.html").read_text(encoding="utf-8")
