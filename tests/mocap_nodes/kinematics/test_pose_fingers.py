import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_core import Points
from mocap_core.humanoid import HAND_POINTS, humanoid, with_fingers
from mocap_core.rotations import rotate
from mocap_nodes.kinematics.pose_fingers import PoseFingers

SKELETON = humanoid()


def posed(skeleton, **degrees):
    vectors = np.array([degrees.get(name, (0, 0, 0)) for name in skeleton.names], dtype=float)
    return skeleton.rest_pose().replace(rotations=Rotation.from_rotvec(vectors, degrees=True).as_quat())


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
