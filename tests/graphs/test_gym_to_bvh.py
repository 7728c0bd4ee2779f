import numpy as np

from graph_engine import Graph
from graph_engine.testing import run_node
from mocap_nodes.files.tables import WriteTrc
from mocap_nodes.files.takes import ReadMotion
from tests.mocap_nodes.kinematics.fitting.gym import perform
from tests.support.truth import BVH_JOINTS, read_bvh_joints


def test_markers_with_no_known_names_become_a_named_humanoid_that_follows_another_take(tmp_path):
    gym = perform(31, frames=300, rest=0.3, gaps=0.02)
    for file, frames in (("gym.trc", slice(260)), ("take.trc", slice(230, 300, 3))):
        points = gym.markers.replace(times=gym.markers.times[frames], positions=gym.markers.positions[frames])
        run_node(WriteTrc(file=file), tmp_path, points=points)
    files = {"gym": tmp_path / "gym.trc", "markers": tmp_path / "take.trc", "calibrate.most_frames": 30}
    Graph.load("gym_to_bvh").set(files).run(tmp_path)
    found = read_bvh_joints(tmp_path / "motion.bvh", BVH_JOINTS.values()) / 100
    errors = np.linalg.norm(found - np.stack([gym.centres[name][230::3] for name in BVH_JOINTS], axis=1), axis=2)
    assert errors.mean(axis=0).max() < 0.012
    # The take ends at rest, where the hands hang straight and the feet are flat.
    ends = ReadMotion(path=tmp_path / "motion.bvh").process()
    joints = [ends.skeleton.names.index(name) for name in ("LeftHand", "RightHand", "LeftFoot", "RightFoot")]
    assert np.degrees(2 * np.arccos(np.abs(ends.rotations[-1, joints, 3]))).max() < 10
    assert "<td>left_knee</td><td>hinge</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")
