"""Writes binary glTF 2.0: an animation on a character's own file, or on a figure that is skinned to its joints."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.figure import COLOURS, build_figure
from mocap_core.formats.frames import STILL_METRES, distinct_names, sliding_joints, without_gaps
from mocap_core.formats.gltf_builder import GlbBuilder
from mocap_core.formats.gltf_file import GltfFile, Json
from mocap_core.formats.gltf_rig import Rig
from mocap_core.formats.meshes import Mesh, unit
from mocap_core.rotations import make_continuous
from mocap_core.types.characters import Character
from mocap_core.types.motion import Motion

_VERTICES, _INDICES = 34962, 34963

_Curves = dict[tuple[int, str], Floats]
"""Values over time, by node and by what they move."""


def write_glb(path: Path, motion: Motion, warn: Callable[[str], None], character: Character | None = None) -> None:
    """Write a motion in metres. Its frames keep their spacing, and the first is at 0 s.

    A character that came from glTF keeps all that its file had, except that this becomes its only animation.
    """
    motion = without_gaps(motion, warn)
    if character is not None:
        check_fit(motion, character)
    if character is None or character.source is None:
        builder, curves = _on_figure(motion)
    else:
        builder, curves = _on_own_file(motion, GltfFile(path, character.source.tobytes()))
    builder.json["animations"] = [_animation(builder, motion.times, curves)]
    path.write_bytes(builder.finish())


def check_fit(motion: Motion, character: Character) -> None:
    """Raise InputError unless the motion is one of the character's own skeleton."""
    own, other = character.skeleton, motion.skeleton
    if own.parents != other.parents or not np.allclose(own.offsets[1:], other.offsets[1:], atol=1e-4):
        raise InputError("The motion is not of the character's skeleton. Put retargeting.retarget_motion between them.")


def _on_figure(motion: Motion) -> tuple[GlbBuilder, _Curves]:
    skeleton = motion.skeleton
    count = len(skeleton.names)
    *names, armature, figure = distinct_names([*skeleton.names, "Armature", "Figure"])
    nodes: list[Json] = [{"name": name, "translation": at} for name, at in zip(names, skeleton.offsets.tolist())]
    for joint in np.flatnonzero(np.isfinite(skeleton.tips).all(axis=1)):
        nodes[joint]["extras"] = {"tip": skeleton.tips[joint].tolist()}
    nodes += [{"name": armature}, {"name": figure, "mesh": 0, "skin": 0}]
    for joint, parent in enumerate(skeleton.parents):
        nodes[parent if parent >= 0 else count].setdefault("children", []).append(joint)
    # Matrices are stored column by column, so the translation is the last row.
    unbind = np.tile(np.eye(4), (count, 1, 1))
    unbind[:, 3, :3] -= skeleton.rest_pose().world()[0]
    meshes = build_figure(motion)
    builder = GlbBuilder({"asset": {"version": "2.0", "generator": "Kinegraph"}})
    builder.json.update(
        scene=0,
        scenes=[{"nodes": [count, count + 1]}],
        nodes=nodes,
        skins=[{"joints": list(range(count)), "inverseBindMatrices": builder.add(unbind)}],
        materials=[_material(tint) for tint in meshes],
        meshes=[{"name": figure, "primitives": [_primitive(builder, *item) for item in enumerate(meshes.values())]}],
    )
    curves = {}
    for joint, slides in enumerate(sliding_joints(motion)):
        curves[joint, "rotation"] = motion.rotations[:, joint]
        if slides:
            curves[joint, "translation"] = motion.translations[:, joint]
    return builder, curves


def _on_own_file(motion: Motion, file: GltfFile) -> tuple[GlbBuilder, _Curves]:
    rig, builder, curves = Rig(file), GlbBuilder.holding(file), {}
    for node, moved in rig.to_nodes(motion):
        still, written = rig.transforms[node], builder.json["nodes"][node]
        if written.pop("matrix", None):  # A node with a matrix may not be animated.
            written |= {part: values.tolist() for part, values in still._asdict().items()}
        curves[node, "rotation"] = moved.rotation
        if np.abs(moved.translation - still.translation).max() > STILL_METRES:
            curves[node, "translation"] = moved.translation
    return builder, curves


def _material(tint: str) -> Json:
    surface = {"baseColorFactor": [*COLOURS[tint], 1.0], "metallicFactor": 0.0, "roughnessFactor": 0.55}
    return {"name": tint, "pbrMetallicRoughness": surface}


def _primitive(builder: GlbBuilder, material: int, mesh: Mesh) -> Json:
    # Multiples of 1/256 add up to exactly one in single precision. A joint with no weight must be given as 0.
    blend = np.round(mesh.blend * 256) / 256
    weights = np.pad(np.column_stack([1 - blend, blend]), ((0, 0), (0, 2)))
    joints = np.where(weights > 0, np.pad(mesh.joints, ((0, 0), (0, 2))), 0)
    attributes = {
        "POSITION": builder.add(mesh.vertices, target=_VERTICES, bounded=True),
        "NORMAL": builder.add(mesh.normals, target=_VERTICES),
        "JOINTS_0": builder.add(joints, "<u2", _VERTICES),
        "WEIGHTS_0": builder.add(weights, target=_VERTICES),
    }
    indices = builder.add(mesh.triangles.ravel(), "<u4", _INDICES)
    return {"attributes": attributes, "indices": indices, "material": material}


def _animation(builder: GlbBuilder, times: Floats, curves: _Curves) -> Json:
    # Times must still rise once they are in single precision.
    keys, frames = np.unique((times - times[0]).astype(np.float32), return_index=True)
    clock = builder.add(keys, bounded=True)
    samplers: list[Json] = []
    channels = []
    for (node, part), values in curves.items():
        output = builder.add(make_continuous(unit(values[frames])) if part == "rotation" else values[frames])
        channels.append({"sampler": len(samplers), "target": {"node": node, "path": part}})
        samplers.append({"input": clock, "output": output, "interpolation": "LINEAR"})
    return {"name": "Take", "samplers": samplers, "channels": channels}
