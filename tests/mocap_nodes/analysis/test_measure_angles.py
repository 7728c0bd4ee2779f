import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_core import Motion
from mocap_core.humanoid import humanoid
from mocap_core.rotations import identity
from mocap_nodes.analysis.measure_angles import MeasureAngles, joint_angles
from mocap_nodes.files.takes import ReadMotion

SKELETON = humanoid()


def posed(side, **turns):
    """Stand the humanoid with its arms down, then turn joints of the left side, or their mirror images.

    It faces +Z with its left along +X. A turn is intrinsic Euler angles in degrees, in those axes.
    """
    rotations, mirror = identity(1, len(SKELETON.names)), (1, 1, 1, 1) if side == "Left" else (1, -1, -1, 1)
    down = Rotation.from_euler("z", -90, degrees=True)
    for joint, (axes, degrees) in ({"Arm": ("X", 0)} | turns).items():
        turn = Rotation.from_euler(axes, degrees, degrees=True)
        turn = turn * down if joint == "Arm" else down.inv() * turn * down if joint in ("ForeArm", "Hand") else turn
        sided = side + joint in SKELETON.names
        rotations[0, SKELETON.names.index(side * sided + joint)] = turn.as_quat() * (mirror if sided else 1)
    motion = Motion(times=np.zeros(1), skeleton=SKELETON, translations=SKELETON.offsets[None], rotations=rotations)
    other = "right" if side == "Left" else "left"
    return {
        name.removeprefix(f"{side.lower()}_"): round(float(np.degrees(values[0])), 4)
        for name, values in joint_angles(motion).items()
        if abs(values[0]) > 1e-6 and not name.startswith(other) and not name.endswith("plane")
    }


@pytest.mark.parametrize("side", ["Left", "Right"])
@pytest.mark.parametrize(
    ("turns", "angles"),
    [
        ({}, {}),
        ({"UpLeg": ("XZY", (-40, 15, -10))}, {"hip_flexion": 40, "hip_abduction": 15, "hip_rotation": 10}),
        ({"Leg": ("XZY", (70, 4, 6))}, {"knee_flexion": 70, "knee_abduction": 4, "knee_rotation": -6}),
        ({"Foot": ("XZY", (-12, -8, -5))}, {"ankle_dorsiflexion": 12, "ankle_inversion": 8, "ankle_rotation": 5}),
        ({"Arm": ("X", -120)}, {"shoulder_flexion": 120, "shoulder_elevation": 120}),
        ({"Arm": ("Z", 90)}, {"shoulder_abduction": 90, "shoulder_elevation": 90}),
        ({"Arm": ("Y", -30), "ForeArm": ("X", -80)}, {"shoulder_rotation": 30, "elbow_flexion": 80}),
        ({"ForeArm": ("XY", (-80, -50))}, {"elbow_flexion": 80, "elbow_pronation": 50}),
        ({"ForeArm": ("X", -80), "Hand": ("Y", -50)}, {"elbow_flexion": 80, "elbow_pronation": 50}),
        ({"Hand": ("XZ", (10, -35))}, {"wrist_deviation": 10, "wrist_flexion": 35}),
        ({"Hips": ("YZX", (140, 5, 12))}, {"pelvis_obliquity": 5, "pelvis_tilt": 12}),
        ({"Spine1": ("XZY", (20, 10, 15))}, {"trunk_flexion": 20, "trunk_side_bend": 10, "trunk_rotation": 15}),
        ({"Head": ("X", 25)}, {"neck_flexion": 25}),
    ],
)
def test_a_set_pose_gives_its_angles_and_no_others(side, turns, angles):
    assert posed(side, **turns) == pytest.approx(angles, abs=1e-3)


def test_two_rigs_of_one_walk_agree_and_knees_bend_as_their_bones_do(data):
    files = ("cmu/02_01.bvh", "dialects/cgspeed_motionbuilder_02_01.bvh")
    motion, other = (ReadMotion(path=data / "motion" / file).process() for file in files)
    first, second = joint_angles(motion), joint_angles(other)
    for name in ("left_hip_flexion", "right_ankle_dorsiflexion", "left_elbow_flexion"):
        assert np.degrees(first[name] - second[name][1:]) == pytest.approx(0, abs=0.5)
    for angle, joints in (("knee", ("UpLeg", "Leg", "Foot")), ("elbow", ("Arm", "ForeArm", "Hand"))):
        upper, lower = np.diff(
            motion.world()[0][:, [motion.skeleton.names.index(f"Left{one}") for one in joints]], axis=1
        ).swapaxes(0, 1)
        bend = np.arctan2(np.linalg.norm(np.cross(upper, lower), axis=1), np.sum(upper * lower, axis=1))
        assert first[f"left_{angle}_flexion"] == pytest.approx(bend, abs=0.01)


def test_a_frame_with_no_pose_gives_no_angles():
    rotations = identity(3, len(SKELETON.names))
    rotations[1] = np.nan
    translations = np.tile(SKELETON.offsets, (3, 1, 1))
    motion = Motion(times=np.arange(3.0), skeleton=SKELETON, translations=translations, rotations=rotations)
    assert np.isnan(MeasureAngles().process(motion).values).all(axis=1).tolist() == [False, True, False]
