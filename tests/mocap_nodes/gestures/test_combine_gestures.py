from functools import cache

import numpy as np
import pytest

from graph_engine import InputError
from mocap_nodes.gestures.combine_gestures import CombineGestures
from mocap_nodes.gestures.learn_gestures import LearnGestures
from mocap_nodes.gestures.limb_files import Actions
from mocap_nodes.simulation.perform_script import PerformScript
from tests.mocap_nodes.simulation.stage import opened, perform

HOORAY = Actions(rules={"hooray": {"left_arm": ("cheer",), "right_arm": ("cheer",)}}, origin="rules.json")


@cache
def models():
    motion, segments = PerformScript(script=("cheer",), seed=1).process()
    return {
        f"{side}_arm": LearnGestures(features=(f"{side}_wrist", f"{side}_elbow")).process(motion, segments)
        for side in ("left", "right")
    }


def cheer(left_late_by, actions=HOORAY, **parameters):
    """Return when what came out of a cheer whose left arm is some seconds late."""
    motion = perform("cheer", pause=3, rate=20, sway=0, seed=2)
    left = [motion.skeleton.names.index(f"Left{joint}") for joint in ("Shoulder", "Arm", "ForeArm")]
    rotations = motion.rotations.copy()
    rotations[:, left] = np.roll(rotations[:, left], round(20 * left_late_by), axis=0)
    node, take = opened(CombineGestures(**parameters)), motion.replace(rotations=rotations)
    return [
        *(pair for time, pose in take.play() for pair in node.process(pose, time, actions, **models())),
        *node.finish(),
    ]


def test_overlapping_gestures_wait_for_each_other_and_come_out_as_one():
    [(time, found)] = cheer(0.7)
    assert (found.label, found.details["limbs"]) == ("hooray", "left_arm right_arm")
    assert (found.start, found.end) == pytest.approx((3, 5.4), abs=0.3)
    assert time < found.end + 0.7


def test_with_no_rule_they_wait_and_come_out_separately():
    (first, right), (second, left) = cheer(0.7, actions=None)
    assert (right.details["limbs"], left.details["limbs"]) == ("right_arm", "left_arm")
    assert first == pytest.approx(second)
    assert left.end < first < second


def test_gestures_that_do_not_overlap_neither_wait_nor_combine():
    found = cheer(2.2)
    assert [item.label for _, item in found] == ["cheer", "cheer"]
    assert all(time < item.end + 0.7 for time, item in found)


def test_a_gesture_waits_no_longer_than_its_patience():
    assert [item.label for _, item in cheer(1.0, patience=0.6)] == ["cheer", "cheer"]


def test_a_rule_for_a_gesture_that_was_not_learnt_is_refused():
    with pytest.raises(InputError, match=r"rules\.json: 'hi' needs the left_leg to be 'kick'"):
        cheer(0, Actions(rules={"hi": {"left_leg": ("kick",)}}, origin="rules.json"))
