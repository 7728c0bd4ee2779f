import numpy as np
import pytest

from graph_engine import Graph, RunFailed
from mocap_core import Sample
from mocap_core.humanoid import humanoid, with_fingers
from mocap_core.roles import find_roles
from tests.mocap_nodes.files.running import swaying
from tests.mocap_nodes.streaming.links import datagrams_at, decoded, sending, udp_listener

# A receiver's avatar in Unity's axes, where its left is -X: each bone's parent, its direction from that parent in the
# T-pose, and the joint of Kinegraph's humanoid at the same place.
AVATAR = {
    "Hips": (None, None, "Hips"),
    "Spine": ("Hips", (0, 1, 0), "Spine"),
    "Chest": ("Spine", (0, 1, 0), "Spine1"),
    "UpperChest": ("Chest", (0, 1, 0), "Spine2"),
    "Neck": ("UpperChest", (0, 1, 0), "Neck"),
    "Head": ("Neck", (0, 1, 0), "Head"),
}
for side, out in (("Left", (-1, 0, 0)), ("Right", (1, 0, 0))):
    limbs = [("Shoulder", "UpperChest", None, "Shoulder"), ("UpperArm", "Shoulder", out, "Arm")]
    limbs += [("LowerArm", "UpperArm", out, "ForeArm"), ("Hand", "LowerArm", out, "Hand")]
    limbs += [("UpperLeg", "Hips", None, "UpLeg"), ("LowerLeg", "UpperLeg", (0, -1, 0), "Leg")]
    limbs += [("Foot", "LowerLeg", (0, -1, 0), "Foot"), ("Toes", "Foot", None, "ToeBase")]
    for finger, ours in zip(
        ("Thumb", "Index", "Middle", "Ring", "Little"), ["Thumb", "Index", "Middle", "Ring", "Pinky"]
    ):
        chain = ["Hand", *(finger + part for part in ("Proximal", "Intermediate", "Distal"))]
        along = [None, *[None if finger == "Thumb" else out] * 2]
        limbs += [(chain[step + 1], chain[step], along[step], f"Hand{ours}{step + 1}") for step in range(3)]
    for bone, parent, direction, ours in limbs:
        AVATAR[side + bone] = (parent if parent in AVATAR else side + parent, direction, side + ours)
UNITY = np.array([-1, 1, 1])


def matrix(x, y, z, w):
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross


def received(items, into="pose", **parameters):
    with udp_listener() as (listener, port):
        sending("streaming.send_vmc", items, into, port=port, **parameters).run()
        return decoded(datagrams_at(listener))


def posed(messages, offsets=None):
    """Return each bone's world position and rotation as a receiver finds them, with its own offsets if given."""
    local = {message[1]: message[2:] for message in messages if message[0].endswith("/Pos")}
    world = {None: (np.array(local["root"][:3]), matrix(*local["root"][3:]))}
    for bone, (parent, *_) in AVATAR.items():
        place, turn = world[bone] = world[parent]
        if bone in local:
            offset = offsets[bone] if offsets and parent else local[bone][:3]
            world[bone] = place + turn @ offset, turn @ matrix(*local[bone][3:])
    return world


def unit(vector):
    return vector / np.linalg.norm(vector)


def test_an_avatar_that_takes_only_the_rotations_has_every_joint_and_finger_in_place():
    skeleton = with_fingers(humanoid())
    pose = swaying([0.7], skeleton).at(0)
    offsets = {bone: skeleton.offsets[skeleton.names.index(ours)] * UNITY for bone, (*_, ours) in AVATAR.items()}
    messages = received([pose])
    assert {message[1] for message in messages if message[0] == "/VMC/Ext/Bone/Pos"} == set(AVATAR)
    for world in (posed(messages, offsets), posed(messages)):
        for bone, (*_, ours) in AVATAR.items():
            assert world[bone][0] == pytest.approx(pose.world()[0][skeleton.names.index(ours)] * UNITY, abs=1e-5)


def test_a_frame_starts_with_status_time_and_root_and_the_left_hand_is_at_minus_x():
    messages = received([humanoid().rest_pose()])
    assert messages[:3] == [
        ("/VMC/Ext/OK", 1, 3, 0, 1),
        ("/VMC/Ext/T", 1.0),
        ("/VMC/Ext/Root/Pos", "root", 0, 0, 0, 0, 0, 0, 1),
    ]
    assert [type(argument) for argument in messages[0][1:] + messages[2][2:]] == [int] * 4 + [float] * 7
    assert posed(messages)["LeftHand"][0][0] == pytest.approx(-0.725)


def test_a_bone_that_the_avatar_lacks_passes_its_turn_on():
    pose = swaying([0.7]).at(0)
    whole, without = (posed(received([pose], lacking=lacking)) for lacking in ((), ("UpperChest", "LeftShoulder")))
    for bone in ("Head", "LeftHand", "RightHand"):
        assert without[bone][1] == pytest.approx(whole[bone][1], abs=1e-5)


@pytest.mark.parametrize(
    "clip",
    [
        "cmu/02_01",
        "dialects/xsens_style",
        "dialects/daz_pirouette",
        "dialects/zup_fair_dab",
        "dialects/rokoko_dance",
        "bandai_namco/dataset-1_walk_old_001",
    ],
)
def test_an_avatars_limbs_point_as_those_of_a_rig_that_does_not_rest_in_a_t_pose(data, clip):
    motion = Graph().add("read", "files.read_bvh", path=data / "motion" / f"{clip}.bvh").run()["read.motion"]
    pose, joints = motion.at(len(motion.times) // 2), find_roles(motion.skeleton).joints
    world, places = posed(received([pose])), pose.world()[0] * UNITY
    for side in ("Left", "Right"):
        for bone, start, end in (
            ("LowerArm", "upper_arm", "forearm"),
            ("Hand", "forearm", "hand"),
            ("LowerLeg", "thigh", "shin"),
            ("Foot", "shin", "foot"),
        ):
            parent, direction, _ = AVATAR[side + bone]
            truth = unit(places[joints[f"{side.lower()}_{end}"]] - places[joints[f"{side.lower()}_{start}"]])
            assert world[parent][1] @ direction @ truth > np.cos(np.radians(1))
    assert world["Hips"][1] @ (1, 0, 0) @ unit(places[joints["right_thigh"]] - places[joints["left_thigh"]]) > 0.98
    shoulders = unit(places[joints["right_upper_arm"]] - places[joints["left_upper_arm"]])
    assert world["UpperChest"][1] @ (1, 0, 0) @ shoulders > 0.9


def test_blend_shapes_go_by_their_vrm0_names_and_are_then_applied():
    face = Sample(names=("happy", "jawOpen", "lost"), values=[0.5, 1.5, np.nan])
    assert received([face], "blend_shapes")[2:] == [
        ("/VMC/Ext/Blend/Val", "Joy", 0.5),
        ("/VMC/Ext/Blend/Val", "jawOpen", 1.0),
        ("/VMC/Ext/Blend/Apply",),
    ]


def test_a_lost_performer_sends_no_bones_and_says_that_tracking_is_bad():
    pose = humanoid().rest_pose()
    lost = pose.replace(translations=pose.translations * np.nan)
    assert received([lost]) == [("/VMC/Ext/OK", 1, 3, 0, 0), ("/VMC/Ext/T", 1.0)]


def test_a_wrong_role_is_explained():
    with pytest.raises(RunFailed, match="no joint 'Wrist_L' to be its left_hand"):
        received([humanoid().rest_pose()], roles={"left_hand": "Wrist_L"})
