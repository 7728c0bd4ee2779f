import numpy as np
import pytest

from graph_engine import InputError
from mocap_core.roles import find_roles
from mocap_core.rotations import difference
from mocap_nodes.editing.blend import AddMotion, BlendMotions, TransferDetail
from mocap_nodes.editing.exaggerate import Exaggerate
from mocap_nodes.editing.fit_curves import FitCurves, LimitJoints
from mocap_nodes.editing.join_motions import JoinMotions
from mocap_nodes.editing.make_loop import MakeLoop
from mocap_nodes.editing.trim import Trim
from mocap_nodes.editing.warp import WarpPoses, WarpTime
from tests.support import feet
from tests.support.edits import hip_swing, limb_degrees, rms, speeds


@pytest.fixture(scope="module")
def walk(data):
    return feet.read(data / "motion/cmu/02_01.bvh")


@pytest.fixture(scope="module")
def run(data):
    return feet.read(data / "motion/cmu/16_35.bvh")


def turned_degrees(before, after):
    return np.degrees(np.linalg.norm(difference(before.rotations, after.rotations), axis=-1))


def arm_swing(motion):
    return np.ptp(limb_degrees(motion, "upper_arm", "forearm"), axis=0).mean()


@pytest.mark.parametrize("name", ["cmu/16_17", "bandai_namco/dataset-1_walk_angry_001", "dialects/xsens_style"])
def test_a_unit_gain_returns_the_input(data, name):
    motion = feet.read(data / f"motion/{name}.bvh")
    same = Exaggerate(gain=1).process(motion).motion
    assert abs(same.translations - motion.translations).max() < 1e-8
    assert turned_degrees(motion, same).max() < 1e-8


@pytest.mark.parametrize("method", ["wavelet", "spline"])
def test_a_gain_widens_the_swing_and_the_stride_about_the_same_posture(walk, method):
    wider = Exaggerate(joints=("legs",), method=method).process(walk).motion
    assert 1.25 < hip_swing(wider) / hip_swing(walk) < 1.35
    assert abs(np.mean(limb_degrees(wider) - limb_degrees(walk), axis=0)).max() < 1
    assert 1.15 < speeds(wider).mean() / speeds(walk).mean() < 1.35


def test_a_large_gain_keeps_to_its_times_and_bends_no_knee_backwards(walk):
    wild = Exaggerate(gain=2.5, start=1.5).process(walk).motion
    assert turned_degrees(walk, wild)[:140].max() < 1e-6
    assert np.min(limb_degrees(wild) - limb_degrees(wild, "shin", "foot")) > -3


@pytest.mark.parametrize(("method", "align"), [("wavelet", "contacts"), ("wavelet", "poses"), ("spline", "contacts")])
def test_a_walk_blended_with_itself_half_a_cycle_later_keeps_its_swing(walk, method, align):
    later = Trim(start=0.55, from_zero=True).process(walk)
    assert hip_swing(BlendMotions(method=method, align=align).process(walk, later).motion) > 0.9 * hip_swing(walk)
    assert hip_swing(BlendMotions(align="none").process(walk, later).motion) < 0.4 * hip_swing(walk)


def test_a_blend_takes_its_own_share_of_each_band_and_joint(walk):
    calm = Exaggerate(gain=0, joints=("arms",), high=None).process(walk).motion
    blends = [
        BlendMotions(weight=0, matches=((1, 1),), bands=({"joints": ["arms"], "weight": 1, **own},)).process(walk, calm)
        for own in ({"high": 4}, {"low": 4})
    ]
    assert [arm_swing(own.motion) / arm_swing(calm) < 2 for own in blends] == [True, False]
    assert hip_swing(blends[0].motion) == pytest.approx(hip_swing(walk))


def test_the_slower_timing_stretches_the_run(walk, run):
    mixed, slower = (BlendMotions(timing=own).process(walk, run).motion for own in ("mixed", "slower"))
    assert run.times[-1] < mixed.times[-1] < slower.times[-1]
    assert speeds(walk).mean() < speeds(mixed).mean() < speeds(run).mean()


def test_transfer_lends_a_tremble_to_the_chosen_joint_alone(walk):
    tremble = [{"joint": "left_forearm", "time": step / 24, "rotation": [0, 5 * (-1) ** step, 0]} for step in range(68)]
    donor = WarpPoses(keys=(*tremble, {"joint": "head", "time": 1, "rotation": [30, 0, 0]})).process(walk).motion
    lent = TransferDetail(joints=("left_forearm",), low=3.75).process(walk, donor).motion
    elbow = find_roles(walk.skeleton).joints["left_forearm"]
    assert np.delete(turned_degrees(walk, lent), elbow, axis=1).max() < 1e-8
    assert rms(turned_degrees(donor, lent)[30:-30, elbow]) < 0.3 < 3 < rms(turned_degrees(walk, lent)[:, elbow])


def test_a_pose_warp_hits_its_keys_and_can_be_added_to_another_take(walk):
    keys = ({"joint": "left_shin", "time": 1, "rotation": [20, 0, 0]}, {"time": 2, "offset": [0, 0.25, 0]})
    warped = WarpPoses(keys=keys).process(walk).motion
    assert turned_degrees(walk, warped)[[30, 120]].max(axis=1) == pytest.approx([0, 20], abs=0.5)
    assert warped.translations[240, 0] - walk.translations[240, 0] == pytest.approx([0, 0.25, 0], abs=1e-6)
    added = AddMotion(joints=("left_shin",)).process(walk, warped, walk).motion
    assert turned_degrees(warped, added).max() < 0.6


@pytest.mark.parametrize("method", ["spline", "linear"])
def test_a_time_warp_moves_a_moment_and_its_contacts(walk, method):
    late, contacts = WarpTime(keys=((1, 1.5),), method=method).process(walk)
    assert len(late.times) == len(walk.times) + 60
    assert abs(late.world()[0][[90, 180, 300]] - walk.world()[0][[60, 120, 240]]).max() < 0.015
    assert feet.slides_mm(late, feet.listed_contacts(late, contacts)).max() < 60


def test_fitted_curves_stay_near_and_limits_hold(run):
    assert 0.5 < turned_degrees(run, FitCurves(denoise=False).process(run)).max() < 2
    stiff = LimitJoints(limits={"left_shin": ((-90, -90, -90), (50, 90, 90))}).process(run)
    assert feet.knee_degrees(stiff).max(axis=0) == pytest.approx([50, feet.knee_degrees(run)[:, 1].max()], abs=4)


def test_a_jump_follows_a_turn_in_the_new_direction_with_no_jolt(data):
    turn, jump = (feet.read(data / f"motion/cmu/{name}.bvh") for name in ("16_17", "16_05"))
    joined = JoinMotions().process(turn, jump).motion
    last, leap = np.diff(turn.translations[[-60, -1], 0], axis=0), np.diff(joined.translations[[-240, -1], 0], axis=0)
    assert np.sum(last * leap) > 0.9 * np.linalg.norm(last) * np.linalg.norm(leap)
    assert feet.peak_acceleration(joined, "shin") < 1.2 * max(
        feet.peak_acceleration(own, "shin") for own in (turn, jump)
    )


def test_a_loop_follows_a_path_or_stays_on_the_spot(run):
    places = ((0, 0), (0, 4), (4, 6))
    hips = MakeLoop(path=places).process(run).motion.translations[:, 0, ::2]
    assert all(np.linalg.norm(hips - place, axis=1).min() < 0.1 for place in places)
    spot = MakeLoop(in_place=True, repeats=2).process(run).motion
    assert np.ptp(spot.translations[:, 0], axis=0).max() < 0.15
    assert abs(np.diff(spot.world()[0][[0, -1]], axis=0)).max() < 1e-6


@pytest.mark.filterwarnings("ignore:.*(Z up|differ much)")
def test_a_loop_in_which_one_foot_never_lifts_does_not_creep(data):
    loop, contacts = MakeLoop(repeats=3).process(feet.read(data / "motion/dialects/zup_mixed_orders.bvh"))
    assert feet.slides_mm(loop, feet.listed_contacts(loop, contacts)).max() < 5


@pytest.mark.parametrize("frames", [2, 5])
def test_the_shortest_clips_are_edited_or_refused(run, frames):
    short = Trim(end=(frames - 1) / 120).process(run)
    for node in (BlendMotions(), BlendMotions(method="spline"), JoinMotions(), TransferDetail(), AddMotion()):
        assert np.isfinite(node.process(short, short).motion.rotations).all()
    with pytest.raises(InputError, match="No cycle fits"):
        MakeLoop().process(short)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (Exaggerate(joints=("left_thig",)), "Did you mean 'left_thigh'"),
        (Exaggerate(low=70, high=None), "band from 70 to 60 Hz is empty"),
        (Exaggerate(start=9), "No frame lies"),
        (WarpTime(keys=((0.5, 1), (1, 0.5))), "must rise"),
        (WarpTime(keys=((9, 1),)), "9 s is outside"),
        (WarpTime(keys=((1, 1e12),)), "would have"),
        (WarpPoses(keys=({"time": 9},)), "9 s is outside"),
        (MakeLoop(start=1, end=0.5), "No cycle fits"),
        (MakeLoop(path=((1, 1),), plant=False), "two places"),
        (LimitJoints(), "no limits"),
    ],
)
def test_a_setting_that_cannot_work_is_named(run, node, message):
    with pytest.raises(InputError, match=message):
        node.process(run)
