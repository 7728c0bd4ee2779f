import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core import Motion, Points
from mocap_core.humanoid import HAND_POINTS, humanoid, with_fingers
from mocap_core.rotations import rotate
from mocap_nodes.kinematics.plant_feet import PlantFeet
from mocap_nodes.kinematics.plant_feet_live import PlantFeetLive
from mocap_nodes.kinematics.pose_fingers import PoseFingers

SKELETON = humanoid()
FEET = [SKELETON.names.index(side + part) for side in ("Left", "Right") for part in ("Foot", "ToeBase")]
TIMES = np.arange(90) / 30
FLIGHT = np.clip((TIMES - 1.2) / 0.6, 0, 1)
STANDS = slice(3, 33), slice(62, 90)


def posed(skeleton, **degrees):
    vectors = np.array([degrees.get(name, (0, 0, 0)) for name in skeleton.names], dtype=float)
    return skeleton.rest_pose().replace(rotations=Rotation.from_rotvec(vectors, degrees=True).as_quat())


def jump(rise):
    """A metre's jump between two stands, which wander by 4 cm and whose feet are tilted by 10 degrees."""
    bends = {"UpLeg": (-20, 0, 0), "Leg": (40, 0, 0), "Foot": (-10, 0, 0)}
    pose = posed(SKELETON, **{side + part: bend for part, bend in bends.items() for side in ("Left", "Right")})
    translations = np.tile(pose.translations, (len(TIMES), 1, 1))
    translations[:, 0] += np.column_stack([FLIGHT, 1.8 * FLIGHT * (1 - FLIGHT) + rise * FLIGHT - 0.05, 0 * FLIGHT])
    translations[:, 0] += 0.02 * np.sin(np.outer(TIMES, [3, 4, 5]))
    return Motion(times=TIMES, skeleton=SKELETON, translations=translations, rotations=[pose.rotations] * len(TIMES))


def plant_live(motion):
    node = PlantFeetLive()
    node.open()
    return Motion.collect(motion.times, [node.process(pose, time) for time, pose in motion.play()])


@pytest.mark.parametrize(("plant", "rise"), [(PlantFeet().process, 0), (PlantFeet().process, 0.6), (plant_live, 0)])
def test_planted_feet_neither_slide_nor_sink_and_a_jump_still_flies(plant, rise):
    feet, rest = plant(jump(rise)).world()[0][:, FEET], SKELETON.rest_pose().world()[0][FEET, 1]
    for stand, level in zip(STANDS, (0, rise)):
        assert np.ptp(feet[stand], axis=0).max() < 0.002
        assert feet[stand, :, 1] - rest == pytest.approx(level, abs=0.02 if level else 0.001)
    assert (feet[..., 1] - rest).min() > -0.005
    assert feet[45, 0, 1] - rest[0] > 0.38
    assert feet[-1, 0, 0] - feet[0, 0, 0] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("frames", [1, 2, 3, 4])
def test_a_take_of_a_few_frames_is_kept(frames):
    motion = jump(0)
    short = Motion.collect(TIMES[:frames], [motion.at(frame) for frame in range(frames)])
    assert abs(PlantFeet().process(short).world()[0] - short.world()[0]).max() < 0.1


def test_a_skeleton_with_no_soles_is_refused():
    with pytest.raises(InputError, match="fit_skeleton"):
        PlantFeet().process(jump(0).replace(skeleton=SKELETON.replace(sites=())))


def test_fingers_take_the_pose_of_their_points_and_relax_when_those_go():
    full, arms = with_fingers(SKELETON), {"Hips": (0, 70, 0), "LeftForeArm": (0, -80, 0), "RightArm": (0, 0, 60)}
    hands = {"LeftHand": (70, 0, 20), "LeftHandIndex1": (0, 0, -60), "LeftHandIndex2": (0, 0, -90)}
    hands |= {"RightHand": (-50, 10, 0), "RightHandPinky2": (0, 0, 70), "RightHandThumb2": (0, 40, 0)}
    places, turns = posed(full, **arms, **hands).world()
    rows = []
    for side in ("Left", "Right"):
        rows.append(places[full.names.index(side + "Hand")])
        for last in (joint for joint, name in enumerate(full.names) if name.startswith(side) and name[-1] == "3"):
            rows += [*places[last - 2 : last + 1], places[last] + rotate(turns[last], full.tips[last])]
    points = Points(names=(*HAND_POINTS["left"], *HAND_POINTS["right"]), positions=1.3 * np.array(rows))
    node, body = PoseFingers(), posed(SKELETON, **arms)
    node.open()
    assert abs(node.process(body, points, 0).world()[0] - places).max() < 0.001
    lost = node.process(body, points.replace(positions=np.full((42, 3), np.nan)), 1)
    assert lost.rotations[:22] == pytest.approx(body.rotations)
    assert Rotation.from_quat(lost.rotations[22:].copy()).magnitude().max() < np.radians(30)
