import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core.humanoid import humanoid
from mocap_core.roles import LIMB_POINT_ROLES
from mocap_nodes.kinematics.joint_ranges import RANGES, limit, range_table
from mocap_nodes.kinematics.sequential_body import SIX_POINTS
from mocap_nodes.kinematics.six_points import MakeSkeleton, PickSixPoints
from mocap_nodes.kinematics.solve_sequential_ik import SolveSequentialIK
from tests.support.sparse import (
    CMU_SCORED,
    SIX_JOINTS,
    batch,
    cmu_height,
    humanoid_files,
    load,
    places,
    role_places,
    stream,
    thesis_error,
    tracks,
)

PRIORS_CHOSEN_ON = ("02_01", "02_05", "02_06", "05_02", "09_01", "14_20", "14_32", "135_04", "16_17")
BODY = humanoid()
STANDING = {
    "pelvis": (0, 0.97, 0),
    "head": (0, 1.565, 0),
    "left_wrist": (0.25, 0.92, 0.05),
    "right_wrist": (-0.25, 0.92, 0.05),
    "left_ankle": (0.09, 0.075, 0),
    "right_ankle": (-0.09, 0.075, 0),
}
TIMES = np.arange(120) / 60


def standing(times=TIMES[:1], **changes):
    return tracks(times, STANDING | changes)


def turn_of(motion, joint):
    return Rotation.from_quat(motion.world()[1][:, motion.skeleton.names.index(joint)])


def test_the_thesis_table_is_beaten_on_boxing_and_on_held_out_clips(data):
    errors = {}
    for path in sorted((data / "motion/cmu").glob("*.bvh")):
        if path.stem not in PRIORS_CHOSEN_ON:
            truth = load(path)
            found = batch(PickSixPoints().process(truth), truth.skeleton)
            height = cmu_height(truth.skeleton)
            errors[path.stem] = thesis_error(places(found, *CMU_SCORED), places(truth, *CMU_SCORED), height)
    boxing, others = errors.pop("17_10"), list(errors.values())
    print(f"boxing {boxing:.4f}; {len(others)} others: mean {np.mean(others):.4f}, worst {max(others):.4f}")
    assert boxing < 0.0265
    assert np.mean(others) < 0.0246


def test_every_real_rig_is_rebuilt_whatever_its_rest_pose_and_axes(data):
    for path in humanoid_files(data):
        truth = load(path)
        found = batch(PickSixPoints().process(truth), truth.skeleton)
        ends = PickSixPoints().process(found).positions - PickSixPoints().process(truth).positions
        limbs = role_places(found, LIMB_POINT_ROLES.values()) - role_places(truth, LIMB_POINT_ROLES.values())
        assert np.linalg.norm(ends, axis=2).mean() < 0.004, path.name
        assert np.linalg.norm(limbs, axis=2).mean() < 0.06, path.name


def test_a_live_stream_gives_the_poses_of_a_batch_in_any_unit(data):
    truth = load(data / "motion/cmu/16_35.bvh")
    points, skeleton = PickSixPoints().process(truth), truth.skeleton
    larger = skeleton.replace(offsets=100 * skeleton.offsets, tips=100 * skeleton.tips)
    live = stream(SolveSequentialIK(), points.replace(positions=100 * points.positions), larger)
    assert live.rotations == pytest.approx(batch(points, skeleton).rotations, abs=1e-5)


def test_known_elbows_and_knees_set_the_swivel(data):
    truth, hinges = load(data / "motion/cmu/14_27.bvh"), ("LeftForeArm", "RightForeArm", "LeftLeg", "RightLeg")
    without, given = (
        np.linalg.norm(places(batch(points, truth.skeleton), *hinges) - places(truth, *hinges), axis=2).mean()
        for points in (PickSixPoints().process(truth), PickSixPoints(hinges=True).process(truth))
    )
    assert given < 0.6 * without


def test_known_orientations_are_met_and_twist_spreads_up_the_spine():
    wanted = {
        "pelvis": Rotation.from_euler("YX", [-20, 10], degrees=True),
        "head": Rotation.from_euler("YX", [60, 15], degrees=True),
        "left_wrist": Rotation.from_euler("YZ", [20, -70], degrees=True),
        "right_ankle": Rotation.from_euler("YX", [-30, -15], degrees=True),
        "chest": Rotation.from_euler("Y", 25, degrees=True),
    }
    at = STANDING | {"chest": (0, 1.3, 0), "pelvis": (0, 0.95, 0), "head": (0, 1.53, 0.02)}
    for part, turn in wanted.items():
        at |= {f"{part}_up": at[part] + turn.apply([0, 1, 0]), f"{part}_forward": at[part] + turn.apply([0, 0, 1])}
    found = batch(tracks(TIMES[:1], at), BODY)
    for part in ("pelvis", "head", "left_wrist", "right_ankle"):
        assert (turn_of(found, SIX_JOINTS[part]) * wanted[part].inv()).magnitude() < 0.02, part
    assert places(found, *SIX_JOINTS.values())[0] == pytest.approx(
        np.array([at[name] for name in SIX_POINTS]), abs=0.003
    )
    headings = [turn_of(found, joint).as_euler("YXZ", degrees=True)[0, 0] for joint in BODY.names[:6]]
    assert (np.diff(headings) > 5).all()
    assert headings[3] == pytest.approx(25, abs=4)


def test_the_back_arches_forward_to_meet_a_low_head():
    heads = np.linspace((0, 1.566, 0), (0, 1.5, 0), len(TIMES))
    found = batch(standing(TIMES, head=heads), BODY)
    assert places(found, "Head")[:, 0] == pytest.approx(heads, abs=1e-3)
    assert places(found, "Spine1")[-1, 0, 2] < -0.05


def test_a_head_out_of_reach_leaves_the_back_straight_and_shares_the_miss():
    hips, head = places(batch(standing(head=(0, 1.607, 0)), BODY), "Hips", "Head")[0]
    assert (hips[1], head[1]) == pytest.approx((0.99, 1.587), abs=1e-3)


def test_a_clavicle_lends_reach_only_as_far_as_it_may():
    wrists = np.array([(0.18, 2.03, 0), (0.18, 3, 0)])
    found = batch(standing(TIMES[:2], left_wrist=wrists), BODY)
    shoulder, wrist = places(found, "LeftArm", "LeftHand").swapaxes(0, 1)
    assert wrist[0] == pytest.approx(wrists[0], abs=1e-6)
    assert 1.47 < shoulder[0, 1] < shoulder[1, 1] < 1.56


def swing_and_twist(rotation, bone, side):
    """Degrees of circumduction from forward, of swing and of twist, as the left side would have them."""
    bone = np.array(bone, dtype=float)
    now = rotation.apply(bone)
    swing = np.arctan2(np.linalg.norm(np.cross(bone, now), axis=1), now @ bone)
    around = np.arctan2(side * now @ np.cross(bone, (0, 0, 1)), now[:, 2])
    quaternions = rotation.as_quat(canonical=True)
    twist = side * 2 * np.arctan2(quaternions[:, :3] @ bone, quaternions[:, 3])
    return np.degrees(around) % 360, np.degrees(swing), np.degrees(twist)


def test_wild_coincident_and_missing_targets_break_no_limit():
    random = np.random.default_rng(0)
    names = [*SIX_POINTS, "left_elbow", "right_knee", "chest"]
    names += [f"{part}_{axis}" for part in SIX_POINTS for axis in ("up", "forward")]
    positions = random.normal(size=(len(names), 3000, 3)) * random.choice([0, 1e-9, 0.3, 1, 1e4], (3000, 1))
    positions[:, 1:][random.random((len(names), 2999)) < 0.3] = np.nan
    found = batch(tracks(np.arange(3000) / 30, dict(zip(names, positions))), BODY, floor=0.0)
    assert np.isfinite(found.translations).all()
    assert np.linalg.norm(found.rotations, axis=2) == pytest.approx(1)
    local = {name: Rotation.from_quat(found.rotations[:, joint]) for joint, name in enumerate(BODY.names)}
    for side, sign in (("Left", 1), ("Right", -1)):
        arm, leg = (sign, 0, 0), (0, -1, 0)
        balls = {"Shoulder": "clavicle", "Arm": "upper_arm", "Hand": "hand", "UpLeg": "thigh", "Foot": "foot"}
        for (joint, kind), bone in zip(balls.items(), (arm, arm, arm, leg, leg)):
            around, swing, twist = swing_and_twist(local[side + joint], bone, sign)
            most, (least_twist, most_twist), shift = RANGES[kind]
            # A spline strays a few degrees from the straight lines between its knots.
            assert (swing < np.interp(around, np.arange(len(most)) * 360 / len(most), most, period=360) + 9).all()
            assert least_twist + min(shift) - 2 < twist.min() <= twist.max() < most_twist + max(shift) + 2
        for joint, axis in (("ForeArm", (0, -sign, 0)), ("Leg", (1, 0, 0))):
            vectors = local[side + joint].as_rotvec(degrees=True)
            assert np.cross(vectors, axis) == pytest.approx(0, abs=1e-6)
            assert -1e-6 < (vectors @ axis).min() < (vectors @ axis).max() < 160.001
    spine = [swing_and_twist(local[joint], (0, 1, 0), 1) for joint in ("Spine", "Spine1", "Spine2")]
    assert sum(swing.max() for _, swing, _ in spine) < 111
    assert sum(abs(twist).max() for *_, twist in spine) < 71


def test_the_swing_boundary_is_smooth_and_passes_through_the_stated_limits():
    around = np.radians(np.arange(361))
    beyond = Rotation.from_rotvec(3 * np.column_stack([0 * around, -np.sin(around), np.cos(around)]))
    table = range_table("upper_arm")
    held = Rotation.from_quat([limit(tuple(turn), table)[0] for turn in beyond.as_quat()]).apply([1, 0, 0])
    swing = np.degrees(np.arccos(held[:, 0]))
    assert swing[:360:45] == pytest.approx(RANGES["upper_arm"].swing)
    assert np.unwrap(np.arctan2(held[:, 2], held[:, 1])) == pytest.approx(around, abs=1e-6)
    assert abs(np.diff(np.tile(swing[:-1], 2), 2)).max() < 0.15


@pytest.mark.parametrize("reach", [0.3, 0.45, 0.6])
@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0, 1), (0, 1, 0)])
def test_an_elbow_never_flips_as_the_hand_sweeps_round(axis, reach):
    angles = np.linspace(-0.5, 2.8, 1000) if axis != (0, 1, 0) else np.linspace(-0.6, 2.1, 1000)
    start = {(1, 0, 0): (0.25, -0.97, 0), (0, 0, 1): (0.45, -0.85, 0.27), (0, 1, 0): (0, 0, 1)}[axis]
    path = Rotation.from_rotvec(np.outer(angles, axis) * (-1, 1, 1)).apply(start)
    # At one frame a second, the cap on swivel speed cannot hide a flip.
    found = batch(standing(np.arange(1000.0), left_wrist=(0.18, 1.42, 0) + reach * path), BODY)
    assert np.linalg.norm(np.diff(places(found, "LeftForeArm"), axis=0), axis=2).max() < 0.015


def test_wrists_and_elbows_stay_out_of_the_torso():
    wrists = np.random.default_rng(1).uniform((-0.2, 0.95, -0.05), (0.2, 1.3, 0.2), (400, 3))
    ahead = {"pelvis_forward": (0, 0.97, 1), "chest": (0, 0, 0), "chest_forward": (0, 0, 1), "head": (0, 1.571, 0)}
    points = standing(np.arange(400.0), left_wrist=wrists, **ahead)

    def least_radius(**options):
        at = places(batch(points, BODY, **options), "LeftHand", "LeftForeArm")
        return np.where(at[..., 1] > 0.97, np.hypot(at[..., 0] / 0.13, at[..., 2] / 0.09), 1)[at[..., 1] < 1.3].min()

    assert least_radius(collisions=False) < 0.2
    assert least_radius() > 0.9


def test_feet_stay_on_top_of_the_floor_in_a_squat():
    drop = np.linspace((0, 0, 0), (0, 0.45, 0.1), len(TIMES))
    sunk = {name: STANDING[name] - drop for name in SIX_POINTS[:4]} | {"left_ankle": (0.09, -0.1, 0)}
    found = batch(standing(TIMES, **sunk), BODY, floor=0.0)
    for side in ("Left", "Right"):
        tips = places(found, side + "ToeBase")[:, 0] + turn_of(found, side + "ToeBase").apply(BODY.tips[-1].copy())
        assert -1e-3 < tips[:, 1].min() <= tips[-1, 1] < 0.01
    assert (places(found, "LeftLeg", "RightLeg")[-1, :, 2] > 0.2).all()


@pytest.mark.parametrize("wrist", [(0.04, 0.98, -0.16), (-0.13, 1.2, 0.17)], ids=["behind", "crossed"])
def test_clasped_or_crossed_hands_do_not_turn_the_body_round(wrist):
    path = np.linspace(STANDING["left_wrist"], wrist, 60)[np.minimum(np.arange(120), 59)]
    found = batch(standing(TIMES, left_wrist=path, right_wrist=path * (-1, 1, 1)), BODY)
    assert turn_of(found, "Hips").apply([0, 0, 1])[:, 2].min() > 0.9


def test_a_lost_point_rides_with_the_body_and_nothing_comes_before_the_pelvis():
    points = standing(TIMES)
    walked = points.positions + np.outer(TIMES, (0, 0, 1))[:, None]
    gappy = walked.copy()
    gappy[30:, 2] = gappy[60:, 0] = gappy[0, 0] = np.nan
    assert opened().process(points.replace(positions=gappy).at(0), BODY, 0) is None
    found = stream(SolveSequentialIK(), points.replace(times=TIMES[1:], positions=gappy[1:]), BODY)
    assert places(found, *SIX_JOINTS.values()) == pytest.approx(walked[1:], abs=2e-3)


def opened():
    node = SolveSequentialIK()
    node.open()
    return node


def test_points_by_other_names_are_refused():
    with pytest.raises(InputError, match="needs points named head, left_wrist"):
        opened().process(tracks(TIMES[:1], {"pelvis": (0, 1, 0)}).at(0), BODY, 0)


def test_a_made_skeleton_has_the_chosen_height():
    figure = MakeSkeleton(height=1.2).process().rest_pose()
    assert figure.world()[0][5, 1] + figure.skeleton.tips[5, 1] == pytest.approx(1.2)
