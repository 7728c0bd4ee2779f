from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core import Motion, Segment, Segments
from mocap_core.figure import mannequin
from mocap_core.humanoid import Build, humanoid
from mocap_core.rotations import from_rotation_vectors
from mocap_nodes.retargeting.find_interactions import FindInteractions
from mocap_nodes.retargeting.keep_interactions import KeepInteractions, blend_by_path
from mocap_nodes.retargeting.match_joints import MatchJoints
from mocap_nodes.retargeting.retarget_motion import RetargetMotion
from tests.mocap_nodes.retargeting.drinking import NAMES, drink, on_joint, palm

TIMES = np.arange(121) / 30


def moving(**curves):
    """Return an adult's motion, given each moving joint's rotation vectors (time, 3)."""
    vectors = np.zeros((len(TIMES), len(NAMES), 3))
    for name, curve in curves.items():
        vectors[:, NAMES.index(name)] = curve
    translations = np.tile(humanoid().offsets, (len(TIMES), 1, 1))
    return Motion(times=TIMES, skeleton=humanoid(), translations=translations, rotations=from_rotation_vectors(vectors))


def there_and_back(axis, start=1.0, end=2.0):
    """Rise for a second to a hold from `start` to `end`, and fall for a second."""
    share = np.interp(TIMES, [start - 1, start, end, end + 1], [0, 1, 1, 0])
    return np.outer(share**3 * (10 - 15 * share + 6 * share**2), axis)


def played(motion, character, tags=None, **settings):
    joint_map = MatchJoints().process(motion, character)
    copied = RetargetMotion().process(motion, joint_map)
    found = FindInteractions(**tags or {}).process(motion, joint_map)
    return copied, KeepInteractions(**settings).process(copied, motion, joint_map, found).motion, found.items


@pytest.mark.parametrize(("seed", "between"), [(10, "corrections"), (11, "poses")])
def test_a_child_takes_the_mug_drinks_and_puts_it_back_as_the_adult_did(seed, between):
    outcome = drink(seed, between=between)
    assert outcome.touches == [("mug", "take"), ("mouth", "self"), ("mug", "put")]
    assert np.abs(outcome.late_frames).max() < 3.5
    assert max(outcome.mug_miss, outcome.mouth_miss) <= 0.01 < 0.1 < outcome.copied_miss
    assert outcome.gaze <= 3
    assert min(outcome.correlations) >= 0.95 and len(outcome.correlations) >= 6
    assert outcome.frames_kept
    assert ["decoy" in warning for warning in outcome.warnings] == [True]


def test_palms_that_meet_still_meet_in_the_middle_between_wider_shoulders():
    inwards = np.pi / 2 + np.arcsin(0.165 / (0.29 + 1.3 * 0.255))
    motion = moving(LeftArm=there_and_back((0, -inwards, 0)), RightArm=there_and_back((0, inwards, 0)))
    wide = mannequin(humanoid(replace(Build(), shoulder_width=0.55, forearm=(0.3, 0.3))))
    copied, kept, found = played(motion, wide)
    assert sorted(one.label for one in found) == ["left_palm", "right_palm"]
    left = NAMES.index("LeftHand")
    assert abs(palm(copied)[45, 0]) > 0.08
    np.testing.assert_allclose(palm(kept)[45] - on_joint(kept, left, (0.09, 0, 0))[45], (-0.03, 0, 0), atol=0.006)
    assert palm(kept)[45, 0] == pytest.approx(-0.015, abs=0.02)


def test_short_arms_lean_to_a_fixed_place_and_one_beyond_reach_is_reported():
    motion = moving(RightArm=there_and_back((0, 1.3, 0)), RightForeArm=there_and_back((0, 0.5, 0)))
    tags = {"fixed": {"wall": tuple(palm(motion)[45])}}
    short = mannequin(humanoid(replace(Build(), upper_arm=(0.22, 0.22), forearm=(0.2, 0.2))))
    copied, kept, (touch,) = played(motion, short, tags)
    assert (touch.start, touch.end) == pytest.approx((1, 2), abs=0.1) and touch.details["kind"] == "fixed"
    assert np.linalg.norm(palm(kept) - palm(motion), axis=1)[33:58].max() < 0.002
    assert kept.world()[0][45, NAMES.index("Head"), 2] > 0.05
    np.testing.assert_array_equal(kept.world()[0][:, 14:], copied.world()[0][:, 14:])
    with pytest.warns(UserWarning, match=r"right hand cannot reach 'wall' at 1\.[45]\d s, by \d+ cm"):
        played(motion, mannequin(humanoid(Build().scaled(0.4))), tags)


def test_a_place_on_the_body_goes_where_it_is_said_to_be_on_the_character():
    motion = moving(RightArm=there_and_back((0, 1.4, 0)), RightForeArm=there_and_back((0, 2.2, 0)))
    head, small = NAMES.index("Head"), mannequin(humanoid(Build().scaled(0.8)))
    tags = {"on_body": {"collar": ("head", *(palm(motion) - on_joint(motion, head, (0, 0, 0)))[45])}}
    _, kept, _ = played(motion, small, tags, on_character={"collar": (0, -0.1, 0.15)})
    np.testing.assert_allclose(palm(kept)[45], on_joint(kept, head, (0, -0.1, 0.15))[45], atol=1e-3)


def test_eyes_share_a_look_with_the_head():
    motion, figure = moving(Head=there_and_back((0, 0.6, 0))), mannequin(humanoid(Build().scaled(0.7)))
    bare, eyes = figure.skeleton, np.array([[0.02, 0.05, 0.07], [-0.02, 0.05, 0.07]])
    skeleton = bare.replace(
        names=(*bare.names, "LeftEye", "RightEye"),
        parents=(*bare.parents, 5, 5),
        offsets=np.vstack([bare.offsets, eyes]),
        tips=np.vstack([bare.tips, 0 * eyes]),
        limits=None,
    )
    lamp = on_joint(motion, 5, (0, 0.07, 1.5))[45]
    _, kept, (look,) = played(motion, figure.replace(skeleton=skeleton), {"fixed": {"lamp": tuple(lamp)}})
    places, turns = (part[45] for part in kept.world())
    wanted = lamp - places[22:].mean(axis=0)
    assert look.details["kind"] == "look" and Rotation.from_quat(kept.rotations[45, 22].copy()).magnitude() > 0.05
    assert Rotation.from_quat(turns[22]).apply([0, 0, 1]) @ wanted / np.linalg.norm(wanted) > np.cos(np.radians(0.5))


def test_blending_follows_the_path_or_else_the_clock():
    keys, times = np.array([True, False, False, False, True]), np.arange(5.0)
    ends = from_rotation_vectors(np.outer([0, 3, 3, 3, 1], (1, 0, 0)))
    for path, shares in (([0, 0.2, 0.2, 1.6, 2], [0, 0.1, 0.1, 0.8, 1]), ([0] * 5, times / 4)):
        blended = blend_by_path(ends, keys, np.array(path), times)
        assert Rotation.from_quat(blended).magnitude() == pytest.approx(shares, abs=1e-4)


def test_with_nothing_touched_nothing_changes_and_wrong_tags_are_explained():
    motion, character = moving(RightArm=there_and_back((0, 0, 1))), mannequin(humanoid(Build().scaled(0.7)))
    copied, kept, found = played(motion, character)
    assert found == () and np.allclose(kept.rotations, copied.rotations)
    with pytest.raises(InputError, match="Did you mean 'head'"):
        played(motion, character, {"on_body": {"ear": ("haed", 0, 0, 0)}})
    with pytest.raises(InputError, match="Two tags are called 'mouth'"):
        played(motion, character, {"fixed": {"mouth": (0, 0, 0)}})
    steps = Segments.collect([1.0], [Segment(start=0, end=1, label="left_heel")])
    with pytest.raises(InputError, match="Link the output of find_interactions"):
        KeepInteractions().process(copied, motion, MatchJoints().process(motion, character), steps)
