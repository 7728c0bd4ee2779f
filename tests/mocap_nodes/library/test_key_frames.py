import numpy as np
import pytest
from pygltflib import GLTF2
from scipy.spatial.transform import Rotation, Slerp

from graph_engine import InputError
from graph_engine.testing import run_node
from mocap_core.formats.takes import Hints, read_take
from mocap_core.roles import find_roles
from mocap_nodes.files.animation import WriteGltf
from mocap_nodes.library.curve_simplification import Simplifier, extremes
from mocap_nodes.library.key_frames import ExtractKeyFrames, MeasureBoneAngles, RebuildMotion, bone_angles
from tests.gltf_validator.validate import validate
from tests.mocap_nodes.library import cmu


def errors(motion, **parameters):
    return RebuildMotion().process(ExtractKeyFrames(**parameters).process(motion), motion).error.values


def test_the_count_is_met_from_any_first_ratio(data):
    kick = cmu.part(cmu.clip(data, "135_04"), slice(None, None, 2))
    for ratio in (0.01, 1, 100):
        for count in (2, 5, 20, 66):
            assert len(ExtractKeyFrames(count=count, ratio=ratio).process(kick).times) == count


def test_layered_keys_lie_on_extreme_poses_and_simple_ones_less(data):
    motion = cmu.part(cmu.clip(data, "86_01"), slice(None, None, 2))
    peaks = motion.times[extremes(bone_angles(motion.world()[0], find_roles(motion.skeleton).joints))]
    layered, simple = (
        np.isin(ExtractKeyFrames(method=method, count=229).process(motion).times, peaks).mean()
        for method in ("layered", "simple")
    )
    assert layered >= 0.85 > simple + 0.2


def test_a_candidate_is_preferred_but_other_frames_are_still_tested():
    curve = np.column_stack([np.arange(7.0), [0, 0, 0.9, 1, 0, 0, 0]])
    assert Simplifier(curve, np.arange(7) == 2).by_count(3, 1) == [0, 2, 6]
    assert Simplifier(curve, np.arange(7) == 5).by_ratio(0.16)[1] == 3


def test_timed_keys_rebuild_better_than_uniform_ones_and_keep_a_tolerance(data):
    kick = cmu.part(cmu.clip(data, "135_04"), slice(None, None, 2))
    assert errors(kick, method="timed", count=66).max() < errors(kick, method="uniform", count=66).max()
    assert 0.005 < errors(kick, method="timed", tolerance=10).max() <= 0.010


def test_angles_stream_and_hanging_legs_point_down_the_trunk(data):
    stand = cmu.part(cmu.clip(data, "16_01"), slice(3))
    (_, sample), *others = run_node(MeasureBoneAngles(), pose=stand)["sample"]
    assert len(others) == 2
    assert np.degrees(sample.values[sample.names.index("left_thigh")]) > 160


def test_bad_input_is_named(data):
    walk = cmu.clip(data, "16_15")
    other = read_take(data / "motion/dialects/xsens_style.bvh", Hints(), print)
    with pytest.raises(InputError, match="different skeletons"):
        RebuildMotion().process(other, walk)
    with pytest.raises(InputError, match="only one frame"):
        ExtractKeyFrames().process(cmu.part(walk, slice(1)))
    with pytest.raises(InputError, match="`count`"):
        ExtractKeyFrames(method="uniform").process(walk)


def played(path, motion):
    """Play a GLB's curves at the motion's times, by the rules of glTF and with none of the product's code."""
    file = GLTF2().load_binary(path)
    times = motion.times - motion.times[0]
    blob, animation = file.binary_blob(), file.animations[0]
    shifts = [np.tile(node.translation or [0.0] * 3, (len(times), 1)) for node in file.nodes]
    turns = [Rotation.identity(len(times))] * len(file.nodes)
    for channel in animation.channels:
        sampler = animation.samplers[channel.sampler]
        views = (file.bufferViews[file.accessors[index].bufferView] for index in (sampler.input, sampler.output))
        keys, values = (np.frombuffer(blob, "<f4", v.byteLength // 4, v.byteOffset).astype(float) for v in views)
        values = values.reshape(len(keys), -1)
        if channel.target.path == "rotation":
            turns[channel.target.node] = Slerp(keys, Rotation.from_quat(values))(times.clip(0, keys[-1]))
        else:
            shifts[channel.target.node] = np.column_stack([np.interp(times, keys, axis) for axis in values.T])
    for joint, parent in enumerate(motion.skeleton.parents):
        if parent >= 0:
            shifts[joint] = shifts[parent] + turns[parent].apply(shifts[joint])
            turns[joint] = turns[parent] * turns[joint]
    return np.stack(shifts[: len(motion.skeleton.names)], axis=1)


@pytest.mark.parametrize(("name", "millimetres"), [("cmu/135_04", 5), ("cmu/16_15", 1), ("dialects/mocopi_jump", 10)])
def test_a_small_gltf_keeps_its_tolerance(data, tmp_path, name, millimetres):
    motion = read_take(data / f"motion/{name}.bvh", Hints(), print)
    small, whole = tmp_path / "small.glb", tmp_path / "whole.glb"
    WriteGltf(file=str(small), tolerance=millimetres, figure=False).process(motion)
    WriteGltf(file=str(whole), figure=False).process(motion)
    worst = 1000 * np.linalg.norm(played(small, motion) - motion.world()[0], axis=2).max()
    assert millimetres / 2 < worst <= millimetres
    assert small.stat().st_size < whole.stat().st_size * (0.7 if millimetres == 1 else 0.25)
    again = read_take(small, Hints(), print)
    assert again.skeleton.names == motion.skeleton.names
    assert again.times[-1] == pytest.approx(motion.times[-1], abs=1e-4)


def test_a_small_gltf_of_one_frame_is_valid(data, tmp_path):
    run_node(WriteGltf(tolerance=5, figure=False), tmp_path, motion=cmu.part(cmu.clip(data, "16_15"), slice(1)))
    assert validate(tmp_path / "motion.glb")["issues"]["numErrors"] == 0
