import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_nodes.gestures.combine_actions import CombineActions
from mocap_nodes.gestures.label_limbs import LabelLimbs
from mocap_nodes.gestures.limb_files import ReadActions, ReadLimbPoses
from tests.mocap_nodes.simulation.stage import opened, perform


def spot(motion, rules=None, **parameters):
    poses, actions = ReadLimbPoses().process().limb_poses, ReadActions(path=rules).process()
    label, combine = opened(LabelLimbs()), opened(CombineActions(**parameters))
    found = [
        pair for time, pose in motion.play() for pair in combine.process(label.process(pose, poses), actions, time)
    ]
    return [*found, *combine.finish()]


def written(tmp_path, content):
    path = tmp_path / "mine.json"
    path.write_text(content if isinstance(content, str) else json.dumps({"format": 1, **content}))
    return path


@pytest.mark.parametrize(("height", "heading"), [(1.2, 0), (2.0, 130)])
def test_one_example_set_serves_any_size_and_heading(height, heading):
    motion = perform("hands_up", "spread_arms", "crouch", "left_punch", "right_punch", height=height, rate=15)
    rotations = motion.rotations.copy()
    rotations[:, 0] = (Rotation.from_euler("y", heading, degrees=True) * Rotation.from_quat(rotations[:, 0])).as_quat()
    labels = [item.label for _, item in spot(motion.replace(rotations=rotations))]
    assert labels[1::2] == ["initial", "cross", "crouch", "left_punch", "right_punch"]
    assert labels[::2] == ["neutral"] * 6


def test_a_users_rule_ignores_the_limbs_that_it_does_not_name(tmp_path):
    rules = written(tmp_path, {"actions": {"grüß": {"right_arm": ["bent_up", "up", "out"]}}})
    found = spot(perform("wave", "sidestep", "sidestep_waving", "kick", rate=15), rules)
    assert [item.label for _, item in found] == ["grüß", "grüß"]


def test_at_once_gives_an_action_while_it_is_still_held():
    motion = perform("spread_arms", pause=0.05)
    [(late, whole)], [(early, _)] = (
        [pair for pair in spot(motion, at_once=at_once) if pair[1].label == "cross"] for at_once in (False, True)
    )
    assert early == pytest.approx(whole.start + 0.3, abs=0.04)
    assert late == pytest.approx(whole.end + 0.2, abs=0.04)


def test_a_limb_far_from_all_its_examples_is_unknown(tmp_path):
    poses = ReadLimbPoses(path=written(tmp_path, {"arms": {"wide": [[1, 0, 0]]}})).process().limb_poses
    motion, label = perform(), opened(LabelLimbs())
    assert set(label.process(motion.at(0), poses).labels.values()) == {"unknown"}
    assert label.process(motion.skeleton.rest_pose(), poses).labels["right_arm"] == "wide"
    assert np.array_equal(poses.reaches, [[1, 0, 0], [-1, 0, 0]])


def test_a_rule_with_a_mistyped_label_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"mine.json: 'hi' needs the left_arm to be 'bent-up'.*Did you mean 'bent_up'"):
        spot(perform(), written(tmp_path, {"actions": {"hi": {"left_arm": "bent-up"}}}))


@pytest.mark.parametrize(
    ("reader", "content", "said"),
    [
        (ReadActions, '{"format": 1,\n "actions": {,}}', "line 2, column 14"),
        (ReadActions, '{"actions": {}}', "no format number"),
        (ReadActions, "[]", "no format number"),
        (ReadActions, '{"format": 2, "new": 0}', "format 2.*Upgrade"),
        (ReadActions, '{"format": 1, "actions": {"a": {"trunk": "up"}, "a": {"trunk": "left"}}}', "'a' twice"),
        (ReadActions, {"actions": {"a": {"left_arn": "up"}}}, "in 'a'.*Did you mean 'left_arm'"),
        (ReadActions, {"actions": {"a": {"trunk": 3}}}, "a label in quotes"),
        (ReadActions, {"actions": {"a": {}}}, "in 'a': expected limbs"),
        (ReadLimbPoses, {}, "expected one or more limbs"),
        (ReadLimbPoses, {"arm": {"up": [[0, 1, 0]]}}, "Did you mean 'arms'"),
        (ReadLimbPoses, {"arms": {"up": [0, 1, 0]}}, "'up' must be a list of reaches"),
        (ReadLimbPoses, {"arms": {"up": [[0, 55, 0]]}}, "no longer than 1.5"),
        (ReadLimbPoses, {"arms": {"up": [[0, float("nan"), 0]]}}, "list of reaches"),
    ],
)
def test_a_faulty_file_is_refused_by_name_and_place(tmp_path, reader, content, said):
    with pytest.raises(InputError, match=f"mine.json.*{said}"):
        reader(path=written(tmp_path, content)).process()
