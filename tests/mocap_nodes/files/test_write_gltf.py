import json
import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_core import Skeleton
from tests.gltf_validator.validate import validate
from tests.mocap_nodes.files.running import read, swaying, write


def written(motion, folder, name="a.glb"):
    return write("files.write_gltf", "motion", motion, folder / name).value


def assert_valid(path):
    assert validate(path)["issues"]["messages"] == []


def play(path, frame):
    """Return the key times, the joints' positions by name and the skinned vertices, as the glTF rules define them."""
    content = path.read_bytes()
    (length,) = struct.unpack_from("<I", content, 12)
    file = json.loads(content[20 : 20 + length])

    def array(index):
        accessor = file["accessors"][index]
        view = file["bufferViews"][accessor["bufferView"]]
        raw = content[28 + length + view["byteOffset"] :][: view["byteLength"]]
        return np.frombuffer(raw, {5123: "<u2", 5126: "<f4"}[accessor["componentType"]]).reshape(accessor["count"], -1)

    (animation,), (skin,), nodes = file["animations"], file["skins"], file["nodes"]
    for channel in animation["channels"]:
        sampler = animation["samplers"][channel["sampler"]]
        nodes[channel["target"]["node"]][channel["target"]["path"]] = array(sampler["output"])[frame].tolist()
    world, waiting = {}, [(root, np.eye(4)) for root in file["scenes"][0]["nodes"]]
    for index, above in waiting:
        local = np.eye(4)
        local[:3, :3] = Rotation.from_quat(nodes[index].get("rotation", [0, 0, 0, 1])).as_matrix()
        local[:3, 3] = nodes[index].get("translation", 0)
        world[index] = above @ local
        waiting += [(child, world[index]) for child in nodes[index].get("children", [])]
    unbind = array(skin["inverseBindMatrices"]).reshape(-1, 4, 4).transpose(0, 2, 1)
    moves = np.array([world[joint] for joint in skin["joints"]]) @ unbind
    vertices = []
    for primitive in file["meshes"][0]["primitives"]:
        at, joints, weights = (array(primitive["attributes"][key]) for key in ("POSITION", "JOINTS_0", "WEIGHTS_0"))
        vertices.append(np.einsum("vw,vwij,vj->vi", weights, moves[joints], np.c_[at, np.ones(len(at))])[:, :3])
    places = {nodes[joint]["name"]: world[joint][:3, 3] for joint in skin["joints"]}
    return array(sampler["input"])[:, 0], places, np.concatenate(vertices)


def test_the_file_plays_the_motion_and_the_figure_follows(tmp_path):
    motion = swaying([1.0, 1.1, 1.35, 2.0])
    path = written(motion, tmp_path)
    assert_valid(path)
    times, places, vertices = play(path, 3)
    truth = motion.world()[0][3]
    assert times == pytest.approx([0, 0.1, 0.35, 1.0])
    np.testing.assert_allclose([places[name] for name in motion.skeleton.names], truth, atol=1e-5)
    distances = np.linalg.norm(vertices[:, None] - truth, axis=-1)
    assert distances.min(axis=0).max() < 0.12
    assert distances.min(axis=1).max() < 0.22
    assert path.read_bytes() == written(motion, tmp_path, "b.glb").read_bytes()


@pytest.mark.parametrize("parents", [(-1,), (-1, 0, 1), (-1, 0, -1, 2)])
@pytest.mark.parametrize("length", [0.0, 0.3])
def test_any_skeleton_in_a_single_frame_is_valid(tmp_path, parents, length):
    offsets = np.full((len(parents), 3), length)
    skeleton = Skeleton(names=("骨",) * len(parents), parents=parents, offsets=offsets, tips=offsets * np.nan)
    assert_valid(written(swaying([0.0], skeleton), tmp_path))


@pytest.mark.parametrize("file", ["cmu/02_01", "dialects/daz_pirouette", "bandai_namco/dataset-1_walk_old_001"])
def test_real_takes_are_valid_and_keep_their_joints(data, tmp_path, file):
    motion = read("files.read_bvh", "motion", path=data / f"motion/{file}.bvh").value
    path = written(motion, tmp_path)
    assert_valid(path)
    np.testing.assert_allclose(list(play(path, 100)[1].values()), motion.world()[0][100], atol=1e-4)
