import numpy as np

from graph_engine import Graph
from mocap_nodes.files.read_c3d import ReadC3d
from tests.support.truth import read_bvh_joints

BETWEEN = {
    "LeftHand": ("L_RSP", "L_UHE"),
    "RightHand": ("R_RSP", "R_UHE"),
    "LeftFoot": ("L_FAL", "L_TAM"),
    "RightFoot": ("R_FAL", "R_TAM"),
}


def test_a_real_trial_drives_the_skeleton_to_within_3_cm_of_its_markers(data, tmp_path):
    path = data / "markers/c3d_gait/qualisys_walk.c3d"
    result = Graph.load("marker_ik").set({"markers": path}).run(tmp_path)
    assert {file.name for file in result.files} == {"motion.bvh", "motion.glb"}
    markers = ReadC3d(path=path).process()
    rows = [[markers.names.index(name) for name in pair] for pair in BETWEEN.values()]
    found = read_bvh_joints(tmp_path / "motion.bvh", list(BETWEEN), range(0, len(markers.times), 5)) / 100
    errors = np.linalg.norm(found - markers.positions[::5, rows].mean(axis=2), axis=2)
    print(f"mean {1000 * errors.mean():.1f} mm, worst {1000 * errors.max():.1f} mm")
    assert errors.max() < 0.03
