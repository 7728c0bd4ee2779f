import csv

import av
import numpy as np

from graph_engine import Graph
from tests.gltf_validator.validate import validate
from tests.mocap_nodes.retargeting.footfalls import measure_footfalls
from tests.support.gltf_player import play_glb
from tests.support.truth import read_bvh_joints

SMALL = {"preview.width": 96, "preview.height": 96}


def seconds_of(path):
    with av.open(str(path)) as video:
        return video.duration / av.time_base


def test_a_walk_plays_on_cesium_man_with_planted_feet(data, tmp_path):
    walk, man = data / "motion/cmu/16_21.bvh", data / "meshes/cesium_man/CesiumMan.gltf"
    graph = Graph.load("retarget").set({"motion": walk, "character": man, **SMALL})
    result = graph.run(tmp_path, keep="contacts.segments")
    assert result.warnings == [] and validate(tmp_path / "motion.glb")["issues"]["numErrors"] == 0
    feet = measure_footfalls(tmp_path / "motion.glb", result["contacts.segments"])
    assert len(feet.slides) >= 8 and feet.slides.max() < 5 and feet.hovers.max() < 5 and feet.sink < 0.1
    played = play_glb(tmp_path / "motion.glb")
    ends = [0, len(played.times) - 1]
    hips = played.joints["Skeleton_torso_joint_1"][ends, :3, 3]
    np.testing.assert_allclose(
        read_bvh_joints(tmp_path / "motion.bvh", ["Skeleton_torso_joint_1"], ends)[:, 0], 100 * hips, atol=0.01
    )
    # His legs are two thirds of the walker's.
    own = np.diff(read_bvh_joints(walk, ["Hips"], ends)[:, 0], axis=0) * 0.056444
    np.testing.assert_allclose(np.diff(hips, axis=0), own * 2 / 3, atol=0.15)
    assert abs(seconds_of(tmp_path / "preview.mp4") - played.times[-1]) < 0.05
    with (tmp_path / "joints.csv").open() as table:
        assert ["left_shin", "LeftLeg", "leg_joint_L_2"] in list(csv.reader(table))


def test_a_kneel_on_another_bvh_rig_keeps_its_knees_out_of_the_floor(data, tmp_path):
    kneel, rig = (
        data / "motion/dialects/secondlife_kneel.bvh",
        data / "motion/bandai_namco/dataset-1_walk_angry_001.bvh",
    )
    Graph.load("retarget").set({"motion": kneel, "character": rig, **SMALL}).run(tmp_path)
    played = play_glb(tmp_path / "motion.glb")
    assert validate(tmp_path / "motion.glb")["issues"]["messages"] == []
    assert played.vertices[..., 1].min() > -1e-4
    assert np.median(played.joints["LowerLeg_R"][:, 1, 3]) < 0.1


def test_preview_films_markers(data, tmp_path):
    Graph.load("preview").set({"input": data / "markers/trc_mot/markers_walk.trc", **SMALL}).run(tmp_path)
    assert abs(seconds_of(tmp_path / "preview.mp4") - 2.38) < 0.05
