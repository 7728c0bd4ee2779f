"""Writes binary glTF 2.0: an animation on a character's own file, or on a figure that is skinned to its joints."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Bools, Floats, Ints
from mocap_core.figure import COLOURS, build_figure
from mocap_core.formats.frames import STILL_METRES, distinct_names, sliding_joints, without_gaps
from mocap_core.formats.gltf_builder import GlbBuilder
from mocap_core.formats.gltf_file import GltfFile, Json
from mocap_core.formats.gltf_rig import Rig
from mocap_core.formats.meshes import GAMMA, Mesh, vertex_normals
from mocap_core.rotations import make_continuous, unit
from mocap_core.types.characters import Character
from mocap_core.types.motion import Motion

_VERTICES, _INDICES = 34962, 34963
ROUNDING_METRES = 2e-5
"""What single precision may add to an error."""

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
        builder, curves = _on_new_file(motion, character)
    else:
        builder, curves = _on_own_file(motion, GltfFile(path, character.source.tobytes()))
    builder.json["animations"] = [_animation(builder, motion.times, curves)]
    path.write_bytes(builder.finish())


def write_small_glb(
    path: Path, motion: Motion, warn: Callable[[str], None], tolerance: float, figure: bool
) -> tuple[float, float]:
    """Write only the keys that hold each joint within `tolerance` metres. Return their share, and the worst error.

    With no `figure` the file has the joints alone, which saves about a third of a megabyte.
    """
    from mocap_core.sparse_keys import sparse_keys

    motion = without_gaps(motion, warn)
    builder, curves = _on_new_file(motion, None, figure)
    kept, worst = {curve: np.ones(len(motion.times), dtype=bool) for curve in curves}, 0.0
    if tolerance:
        shifts, turns, worst = sparse_keys(motion, max(tolerance - ROUNDING_METRES, tolerance / 2))
        kept = {(joint, part): (turns if part == "rotation" else shifts)[:, joint] for joint, part in curves}
    builder.json["animations"] = [_animation(builder, motion.times, curves, kept)]
    path.write_bytes(builder.finish())
    return float(np.mean(list(kept.values()))), worst


def check_fit(motion: Motion, character: Character) -> None:
    """Raise InputError unless the motion is one of the character's own skeleton."""
    own, other = character.skeleton, motion.skeleton
    if own.parents != other.parents or not np.allclose(own.offsets[1:], other.offsets[1:], atol=1e-4):
        raise InputError("The motion is not of the character's skeleton. Put retargeting.retarget_motion between them.")


def _on_new_file(motion: Motion, character: Character | None, skinned: bool = True) -> tuple[GlbBuilder, _Curves]:
    skeleton = motion.skeleton if character is None else character.skeleton
    count = len(skeleton.names)
    *names, armature, figure = distinct_names([*skeleton.names, "Armature", "Figure"])
    nodes: list[Json] = [{"name": name, "translation": at} for name, at in zip(names, skeleton.offsets.tolist())]
    for joint in np.flatnonzero(np.isfinite(skeleton.tips).all(axis=1)).tolist():
        nodes[joint]["extras"] = {"tip": skeleton.tips[joint].tolist()}
    nodes += [{"name": armature}, {"name": figure}]
    for joint, parent in enumerate(skeleton.parents):
        nodes[parent if parent >= 0 else count].setdefault("children", []).append(joint)
    # Matrices are stored column by column, so the translation is the last row.
    unbind = np.tile(np.eye(4), (count, 1, 1))
    unbind[:, 3, :3] -= skeleton.rest_pose().world()[0]
    builder = GlbBuilder({"asset": {"version": "2.0", "generator": "Kinegraph"}})
    if skinned:
        materials, primitives = zip(*_surfaces(builder, motion, character))
        mesh = {"name": figure, "primitives": [one | {"material": n} for n, one in enumerate(primitives)]}
        builder.json.update(materials=materials, meshes=[mesh])
        nodes[-1].update(mesh=0, skin=0)
    else:
        nodes.pop()
    builder.json.update(
        scene=0,
        scenes=[{"nodes": list(range(count, len(nodes)))}],
        nodes=nodes,
        skins=[{"joints": list(range(count)), "inverseBindMatrices": builder.add(unbind)}],
    )
    curves = {}
    for joint, slides in enumerate(sliding_joints(motion.replace(skeleton=skeleton))):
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


def _surfaces(builder: GlbBuilder, motion: Motion, character: Character | None) -> Iterator[tuple[Json, Json]]:
    """Yield a material and a primitive for each of a figure's tints, or one of each for a character."""
    if character is None:
        for tint, mesh in build_figure(motion).items():
            weights = np.column_stack([1 - mesh.blend, mesh.blend])
            yield _material(tint, COLOURS[tint]), _primitive(builder, mesh, mesh.normals, weights)
    else:
        normals = vertex_normals(character.vertices, character.triangles)
        primitive = _primitive(builder, character, normals, character.weights)
        primitive["attributes"]["COLOR_0"] = builder.add((character.colours / 255) ** GAMMA, target=_VERTICES)
        yield _material("skin", (1.0, 1.0, 1.0)), primitive


def _material(name: str, colour: tuple[float, float, float]) -> Json:
    surface = {"baseColorFactor": [*colour, 1.0], "metallicFactor": 0.0, "roughnessFactor": 0.55}
    return {"name": name, "pbrMetallicRoughness": surface}


def _primitive(builder: GlbBuilder, mesh: Mesh | Character, normals: Floats, weights: Floats) -> Json:
    # Multiples of a power of two add up to exactly one in single precision. A joint with no weight must be given as 0.
    padding = (0, 0), (0, -weights.shape[1] % 4)
    weights = np.pad(np.diff(np.round(np.cumsum(weights, axis=1) * 2**16) / 2**16, prepend=0), padding)
    joints = np.where(weights > 0, np.pad(mesh.joints, padding), 0)
    attributes = {
        "POSITION": builder.add(mesh.vertices, target=_VERTICES, bounded=True),
        "NORMAL": builder.add(normals, target=_VERTICES),
    }
    for group in range(weights.shape[1] // 4):
        attributes[f"JOINTS_{group}"] = builder.add(joints[:, 4 * group :][:, :4], "<u2", _VERTICES)
        attributes[f"WEIGHTS_{group}"] = builder.add(weights[:, 4 * group :][:, :4], target=_VERTICES)
    return {"attributes": attributes, "indices": builder.add(mesh.triangles.ravel(), "<u4", _INDICES)}


def _animation(
    builder: GlbBuilder, times: Floats, curves: _Curves, kept: dict[tuple[int, str], Bools] | None = None
) -> Json:
    """Give each curve a key at every frame, or at those that are `kept` for it."""
    # Times must still rise once they are in single precision.
    seconds = (times - times[0]).astype(np.float32)
    clocks: dict[bytes, tuple[int, Ints]] = {}
    samplers: list[Json] = []
    channels = []
    for (node, part), values in curves.items():
        wanted = np.ones(len(times), dtype=bool) if kept is None else kept[node, part]
        if wanted.tobytes() not in clocks:
            keys, firsts = np.unique(seconds[wanted], return_index=True)
            clocks[wanted.tobytes()] = builder.add(keys, bounded=True), np.flatnonzero(wanted)[firsts]
        clock, frames = clocks[wanted.tobytes()]
        output = builder.add(make_continuous(unit(values[frames])) if part == "rotation" else values[frames])
        channels.append({"sampler": len(samplers), "target": {"node": node, "path": part}})
        samplers.append({"input": clock, "output": output, "interpolation": "LINEAR"})
    return {"name": "Take", "samplers": samplers, "channels": channels}
