from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_core import Motion, PointTracks
from mocap_core.humanoid import Build, humanoid
from mocap_nodes.kinematics.fit_skeleton import FitSkeleton, measure_build
from mocap_nodes.kinematics.solve_ik import SolveIK
from tests.support.projected import cmu_limbs
from tests.support.truth import BVH_JOINTS, LIMBS, errors_mm


def solve(points, skeleton, **parameters):
    node = SolveIK(**parameters)
    node.open()
    return Motion.collect(points.times, [node.process(frame, skeleton, time) for time, frame in points.play()])


def posed(skeleton, vectors):
    rotations = Rotation.from_rotvec(vectors.reshape(-1, 3)).as_quat().reshape(*vectors.shape[:2], 4)
    translations = np.broadcast_to(skeleton.offsets, vectors.shape)
    motion = Motion(
        times=np.arange(len(vectors)) / 60, skeleton=skeleton, translations=translations, rotations=rotations
    )
    names = tuple(site.name for site in skeleton.sites)
    return PointTracks(times=motion.times, names=names, positions=skeleton.site_positions(*motion.world()))


def vectors_of(motion):
    return Rotation.from_quat(motion.rotations.reshape(-1, 4)).as_rotvec().reshape(len(motion.times), -1, 3)


def limbs_of(points):
    return points.positions[:, [points.names.index(name) for name in LIMBS]]


def limb_joints(motion):
    return motion.world()[0][:, [motion.skeleton.names.index(joint) for joint in BVH_JOINTS.values()]]


def within_limits(motion):
    vectors, limits = vectors_of(motion), motion.skeleton.limits
    long_way_round = vectors * (1 - 2 * np.pi / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9))
    options = np.array([vectors, long_way_round])
    return ((options >= limits[:, 0] - 1e-9) & (options <= limits[:, 1] + 1e-9)).all(axis=-1).any(axis=0).all()


def test_a_body_is_measured_and_only_a_clear_asymmetry_is_kept():
    build = replace(Build().scaled(0.9), thigh=(0.36, 0.4), hip_width=0.2)
    points = posed(humanoid(build), np.zeros((200, 22, 3)))
    found = measure_build(
        points.replace(positions=points.positions + np.random.default_rng(0).normal(0, 0.003, points.positions.shape))
    )
    for measure in ("thigh", "shin", "forearm", "hip_width", "torso", "neck", "toe", "heel", "height"):
        assert getattr(found, measure) == pytest.approx(getattr(build, measure), abs=0.006), measure
    assert found.shin[0] == found.shin[1]


def test_points_that_are_no_person_give_a_warning_and_no_skeleton():
    with pytest.warns(UserWarning, match="no skeleton"):
        assert FitSkeleton().process(PointTracks(times=[0], names=("tail",), positions=[[[0, 0, 0]]])) is None


def test_a_calibration_in_the_wrong_unit_is_noticed():
    with pytest.warns(UserWarning, match=r"17\d\.\d\d m tall"):
        FitSkeleton().process(posed(humanoid(Build().scaled(100)), np.zeros((1, 22, 3))))


def test_random_poses_are_reached_from_a_cold_start():
    skeleton, random = humanoid(), np.random.default_rng(0)
    worst = []
    for _ in range(60):
        vectors = random.uniform(*(0.6 * np.clip(skeleton.limits, -3, 3).swapaxes(0, 1)))
        points = posed(skeleton, vectors[None])
        worst.append(errors_mm(limb_joints(solve(points, skeleton)), limbs_of(points)).max())
    assert np.median(worst) < 15
    assert max(worst) < 40


def test_impossible_points_break_no_limit_and_give_no_nan():
    skeleton = humanoid()
    vectors = np.zeros((4, 22, 3))
    vectors[:, skeleton.names.index("LeftLeg"), 0] = -1.0
    positions = posed(skeleton, vectors).positions.copy()
    positions[1] *= 5
    positions[2] = 0
    positions[3] = np.nan
    motion = solve(posed(skeleton, vectors).replace(positions=positions), skeleton)
    assert within_limits(motion)
    assert np.isfinite(motion.translations).all()
    np.testing.assert_array_equal(motion.rotations[3], motion.rotations[2])


def test_a_straight_noisy_arm_does_not_twist_while_the_body_spins():
    skeleton = humanoid()
    vectors = np.zeros((240, 22, 3))
    vectors[:, 0, 1] = np.linspace(0, 6 * np.pi, 240)
    points = posed(skeleton, vectors)
    motion = solve(
        points.replace(positions=points.positions + np.random.default_rng(0).normal(0, 0.004, points.positions.shape)),
        skeleton,
    )
    arm = [skeleton.names.index(name) for name in ("LeftArm", "LeftForeArm", "LeftHand")]
    assert np.degrees(np.abs(vectors_of(motion)[10:, arm, 0])).max() < 20
    assert errors_mm(limb_joints(motion), limbs_of(points)).mean() < 7


@pytest.mark.parametrize("clip", ["02_06", "05_02", "135_07", "14_20", "17_10"])
def test_real_motion_is_followed_within_limits_and_with_no_flip(clip, data):
    truth = cmu_limbs(data / f"motion/cmu/{clip}.bvh")
    points = PointTracks(times=np.arange(len(truth)) / 60, names=LIMBS, positions=truth)
    motion = solve(points, FitSkeleton().process(points))
    assert errors_mm(limb_joints(motion), truth).mean() < 5
    assert within_limits(motion)
    assert np.degrees(2 * np.arccos(np.abs((motion.rotations[1:] * motion.rotations[:-1]).sum(axis=-1)).min())) < 35


def test_ccd_follows_real_motion_as_closely_as_damped_least_squares(data):
    truth = cmu_limbs(data / "motion/cmu/17_10.bvh")[:200]
    points = PointTracks(times=np.arange(len(truth)) / 60, names=LIMBS, positions=truth)
    skeleton = FitSkeleton().process(points)
    cyclic, damped = solve(points, skeleton, method="ccd"), solve(points, skeleton)
    assert errors_mm(limb_joints(cyclic), truth).mean() < errors_mm(limb_joints(damped), truth).mean() + 1 < 6
    assert not np.allclose(cyclic.rotations, damped.rotations)
    assert within_limits(cyclic)
