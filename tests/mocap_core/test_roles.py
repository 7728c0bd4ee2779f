import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Skeleton
from mocap_core.humanoid import humanoid
from mocap_core.roles import find_roles, limb_joints
from tests.support.sparse import humanoid_files, load

PARTS = ("clavicle", "upper_arm", "forearm", "hand", "thigh", "shin", "foot", "toes")

# A prefix; the trunk; a side's prefix; its parts. {s} is l or r, {w} the whole word, and {S} and {W} their capitals.
RIGS = {
    "mixamo": (
        "mixamorig:",
        "Hips Spine Spine1 Spine2 Neck Head",
        "{W}",
        "Shoulder Arm ForeArm Hand UpLeg Leg Foot ToeBase",
    ),
    "unreal": (
        "",
        "pelvis spine_01 spine_02 spine_03 neck_01 head",
        "",
        "clavicle_{s} upperarm_{s} lowerarm_{s} hand_{s} thigh_{s} calf_{s} foot_{s} ball_{s}",
    ),
    "vrm": (
        "",
        "hips spine chest upperChest neck head",
        "{w}",
        "Shoulder UpperArm LowerArm Hand UpperLeg LowerLeg Foot Toes",
    ),
    "vroid": (
        "J_Bip_",
        "C_Hips C_Spine C_Chest C_UpperChest C_Neck C_Head",
        "{S}_",
        "Shoulder UpperArm LowerArm Hand UpperLeg LowerLeg Foot ToeBase",
    ),
    "biped": (
        "Bip01 ",
        "Pelvis Spine Spine1 Spine2 Neck Head",
        "{S} ",
        "Clavicle UpperArm Forearm Hand Thigh Calf Foot Toe0",
    ),
    "acclaim": (
        "",
        "root lowerback upperback thorax lowerneck head",
        "{s}",
        "clavicle humerus radius wrist femur tibia foot toes",
    ),
    "xsens": ("", "Pelvis L5 T12 T8 Neck Head", "{W}", "Shoulder UpperArm ForeArm Hand UpperLeg LowerLeg Foot Toe"),
    "genesis": (
        "",
        "hip abdomenLower abdomenUpper chest neckLower head",
        "{s}",
        "Collar ShldrBend ForearmBend Hand ThighBend Shin Foot Toe",
    ),
    "lettered": ("R2 D2_", "Hips Spine Spine1 Spine2 Neck Head", "{W}", "Shoulder Arm ForeArm Hand UpLeg Leg Foot Toe"),
    "unknown": ("骨", "a b c d e f", "", " ".join(f"{n}{{s}}{n}" for n in range(8))),
}


def renamed(rig):
    prefix, middle, sided, parts = RIGS[rig]
    left, right = (
        [(sided + part).format(s=word[0], S=word[0].upper(), w=word, W=word.title()) for part in parts.split()]
        for word in ("left", "right")
    )
    names = [*middle.split(), *left[:4], *right[:4], *left[4:], *right[4:]]
    return humanoid().replace(names=tuple(prefix + name for name in names))


def rebuilt(joints):
    """Make a skeleton from (name, parent's name) pairs."""
    names = tuple(name for name, _ in joints)
    parents = tuple(names.index(parent) if parent else -1 for _, parent in joints)
    return Skeleton(names=names, parents=parents, offsets=np.ones((len(names), 3)), tips=np.ones((len(names), 3)))


def pairs(skeleton):
    return [(name, skeleton.names[up] if up >= 0 else "") for name, up in zip(skeleton.names, skeleton.parents)]


@pytest.mark.parametrize("rig", RIGS)
def test_common_rigs_are_recognised_and_an_unknown_one_by_its_shape(rig):
    roles = find_roles(renamed(rig))
    assert [roles.joints[f"left_{part}"] for part in PARTS] == [6, 7, 8, 9, 14, 15, 16, 17]
    assert [roles.joints[f"right_{part}"] for part in PARTS] == [10, 11, 12, 13, 18, 19, 20, 21]
    assert (roles.joints["hips"], roles.spine + roles.neck, roles.joints["head"]) == (0, (1, 2, 3, 4), 5)
    assert roles.neck == (4,)


def test_every_real_rig_has_limbs_of_human_length_on_the_named_side(data):
    for path in humanoid_files(data):
        motion = load(path)
        joints, names = find_roles(motion.skeleton).joints, motion.skeleton.names
        at = {role: motion.world()[0][0, joint] for role, joint in joints.items()}
        back = np.linalg.norm(at["head"] - at["hips"])
        assert names[joints["hips"]] in ("Hips", "hip", "root"), path.name
        for side in ("left", "right"):
            for start, end in (("upper_arm", "forearm"), ("forearm", "hand"), ("thigh", "shin"), ("shin", "foot")):
                assert 0.3 < np.linalg.norm(at[f"{side}_{start}"] - at[f"{side}_{end}"]) / back < 1.15, path.name
                name = names[joints[f"{side}_{end}"]].lower()
                assert side[0] in (name[0], name[-1]), path.name


def test_twist_bones_and_ik_handles_play_no_role():
    joints = [("root", ""), ("ik_root", "root"), ("ik_gun", "ik_root"), ("ik_hand_l", "ik_gun"), ("pelvis", "root")]
    for name, parent in pairs(renamed("unreal"))[1:]:
        joints += [("lowerarm_twist_l", parent), (name, "lowerarm_twist_l")] if name == "hand_l" else [(name, parent)]
    skeleton = rebuilt(joints)
    found = {role: skeleton.names[joint] for role, joint in find_roles(skeleton).joints.items()}
    assert (found["hips"], found["left_forearm"], found["left_hand"]) == ("pelvis", "lowerarm_l", "hand_l")


def test_a_biped_whose_legs_hang_from_its_spine_and_clavicles_from_its_neck():
    moved = {"Thigh": "Bip01 Spine", "Clavicle": "Bip01 Neck"}
    roles = find_roles(rebuilt([(name, moved.get(name.split()[-1], up)) for name, up in pairs(renamed("biped"))]))
    assert (roles.joints["hips"], roles.spine, roles.neck, roles.joints["left_clavicle"]) == (0, (2, 3), (4,), 6)


def test_overrides_win_and_carry_the_rest_of_the_limb():
    roles = find_roles(humanoid(), {"left_hand": "RightHand", "right_hand": "LeftHand"})
    assert humanoid().names[roles.joints["left_upper_arm"]] == "RightArm"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"left_hnad": "LeftHand"}, "Did you mean 'left_hand'"),
        ({"left_hand": "LeftHnd"}, "Did you mean 'LeftHand'"),
        ({"left_hand": "RightHand"}, "cannot be both"),
        ({"left_toes": "RightToeBase", "right_toes": "LeftToeBase"}, "does not hang from its left_foot"),
    ],
)
def test_a_wrong_override_is_explained(overrides, message):
    with pytest.raises(InputError, match=message):
        find_roles(humanoid(), overrides)


def test_half_a_body_is_no_humanoid_but_still_has_limb_points():
    arm = rebuilt([("Root", ""), ("LeftArm", "Root"), ("LeftForeArm", "LeftArm"), ("LeftHand", "LeftForeArm")])
    assert limb_joints(arm.names, arm.parents) == {"left_shoulder": 1, "left_elbow": 2, "left_wrist": 3}
    with pytest.raises(InputError, match=r"no joint seems to be head, right_upper_arm.*`roles`"):
        find_roles(arm)


def test_rigifys_split_bones_count_as_one():
    parts = dict(zip(PARTS, ("shoulder", "upper_arm", "forearm", "hand", "thigh", "shin", "foot", "toe")))
    roles, base = find_roles(humanoid()).joints, humanoid()
    names = {
        roles[f"{side}_{part}"]: f"DEF-{parts[part]}.{side[0].upper()}" for side in ("left", "right") for part in PARTS
    }
    joints = []
    for name, parent in pairs(base.replace(names=tuple(names.get(*item) for item in enumerate(base.names)))):
        if parent.startswith(("DEF-upper_arm", "DEF-forearm", "DEF-thigh", "DEF-shin")):
            joints.append((f"{parent}.001", parent))
            parent += ".001"
        joints.append((name, parent))
    skeleton = rebuilt(joints)
    found = find_roles(skeleton).joints
    assert [skeleton.names[found[f"left_{part}"]] for part in PARTS] == [f"DEF-{part}.L" for part in parts.values()]


@pytest.mark.parametrize(
    ("role", "chain", "first"),
    [
        ("left_index", "a:LeftHandIndex1 a:LeftHandIndex2 a:LeftHandIndex3 a:LeftHandIndex4", 0),
        ("left_index", "LeftHandIndex LeftHandIndex1 LeftHandIndex2 LeftHandIndex3", 1),
        ("left_ring", "LeftInHandRing LeftHandRing1 LeftHandRing2 LeftHandRing3", 1),
        ("left_middle", "middle_metacarpal_l middle_01_l middle_02_l middle_03_l", 1),
        ("left_thumb", "leftThumbMetacarpal leftThumbProximal leftThumbDistal", 0),
        ("left_pinky", "leftLittleProximal leftLittleIntermediate leftLittleDistal leftLittleTip", 0),
        ("left_middle", "Bip01_L_Finger2 Bip01_L_Finger21 Bip01_L_Finger22 Bip01_L_Finger2Nub", 0),
        ("left_middle", "lMid1 lMid2", 0),
    ],
)
def test_fingers_are_found_from_their_knuckles(role, chain, first):
    names = chain.split()
    skeleton = rebuilt([*pairs(humanoid()), *zip(names, ["LeftHand", *names])])
    found = {role: [skeleton.names[joint] for joint in joints] for role, joints in find_roles(skeleton).details.items()}
    assert found == {role: names[first:][:3]}


def test_an_unnamed_finger_and_an_eye_can_be_given():
    skeleton = rebuilt([*pairs(humanoid()), ("a", "RightHand"), ("b", "a"), ("c", "Head"), ("eye_L", "Head")])
    details = find_roles(skeleton, {"right_ring": "a", "right_eye": "c"}).details
    assert details == {"right_ring": (22, 23), "right_eye": (24,), "left_eye": (25,)}
