"""Plays a GLB by the rules of glTF, through pygltflib and with none of the product's code. It handles baked keys."""

from typing import NamedTuple

import numpy as np
from pygltflib import GLTF2
from scipy.spatial.transform import Rotation

DTYPES = {5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}


class Played(NamedTuple):
    times: np.ndarray
    joints: dict
    """World matrices (time, 4, 4) by name."""
    vertices: np.ndarray
    """(time, vertex, 3)."""
    rest: np.ndarray
    """The vertices with no animation."""


def play_glb(path):
    file = GLTF2().load_binary(path)
    blob = file.binary_blob()

    def array(index):
        accessor = file.accessors[index]
        view, dtype = file.bufferViews[accessor.bufferView], np.dtype(DTYPES[accessor.componentType])
        width = WIDTHS[accessor.type]
        strides = view.byteStride or width * dtype.itemsize, dtype.itemsize
        return np.ndarray((accessor.count, width), dtype, blob, view.byteOffset + accessor.byteOffset, strides).copy()

    animation, skin = file.animations[0], file.skins[0]
    times = array(animation.samplers[0].input)[:, 0]
    keys = {
        (one.target.node, one.target.path): array(animation.samplers[one.sampler].output) for one in animation.channels
    }

    def posed(keys, frames):
        world, waiting = {}, [(root, np.eye(4)) for root in file.scenes[0].nodes]
        for index, above in waiting:
            node, local = file.nodes[index], np.tile(np.eye(4), (*frames, 1, 1))
            scale = np.asarray(keys.get((index, "scale"), node.scale or [1, 1, 1]))
            rotation = Rotation.from_quat(keys.get((index, "rotation"), node.rotation or [0, 0, 0, 1]))
            local[..., :3, :3] = rotation.as_matrix() * scale[..., None, :]
            local[..., :3, 3] = keys.get((index, "translation"), node.translation or 0)
            world[index] = above @ (local @ np.reshape(node.matrix, (4, 4)).T if node.matrix else local)
            waiting += [(child, world[index]) for child in node.children]
        return world

    world, still = posed(keys, times.shape), posed({}, ())
    unbind = array(skin.inverseBindMatrices).reshape(-1, 4, 4).transpose(0, 2, 1)
    moves = (np.stack([world[joint] for joint in skin.joints], axis=1) @ unbind)[:, :, :3]
    parts = [primitive.attributes for primitive in file.meshes[0].primitives]
    at, joints, weights = (
        np.vstack([array(vars(part)[key]) for part in parts]) for key in ("POSITION", "JOINTS_0", "WEIGHTS_0")
    )
    at = np.c_[at, np.ones(len(at))]

    def skinned(matrices):
        return np.einsum("vw,vwi->vi", weights, (matrices[joints] @ at[:, None, :, None])[..., 0])

    rest = skinned((np.array([still[joint] for joint in skin.joints]) @ unbind)[:, :3])
    named = {file.nodes[joint].name: world[joint] for joint in skin.joints}
    return Played(times, named, np.array([skinned(frame) for frame in moves]), rest)
