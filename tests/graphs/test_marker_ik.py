import numpy as np
import pytest

from graph_engine import Graph
from mocap_nodes.files.read_c3d import ReadC3d
from tests.support.truth import read_bvh_joints


@pytest.mark.parametrize(
    ("name", "wrist", "ankle"),
    [("qualisys_walk", ("R_RSP", "R_UHE"), ("L_FAL", "L_TAM")), ("vicon_pig_walk", ("RWRA", "RWRB"), None)],
)
def test_a_real_trial_drives_the_skeleton_to_within_3_cm_of_its_markers(name, wrist, ankle, data, tmp_path):
    path = data / f"markers/c3d_gait/{name}.c3d"
    result = Graph.load("marker_ik").set({"markers": path}).run(tmp_path)
    assert {file.name for file in result.files} == {"motion.bvh", "motion.glb"}
    markers = ReadC3d(path=path).process()
    for joint, pair in (("RightHand", wrist), ("LeftFoot", ankle)):
        if pair:
            between = markers.positions[::10, [markers.names.index(marker) for marker in pair]].mean(axis=1)
            found = read_bvh_joints(tmp_path / "motion.bvh", [joint], range(0, len(markers.times), 10))[:, 0] / 100
            assert np.nanmax(np.linalg.norm(found - between, axis=1)) < 0.03
