import bvhio
import numpy as np

from graph_engine import Graph
from tests.support.sparse import CMU_HEIGHT, CMU_SCORED, thesis_error
from tests.support.truth import read_bvh_joints


def run(motion, out):
    Graph.load("sparse_ik").set({"motion": motion}).run(out)
    return out / "motion.bvh"


def offsets(path):
    return {joint.Name: list(joint.Offset) for joint, _, _ in bvhio.readAsBvh(str(path), False).Root.layout()}


def test_a_held_out_clip_comes_back_on_the_same_skeleton_within_the_thesis_error(data, tmp_path):
    source = data / "motion/cmu/16_41.bvh"
    result, bones = run(source, tmp_path), offsets(source)
    assert list(offsets(result)) == list(bones)
    assert np.allclose(list(offsets(result).values()), list(bones.values()), atol=1e-5)
    found, truth = read_bvh_joints(result, CMU_SCORED), read_bvh_joints(source, CMU_SCORED)
    assert found.shape == truth.shape
    assert 0.002 < thesis_error(found, truth, sum(np.linalg.norm(bones[joint]) for joint in CMU_HEIGHT)) < 0.0246


def test_rotations_that_move_none_of_the_six_points_change_nothing(data, tmp_path):
    source = data / "motion/cmu/09_02.bvh"
    header, _, rows = source.read_text().partition("Frame Time")
    step, *rows = rows.splitlines()
    values, names = np.loadtxt(rows), list(offsets(source))
    for joint in ("Head", "LeftHand", "RightFoot", "LeftToeBase"):
        values[:, 3 + 3 * names.index(joint) :][:, :3] += 40
    np.savetxt(tmp_path / "turned.bvh", values, header=f"{header}Frame Time{step}", comments="")
    assert run(tmp_path / "turned.bvh", tmp_path / "a").read_bytes() == run(source, tmp_path / "b").read_bytes()
