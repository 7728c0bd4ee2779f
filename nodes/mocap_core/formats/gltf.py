"""Writes binary glTF 2.0: the joints, their animation, and a figure skinned to them."""

import json
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mocap_core.figure import COLOURS, build_figure
from mocap_core.formats.frames import distinct_names, sliding_joints, without_gaps
from mocap_core.formats.meshes import Mesh
from mocap_core.rotations import make_continuous
from mocap_core.types.motion import Motion

_COMPONENTS = {"<u2": 5123, "<u4": 5125, "<f4": 5126}
_TYPES = {(): "SCALAR", (3,): "VEC3", (4,): "VEC4", (4, 4): "MAT4"}
_VERTICES, _INDICES = 34962, 34963

_Json = dict[str, Any]


def write_glb(path: Path, motion: Motion, warn: Callable[[str], None]) -> None:
    """Write a motion in metres. Its frames keep their spacing, and the first is at 0 s."""
    motion = without_gaps(motion, warn)
    skeleton, buffer = motion.skeleton, _Buffer()
    count = len(skeleton.names)
    *names, armature, figure = distinct_names([*skeleton.names, "Armature", "Figure"])
    nodes: list[_Json] = [{"name": name, "translation": at} for name, at in zip(names, skeleton.offsets.tolist())]
    nodes += [{"name": armature}, {"name": figure, "mesh": 0, "skin": 0}]
    for joint, parent in enumerate(skeleton.parents):
        nodes[parent if parent >= 0 else count].setdefault("children", []).append(joint)
    # Matrices are stored column by column, so the translation is the last row.
    unbind = np.tile(np.eye(4), (count, 1, 1))
    unbind[:, 3, :3] -= skeleton.rest_pose().world()[0]
    meshes = build_figure(skeleton, _travelling_joints(motion))
    document = {
        "asset": {"version": "2.0", "generator": "Kinegraph"},
        "scene": 0,
        "scenes": [{"nodes": [count, count + 1]}],
        "nodes": nodes,
        "skins": [{"joints": list(range(count)), "inverseBindMatrices": buffer.add(unbind)}],
        "materials": [_material(tint) for tint in meshes],
        "meshes": [{"name": figure, "primitives": [_primitive(buffer, *item) for item in enumerate(meshes.values())]}],
        "animations": [_animation(buffer, motion)],
        "accessors": buffer.accessors,
        "bufferViews": buffer.views,
        "buffers": [{"byteLength": len(buffer.content)}],
    }
    text = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-len(text) % 4)
    with path.open("wb") as file:
        file.write(struct.pack("<4sII", b"glTF", 2, 28 + len(text) + len(buffer.content)))
        file.write(struct.pack("<I4s", len(text), b"JSON") + text)
        file.write(struct.pack("<I4s", len(buffer.content), b"BIN\0"))
        file.write(buffer.content)


class _Buffer:
    """The binary chunk, and the lists that describe it."""

    def __init__(self) -> None:
        self.content = bytearray()
        self.views: list[_Json] = []
        self.accessors: list[_Json] = []

    def add(self, values: NDArray[Any], dtype: str = "<f4", target: int | None = None, bounded: bool = False) -> int:
        """Store an array with an element in each row, and return its accessor's index."""
        values = values.astype(dtype)
        view = {"buffer": 0, "byteOffset": len(self.content), "byteLength": values.nbytes}
        accessor = {
            "bufferView": len(self.views),
            "componentType": _COMPONENTS[dtype],
            "count": len(values),
            "type": _TYPES[values.shape[1:]],
        }
        if bounded:
            rows = values.reshape(len(values), -1)
            accessor |= {"min": rows.min(axis=0).tolist(), "max": rows.max(axis=0).tolist()}
        self.content += values.tobytes()
        self.views.append(view | {"target": target} if target else view)
        self.accessors.append(accessor)
        return len(self.accessors) - 1


def _travelling_joints(motion: Motion) -> set[int]:
    """Return the joints that move too far from their offsets for a bone to join them to their parents."""
    offsets = motion.skeleton.offsets
    travel = np.linalg.norm(motion.translations - offsets, axis=-1).max(axis=0)
    return set(np.flatnonzero(travel > np.linalg.norm(offsets, axis=-1) / 2).tolist())


def _material(tint: str) -> _Json:
    surface = {"baseColorFactor": [*COLOURS[tint], 1.0], "metallicFactor": 0.0, "roughnessFactor": 0.55}
    return {"name": tint, "pbrMetallicRoughness": surface}


def _primitive(buffer: _Buffer, material: int, mesh: Mesh) -> _Json:
    # Multiples of 1/256 add up to exactly one in single precision. A joint with no weight must be given as 0.
    blend = np.round(mesh.blend * 256) / 256
    weights = np.pad(np.column_stack([1 - blend, blend]), ((0, 0), (0, 2)))
    joints = np.where(weights > 0, np.pad(mesh.joints, ((0, 0), (0, 2))), 0)
    attributes = {
        "POSITION": buffer.add(mesh.vertices, target=_VERTICES, bounded=True),
        "NORMAL": buffer.add(mesh.normals, target=_VERTICES),
        "JOINTS_0": buffer.add(joints, "<u2", _VERTICES),
        "WEIGHTS_0": buffer.add(weights, target=_VERTICES),
    }
    indices = buffer.add(mesh.triangles.ravel(), "<u4", _INDICES)
    return {"attributes": attributes, "indices": indices, "material": material}


def _animation(buffer: _Buffer, motion: Motion) -> _Json:
    # Times must still rise once they are in single precision.
    times, frames = np.unique((motion.times - motion.times[0]).astype(np.float32), return_index=True)
    clock = buffer.add(times, bounded=True)
    samplers: list[_Json] = []
    channels = []
    for joint, slides in enumerate(sliding_joints(motion)):
        rotations = motion.rotations[frames, joint]
        curves = {"rotation": make_continuous(rotations / np.linalg.norm(rotations, axis=-1, keepdims=True))}
        if slides:
            curves["translation"] = motion.translations[frames, joint]
        for name, values in curves.items():
            channels.append({"sampler": len(samplers), "target": {"node": joint, "path": name}})
            samplers.append({"input": clock, "output": buffer.add(values), "interpolation": "LINEAR"})
    return {"name": "Take", "samplers": samplers, "channels": channels}
