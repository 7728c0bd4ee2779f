import cv2
import numpy as np
import pytest

from graph_engine import Graph, RunFailed
from tests.gltf_validator.validate import validate
from tests.support.truth import BVH_JOINTS, POSE2SIM_LIMBS, errors_mm, read_bvh_joints, read_trc
from tests.support.videos import read_pictures, write_video


def capture(video, out, **settings):
    graph = Graph.load("single_camera").set({"video": video, **{f"frames.{key}": settings[key] for key in settings}})
    return graph.run(out, keep=["live.pose"], cache=False)["live.pose"]


@pytest.fixture(scope="module")
def balance(data, tmp_path_factory):
    """The view in which the network swaps left and right in a third of the frames."""
    out, take = tmp_path_factory.mktemp("single"), data / "video/balance_4cam"
    capture(take / "videos/cam02.mp4", out)
    return out, read_trc(take / "reference_filtered.trc", POSE2SIM_LIMBS)


def test_the_hardest_view_agrees_with_four_cameras(balance):
    out, reference = balance
    joints = read_bvh_joints(out / "motion.bvh", BVH_JOINTS.values()) / 100
    error = np.mean([errors_mm(ours, theirs, align=True) for ours, theirs in zip(joints, reference)])
    print(f"{error:.0f} mm")
    assert error < 70


def test_feet_stand_still_when_four_cameras_say_so_and_never_sink(balance):
    out, reference = balance
    toes = read_bvh_joints(out / "motion.bvh", ["LeftToeBase", "RightToeBase"]) / 100
    standing = 60 * np.linalg.norm(np.diff(reference[:, [5, 11]], axis=0), axis=-1) < 0.25
    speeds = 60 * np.linalg.norm(np.diff(toes[..., ::2], axis=0), axis=-1)[standing[: len(toes) - 1]]
    assert speeds.mean() < 0.12
    assert 0.015 < toes[..., 1].min() < 0.025


def test_the_gltf_is_valid_and_the_report_does_not_vouch_for_depth(balance):
    issues = validate(balance[0] / "motion.glb")["issues"]
    assert (issues["numErrors"], issues["numWarnings"]) == (0, 0)
    page = (balance[0] / "report.html").read_text(encoding="utf-8")
    assert "One camera cannot measure depth" in page
    assert "cameras agree" not in page
    assert page.count("data:image/jpeg") >= 4


def test_a_somersault_off_a_roof_is_followed_past_a_bystander(data, tmp_path):
    chosen = [*range(0, 150, 15), *range(150, 206, 2)]
    pictures = enumerate(read_pictures(data / "video/outdoor_single/demo.mp4"))
    small = (cv2.resize(picture, (884, 498)) for index, picture in pictures if index in chosen)
    capture(write_video(tmp_path / "thinned.mp4", small, times=np.array(chosen) / 30), tmp_path)
    hips = read_bvh_joints(tmp_path / "motion.bvh", ["Hips"])[:, 0] / 100
    # He lands to the right of the roof, which is as tall as a door. She walks away to the left.
    assert hips[:, 0].min() > hips[0, 0] - 0.5
    assert hips[-1, 0] - hips[0, 0] > 1.5
    assert 1.8 < hips[0, 1] - hips[-1, 1] < 3


def test_an_upper_body_stands_and_moves_its_fingers_and_no_live_pose_depends_on_later_frames(data, tmp_path):
    video = data / "video/asl_signs/no.mkv"
    live, begun = (capture(video, tmp_path / str(end), start=0.6, duration=end) for end in (0.8, 0.2))
    assert np.array_equal(begun.rotations, live.rotations[:6])
    assert np.array_equal(begun.translations, live.translations[:6])
    names = ["LeftUpLeg", "LeftFoot", "RightHand", "RightHandIndex3"]
    streamed = live.world()[0][:, [live.skeleton.names.index(name) for name in names]]
    for joints in (streamed, read_bvh_joints(tmp_path / "0.8/motion.bvh", names) / 100):
        hip, ankle, wrist, finger = joints.swapaxes(0, 1)
        assert (hip - ankle)[:, 1].min() > 0.74
        assert ankle[:, 1] == pytest.approx(0.075, abs=0.02)
        assert np.ptp(np.linalg.norm(finger - wrist, axis=1)) > 0.01


def test_a_clip_with_nobody_in_it_is_explained_and_writes_nothing(tmp_path):
    video = write_video(tmp_path / "empty.mp4", [np.full((240, 320, 3), 110, np.uint8)] * 3)
    with pytest.raises(RunFailed, match="No person was found in the video"):
        capture(video, tmp_path / "out")
    assert not (tmp_path / "out").exists()
