import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from graph_engine.testing import Packets, run_node
from mocap_core import Motion
from mocap_core.humanoid import humanoid
from mocap_nodes.filters.join_clips import JoinClips
from mocap_nodes.filters.rotation_filter import advance, rotation_vectors
from mocap_nodes.filters.smooth_pose import SmoothPose
from tests.support.feet import read
from tests.support.noisy_poses import body_joints, degrees_between, filtered, reductions, spoil, turns

SKELETON = humanoid()
ELBOW = SKELETON.names.index("LeftForeArm")
TIMES = np.arange(120) / 120


def bending(flexion, twist=0):
    rotations = np.tile(SKELETON.rest_pose().rotations, (len(TIMES), 1, 1))
    angles = np.column_stack([flexion + 0 * TIMES, twist + 0 * TIMES])
    rotations[:, ELBOW] = Rotation.from_euler("YX", angles, degrees=True).as_quat()
    return Motion(times=TIMES, skeleton=SKELETON, translations=[SKELETON.offsets] * len(TIMES), rotations=rotations)


def elbow(motion):
    return turns(motion.rotations[:, ELBOW]).as_rotvec(degrees=True)


def test_noise_and_jerk_fall_on_a_real_walk_with_flipped_signs(data):
    walk = body_joints(read(data / "motion/cmu/16_16.bvh"))
    noisy = spoil(walk, 0)
    error, jerk = reductions(walk, noisy, filtered(noisy))
    assert error >= 0.3
    assert jerk >= 0.8


def test_a_false_twist_shrinks_as_the_weight_rises_and_the_flexion_stays():
    flexion = -60 + 20 * np.sin(2 * np.pi * TIMES)
    found = [elbow(filtered(bending(flexion, 15), weight=weight)) for weight in (0.1, 0.5, 1, 2)]
    twists = [np.hypot(one[:, 0], one[:, 2]).max() for one in found]
    assert twists == sorted(twists, reverse=True)
    assert twists[2] < 1 < twists[0]
    assert found[2][20:, 1] == pytest.approx(flexion[20:], abs=2)


def test_a_limit_stops_a_joint_and_its_velocity_and_lets_it_leave():
    flexion = -40 + 70 * np.sin(np.pi * TIMES)
    outputs = run_node(SmoothPose(), pose=Packets(bending(flexion).play()))
    found = elbow(Motion.collect(*zip(*outputs["pose"])))[:, 1]
    assert found.max() <= 1
    assert found[-5:] == pytest.approx(flexion[-5:], abs=2)
    speeds = [sample.values[sample.names.index("LeftForeArm_y")] for _, sample in outputs["velocities"]]
    assert abs(speeds[35]) < 0.1 < speeds[15]
    assert 0 < outputs["errors"][-1][1].values[0] < np.radians(2)


def test_a_hinge_may_be_given_on_any_axis():
    limit = {"joint": "LeftForeArm", "axis": (0, -2, 1), "greatest": 30, "hinge": True}
    found = elbow(filtered(bending(-60), limits=[limit]))[-1]
    assert found == pytest.approx(30 * np.array([0, -2, 1]) / 5**0.5, abs=1)
    with pytest.raises(InputError, match="LeftForeArm"):
        filtered(bending(0), limits=[{**limit, "joint": "LeftForearm"}])


def test_ten_missing_frames_are_bridged_and_a_long_loss_is_held():
    truth = bending(-20 - 100 * TIMES)
    rotations, translations = truth.rotations.copy(), truth.translations.copy()
    for lost in (slice(0, 2), slice(30, 40), slice(60, 110)):
        rotations[lost] = translations[lost] = np.nan
    found = filtered(truth.replace(rotations=rotations, translations=translations))
    assert np.isfinite(found.world()[0]).all()
    errors = degrees_between(found.rotations, truth.rotations).max(axis=1)
    assert errors[25:60].max() < 1 > errors[110:].max()
    assert elbow(found)[95] == pytest.approx(elbow(found)[109], abs=0.01)


@pytest.mark.parametrize("size", [0, 1e-5, 9e-4, 2e-3, 0.3, 1.5])
def test_jacobians_match_finite_differences_even_at_rest(size):
    vectors = size * np.random.default_rng(0).normal(size=(6, 2, 3))
    quaternions = Rotation.from_rotvec(vectors[:, 0]).as_quat() * np.array([[1], [-1]] * 3)
    states = np.hstack([quaternions, vectors[:, 1]])
    for function, at in ((lambda state: advance(state, 0.5), states), (rotation_vectors, quaternions)):
        steps = [(function(at + step)[0] - function(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(at.shape[1])]
        assert function(at)[1] == pytest.approx(np.stack(steps, axis=-1), abs=1e-6)
    truth = Rotation.from_rotvec(vectors[:, 1] / 2) * turns(quaternions)
    assert degrees_between(advance(states, 0.5)[0][:, :4], truth.as_quat()).max() < 1e-6
    assert rotation_vectors(quaternions)[0] == pytest.approx(turns(quaternions).as_rotvec(), abs=1e-9)


def test_a_step_at_a_join_is_spread_and_both_clips_are_kept_away_from_it():
    joined = run_node(JoinClips(link=0), first=bending(-20), second=bending(-60))["motion"]
    flexion = elbow(joined)[:, 1]
    assert abs(np.diff(flexion)).max() <= 10
    assert flexion[:105] == pytest.approx(-20)
    assert flexion[170:] == pytest.approx(-60)


@pytest.mark.parametrize(
    "names",
    [("cmu/16_19", "cmu/16_15"), ("bandai_namco/dataset-1_walk_normal_001", "bandai_namco/dataset-1_walk_proud_001")],
)
def test_a_second_walk_carries_on_from_where_the_first_ends(data, names):
    first, second = (read(data / f"motion/{name}.bvh") for name in names)
    joined, hips = JoinClips().process(first, second), first.skeleton.names.index("Hips")
    path, seam, second = joined.world()[0][:, hips], len(first.times), round(1 / np.diff(first.times)[0])
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() * second < 2
    before, after = path[seam] - path[seam - second // 2], path[seam + second] - path[seam]
    assert before @ after > 0.9 * np.linalg.norm(before) * np.linalg.norm(after)
    with pytest.raises(InputError, match="different skeletons"):
        JoinClips().process(first, bending(0))
