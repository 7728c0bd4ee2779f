import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from graph_engine.testing import Packets, run_node
from mocap_core import Motion, PointTracks, Signal
from mocap_core.humanoid import humanoid, with_fingers
from mocap_core.rotations import inverse, multiply, rotate
from mocap_nodes.editing.mirror import Mirror
from mocap_nodes.editing.resample import Resample
from mocap_nodes.editing.trim import Trim
from tests.support.feet import joints, moved_mm

TIMES = np.arange(481) / 120
FLIP = np.array([-1, 1, 1])


def waves(times, *hertz):
    return Signal(times=times, names=tuple(map(str, hertz)), values=np.sin(2 * np.pi * np.outer(times, hertz)))


def test_trim_keeps_both_ends_of_a_stream_or_a_take():
    signal = waves(TIMES, 1)
    cut = run_node(Trim(start=1, end=2, from_zero=True), take=Packets(signal.play()))["take"]
    assert np.array_equal(cut.values, signal.values[120:241])
    assert cut.times[[0, -1]] == pytest.approx([0, 1])
    with pytest.raises(InputError, match="runs from 0 to 4 s"):
        Trim(start=5).process(signal)


@pytest.mark.parametrize("rate", [24, 29.97, 50])
@pytest.mark.parametrize("jitter", [0, 0.002])
def test_going_down_keeps_slow_waves_in_phase_and_removes_those_that_would_alias(rate, jitter):
    times = TIMES + np.random.default_rng(0).uniform(0, jitter, len(TIMES))
    found = Resample(rate=rate).process(waves(times, 3, 0.55 * rate))
    assert np.diff(found.times) == pytest.approx(1 / rate)
    inner = slice(10, -10)
    assert found.values[inner, 0] == pytest.approx(waves(found.times, 3).values[inner, 0], abs=0.003)
    assert abs(found.values[inner, 1]).max() < (0.05 if jitter else 0.002)


def test_going_up_follows_a_spin_through_flipped_signs():
    skeleton, times = humanoid(), TIMES[::4]

    def spin(times):
        return Rotation.from_rotvec(np.outer(times, (0, 5, 0))).as_quat(canonical=True)[:, None].repeat(22, axis=1)

    motion = Motion(times=times, skeleton=skeleton, translations=[skeleton.offsets] * len(times), rotations=spin(times))
    found = Resample(rate=100).process(motion)
    assert abs(np.sum(found.rotations * spin(found.times), axis=-1)) == pytest.approx(1, abs=1e-8)
    assert len(Resample(rate=100).process(Trim(end=0).process(motion)).times) == 1
    with pytest.raises(InputError, match="Lower the rate"):
        Resample(rate=1e5).process(motion.replace(times=10 * times))


def test_a_gap_stays_a_gap_in_its_own_point_only():
    positions = np.tile(TIMES[:, None, None], (1, 2, 3))
    positions[121:240, 0] = positions[242:244, 0] = np.nan
    tracks = PointTracks(times=TIMES, names=("a", "b"), positions=positions, uncertainty=np.ones((481, 2)))
    found = run_node(Resample(rate=30), take=tracks)["take"]
    expected = np.tile(found.times[:, None, None], (1, 2, 3))
    expected[31:60, 0] = np.nan
    assert found.positions == pytest.approx(expected, nan_ok=True, abs=1e-6)


@pytest.mark.parametrize("name", ["16_19", "daz_pirouette", "dataset-1_walk_happy_001", "mocopi_jump", "xsens_style"])
def test_a_mirrored_limb_points_as_the_image_of_its_twin_and_twice_is_no_change(clip, name):
    motion = Trim(end=1).process(clip(name))
    mirrored = Mirror().process(motion)
    for limb in (("upper_arm", "forearm", "hand"), ("thigh", "shin", "foot")):
        before, after = (np.diff(joints(one, *limb), axis=2) for one in (motion, mirrored))
        before, after = (bones / np.linalg.norm(bones, axis=-1, keepdims=True) for bones in (before, after))
        assert after == pytest.approx(before[:, ::-1] * FLIP, abs=0.01)
    assert abs(joints(mirrored, "hand", "foot") - joints(motion, "hand", "foot")[:, ::-1] * FLIP).max() < 0.08
    assert moved_mm(motion, Mirror().process(mirrored)).max() < 0.01


@pytest.mark.parametrize(("axis", "flip"), [("x", FLIP), ("z", FLIP[::-1])])
def test_an_asymmetric_rest_pose_mirrors_exactly(axis, flip):
    plain, random = with_fingers(humanoid()), np.random.default_rng(1)
    names, parents = plain.names, list(plain.parents)
    bends = {"RightArm": (0, 0, 50), "RightForeArm": (0, 30, 0), "RightHand": (40, 0, 20), "LeftShoulder": (0, 0, 15)}
    bends |= {"LeftUpLeg": (0, 0, 15), "LeftHandIndex2": (0, 0, -40)}
    local = Rotation.from_rotvec([bends.get(name, (0, 0, 0)) for name in names], degrees=True).as_quat()
    rest = plain.rest_pose().replace(rotations=local).world()[1]
    above = np.vstack([rest[0], rest[parents[1:]]])
    skeleton = plain.replace(offsets=rotate(above, plain.offsets), tips=rotate(rest, plain.tips), sites=(), limits=None)
    rotations = Rotation.from_rotvec(random.normal(0, 0.4, (len(names), 3))).as_quat()
    translations = skeleton.offsets + np.eye(len(names))[:, :1] * (1, 0, 2)
    motion = Motion(
        times=[0.0], skeleton=skeleton, translations=[translations], rotations=[multiply(rotations, inverse(local))]
    )
    twins = [
        names.index(name.replace("Left", "Right") if "Left" in name else name.replace("Right", "Left"))
        for name in names
    ]
    assert Mirror(axis=axis).process(motion).world()[0] == pytest.approx(motion.world()[0][:, twins] * flip, abs=1e-5)


def test_points_swap_by_their_names():
    names = ("left_knee", "right_knee", "Al:LASI", "Al:RASI", "foot.L", "foot.R", "CLAV", "RBAK", "left_racket")
    positions = np.arange(27.0).reshape(1, 9, 3)
    mirrored = Mirror().process(PointTracks(times=[0.0], names=names, positions=positions))
    assert mirrored.names == (*names[:8], "right_racket")
    assert np.array_equal(mirrored.positions, positions[:, [1, 0, 3, 2, 5, 4, 6, 7, 8]] * FLIP)
