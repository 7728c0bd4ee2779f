import numpy as np

from graph_engine import Graph
from mocap_nodes.files.takes import ReadMotion
from tests.mocap_nodes.kinematics.fitting.checks import VICON_CENTRES, vicon_points, y_up
from tests.support.truth import read_bvh_joints, read_trc


def test_a_plug_in_gait_trial_becomes_a_t_pose_bvh_on_its_markers_and_joint_centres(data, tmp_path):
    walk, static = (data / f"markers/c3d_gait/vicon_pig_{trial}.c3d" for trial in ("walk", "static"))
    result = Graph.load("c3d_to_bvh").set({"markers": walk, "static": static}).run(tmp_path, keep="fit.model")
    assert {file.name for file in result.files} == {"motion.bvh", "motion.glb", "virtual_markers.trc", "report.html"}
    stored, model = vicon_points(walk), result["fit.model"]
    real = y_up(np.stack([stored[name] for name in model.names], axis=1))
    assert len(model.names) == 35

    written = ReadMotion(path=tmp_path / "motion.bvh").process()
    order = [written.skeleton.names.index(name) for name in model.skeleton.names]
    carried = model.skeleton.site_positions(*(part[:, order] for part in written.world()))
    assert np.abs(carried - read_trc(tmp_path / "virtual_markers.trc", model.names)).max() < 1e-4
    rms = np.sqrt(np.nanmean(np.sum((carried - real) ** 2, axis=2)))
    assert rms < 0.005
    assert f"{1000 * rms:.1f} mm" in (tmp_path / "report.html").read_text(encoding="utf-8")

    centres = {side + joint: side[0] + label for joint, label in VICON_CENTRES.items() for side in ("Left", "Right")}
    found = read_bvh_joints(tmp_path / "motion.bvh", list(centres), range(0, len(real), 20)) / 100
    true = y_up(np.stack([stored[label][::20] for label in centres.values()], axis=1))
    assert np.nanmean(np.linalg.norm(found - true, axis=2), axis=0).max() < 0.035

    rest = dict(zip(written.skeleton.names, written.skeleton.offsets))
    assert all(rest[joint][0] > 0.15 and not rest[joint][1:].any() for joint in ("LeftForeArm", "LeftHand"))
    assert all(rest[joint][1] < -0.3 and not rest[joint][::2].any() for joint in ("RightLeg", "RightFoot"))
