from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from graph_engine.testing import check_node
from mocap_core import Motion, Segments
from mocap_core.figure import mannequin
from mocap_core.humanoid import Build, humanoid, with_fingers
from mocap_core.roles import ARM, LEG, find_roles
from mocap_nodes.retargeting import kinegraph_nodes
from mocap_nodes.retargeting.characters import ReadCharacter
from mocap_nodes.retargeting.match_joints import MatchJoints
from mocap_nodes.retargeting.retarget_motion import RetargetMotion
from tests.mocap_nodes.files.running import swaying

TIMES = np.arange(5) / 4
NO_CONTACTS = Segments.collect([], [])


def retargeted(motion, character, own=None, contacts=NO_CONTACTS, **settings):
    return RetargetMotion(**settings).process(motion, MatchJoints().process(motion, character, own), contacts)


def bone_directions(motion):
    joints, places = find_roles(motion.skeleton).joints, motion.world()[0]
    pairs = [
        [joints[f"{side}_{end}"] for end in ends]
        for side in ("left", "right")
        for limb in (ARM, LEG)
        for ends in pairwise(limb)
    ]
    bones = np.diff(places[:, pairs], axis=2)[:, :, 0]
    return bones / np.linalg.norm(bones, axis=-1, keepdims=True)


def resting_in(skeleton, **degrees):
    """Return the same body with another rest pose, given as rotation vectors by joint."""
    vectors = np.array([degrees.get(name, (0, 0, 0)) for name in skeleton.names], float)
    pose = skeleton.rest_pose().replace(rotations=Rotation.from_rotvec(vectors, degrees=True).as_quat())
    places, turns = pose.world()
    offsets = places - np.vstack([places, np.zeros(3)])[list(skeleton.parents)]
    return skeleton.replace(offsets=offsets, tips=Rotation.from_quat(turns).apply(skeleton.tips.copy()), sites=())


def with_tips(motion):
    return np.array([motion.at(frame).preview().points for frame in range(len(motion.times))])


@pytest.mark.parametrize("node", kinegraph_nodes())
def test_nodes_are_described(node):
    check_node(node)


@pytest.mark.parametrize(
    "rest",
    [
        {},
        {"LeftArm": (0, 0, -45), "RightArm": (0, 0, 45), "LeftHandIndex2": (0, 0, -40)},
        {"LeftUpLeg": (0, 0, 20), "RightUpLeg": (0, 0, -20)},
        {"Hips": (90, 0, 0)},
        {"Hips": (0, 180, 0)},
    ],
    ids=["T", "A", "spread legs", "Z up", "facing back"],
)
def test_the_same_body_moves_the_same_whatever_its_rest_pose(rest):
    motion = swaying(TIMES, with_fingers(humanoid()))
    there = retargeted(motion, mannequin(resting_in(motion.skeleton, **rest)))
    np.testing.assert_allclose(with_tips(there), with_tips(motion), atol=1e-6)
    np.testing.assert_allclose(with_tips(retargeted(there, mannequin(motion))), with_tips(motion), atol=1e-6)


def test_a_small_body_travels_less_from_the_spot_that_it_shares():
    motion = swaying(TIMES)
    small = retargeted(motion, mannequin(humanoid(Build().scaled(0.5))), anchor=1.0)
    own, theirs = (one.world()[0][:, [14, 18]].mean(axis=1) for one in (small, motion))
    np.testing.assert_allclose(own[-1], theirs[-1] * (1, 0.5, 1), atol=1e-9)
    np.testing.assert_allclose(own - own[0], (theirs - theirs[0]) / 2, atol=1e-9)


def test_fingers_that_were_not_captured_keep_their_curl():
    curled = resting_in(with_fingers(humanoid()), LeftHandIndex2=(0, 0, -40))
    assert np.abs(retargeted(swaying(TIMES), mannequin(curled)).rotations[:, 22:, :3]).max() < 1e-9


def test_overrides_choose_the_joints_and_errors_say_whose_they_are():
    motion, character = swaying(TIMES), mannequin(humanoid())
    table = MatchJoints(character_roles={"head": "Neck"}).process(motion, character).preview()
    assert ("head", "Head", "Neck") in table.rows and ("neck", "Neck", "") in table.rows
    arm = humanoid().replace(names=tuple("abcdefghijklmnopqrstuv"), parents=tuple(range(-1, 21)))
    with pytest.raises(InputError, match=r"In the character: .*`character_roles`"):
        MatchJoints().process(motion, mannequin(arm))
    with pytest.raises(InputError, match="Check the links"):
        RetargetMotion().process(swaying(TIMES, arm), MatchJoints().process(motion, character))


@pytest.fixture(scope="module")
def rigs(data):
    """A character and a few frames of its own motion, for each kind of real rig."""
    names = ("cmu/09_02", "bandai_namco/dataset-1_walk_angry_001", "dialects/rokoko_dance", "dialects/xsens_style")
    names += ("dialects/secondlife_walk_cr", "dialects/yup_rest_zup_motion", "dialects/cgspeed_3dsmax_jumping_jacks")
    found = []
    for name in names:
        character, own = ReadCharacter(path=data / f"motion/{name}.bvh").process()
        few = slice(1, None, len(own.times) // 20)
        found.append((character, Motion(**{key: value if key == "skeleton" else value[few] for key, value in own})))
    return found


@pytest.mark.filterwarnings("ignore:Read")
def test_between_real_rigs_limbs_point_the_same_ways_and_knees_and_elbows_bend_about_their_own_axes(rigs):
    def hinges(motion):
        joints, bones = find_roles(motion.skeleton).joints, bone_directions(motion)
        uppers = [joints[f"{side}_{part}"] for side in ("left", "right") for part in ("upper_arm", "thigh")]
        turns = Rotation.from_quat(motion.world()[1][:, uppers].reshape(-1, 4))
        axes = turns.inv().apply(np.cross(bones[:, ::2], bones[:, 1::2]).reshape(-1, 3)).reshape(-1, 4, 3).sum(axis=0)
        return axes / np.linalg.norm(axes, axis=1, keepdims=True)

    for (_, motion), (character, own) in pairwise([*rigs, rigs[0]]):
        played = retargeted(motion, character, own)
        assert np.sum(bone_directions(played) * bone_directions(motion), axis=-1).min() > np.cos(np.radians(1))
    for character, own in rigs[1:3]:  # These two lay all their bones along one axis at rest.
        assert np.sum(hinges(retargeted(rigs[0][1], character, own)) * hinges(own), axis=1).min() > 0.8
