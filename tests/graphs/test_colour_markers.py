import numpy as np
import pytest

from graph_engine import Graph
from tests.mocap_nodes.tracking import suit_takes as takes
from tests.support.truth import BVH_JOINTS, errors_mm, read_bvh_joints

FILES = {"motion.bvh", "motion.glb", "points.trc", "report.html"}


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    folder = tmp_path_factory.mktemp("take")
    return folder, takes.write_take(folder, 1, frames=45, speed=1.5, width=512, height=384)


@pytest.mark.parametrize(("tracker", "from_frame"), [("templates", False), ("epipolar", True)])
def test_videos_that_start_apart_become_animation(take, tracker, from_frame, tmp_path):
    score = takes.score(takes.capture_graph(take[0], tracker, from_frame), tmp_path, take[1])
    assert score.offset_error <= 0.2
    assert score.joint_error <= 20
    assert score.bone_deviation <= 0.03
    assert {path.name for path in tmp_path.iterdir()} == FILES | ({"calibration.toml"} if from_frame else set())


def test_without_synchronisation_it_fails(take, tmp_path):
    graph = takes.edited(takes.capture_graph(take[0], "epipolar"), take[0], takes.leave_out_synchronisation)
    assert not takes.score(graph, tmp_path, take[1], synchronised=False).joint_error <= 20


def test_a_correction_lands_on_the_frame_of_its_own_video(take, tmp_path):
    (tmp_path / "clicks.csv").write_text("camera,marker,x,y,frame\ncam_01,head,250,90,20\ncam_02,head,250,90,20\n")
    graph = takes.capture_graph(take[0], "epipolar").set({"clicks": tmp_path / "clicks.csv", "frames.duration": 1.3})
    found = graph.run(tmp_path, keep=["track.patches"])["track.patches"]
    frames = [[round(25 * time) for time, own in tracks.play() if "manual" in own.states] for tracks in found.values()]
    assert frames in ([[20], [27]], [[20], [28]])


def test_the_demo_follows_its_performer(tmp_path):
    settings = {
        "performer.script": ["sidestep"],
        "performer.speed": 1.5,
        "performer.pause": 0.1,
        "cameras.width": 512,
        "cameras.height": 384,
    }
    truth = Graph.load("colour_markers_demo").set(settings).run(tmp_path)["performer.motion"]
    assert {path.name for path in tmp_path.iterdir()} == FILES
    joints = [truth.skeleton.names.index(name) for name in BVH_JOINTS.values()]
    found = read_bvh_joints(tmp_path / "motion.bvh", BVH_JOINTS.values()) / 100
    assert np.mean(errors_mm(found, truth.world()[0][:, joints])) < 20
