"""Writes UsdSkel in metres with Y up: the joints, their animation, and a mesh skinned to them."""

import re
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from graph_engine import InputError
from mocap_core.figure import mannequin
from mocap_core.formats.frames import distinct_names, frame_step, without_gaps
from mocap_core.formats.gltf import check_fit
from mocap_core.formats.meshes import GAMMA
from mocap_core.rotations import make_continuous, unit
from mocap_core.types.characters import Character
from mocap_core.types.motion import Motion, Skeleton

SUFFIXES = (".usd", ".usda", ".usdc", ".usdz")


def write_usd(path: Path, motion: Motion, warn: Callable[[str], None], character: Character | None = None) -> None:
    """Write a motion in the form that the path's extension names. The frames keep their spacing, from time code 0.

    USD allows few characters in a joint's path, so the joints' own names are in `jointNames`. A character's mesh has
    a colour at each vertex in place of its textures.
    """
    try:
        from pxr import Sdf, Usd, UsdGeom, UsdSkel
    except ImportError:
        raise InputError("Writing USD needs the usd extra. Install it with: pip install 'kinegraph[usd]'") from None
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise InputError(f"The name of a USD file ends in {', '.join(SUFFIXES)}, and not in '{suffix}'.")
    motion = without_gaps(motion, warn)
    character = character or mannequin(motion)
    check_fit(motion, character)
    stage = Usd.Stage.CreateInMemory()
    UsdGeom.SetStageUpAxis(stage, UsdGeom.Tokens.y)
    UsdGeom.SetStageMetersPerUnit(stage, 1.0)
    root = UsdSkel.Root.Define(stage, "/Take")
    stage.SetDefaultPrim(root.GetPrim())
    skeleton = _add_skeleton(stage, character.skeleton)
    _add_animation(stage, skeleton, motion)
    _add_mesh(stage, skeleton, character)
    places, margin = motion.world()[0], np.ptp(character.vertices, axis=0).max() / 4
    root.CreateExtentAttr(np.array([places.min(axis=(0, 1)) - margin, places.max(axis=(0, 1)) + margin], np.float32))
    # USD reads meaning into brackets and other marks in a path, so it only ever sees a plain one.
    with TemporaryDirectory() as folder:
        layer = Path(folder, "take" + suffix.replace("z", "c"))
        stage.GetRootLayer().Export(str(layer))
        if suffix == ".usdz":
            with (getattr(Sdf, "ZipFileWriter", None) or Usd.ZipFileWriter).CreateNew(f"{folder}/take.usdz") as package:
                package.AddFile(str(layer), layer.name)
        path.write_bytes(layer.with_suffix(suffix).read_bytes())


def _add_skeleton(stage: Any, skeleton: Skeleton) -> Any:
    from pxr import UsdSkel, Vt

    plain = distinct_names(re.sub(r"\W|^(?=\d)|^$", "_", name, flags=re.ASCII) for name in skeleton.names)
    paths: list[str] = []
    for name, parent in zip(plain, skeleton.parents):
        paths.append(f"{paths[parent]}/{name}" if parent >= 0 else name)
    rest, bind = np.tile(np.eye(4), (2, len(paths), 1, 1))
    rest[:, 3, :3], bind[:, 3, :3] = skeleton.offsets, skeleton.rest_pose().world()[0]
    prim = UsdSkel.Skeleton.Define(stage, "/Take/Skeleton")
    prim.CreateJointsAttr(paths)
    prim.CreateJointNamesAttr(distinct_names(skeleton.names))
    prim.CreateRestTransformsAttr(Vt.Matrix4dArray.FromNumpy(rest))
    prim.CreateBindTransformsAttr(Vt.Matrix4dArray.FromNumpy(bind))
    return prim


def _add_animation(stage: Any, skeleton: Any, motion: Motion) -> None:
    from pxr import UsdSkel, Vt

    step, even = frame_step(motion.times)
    rate = float(f"{1 / step:.7g}")
    codes = np.arange(len(motion.times), dtype=float) if even else (motion.times - motion.times[0]) * rate
    stage.SetTimeCodesPerSecond(rate)
    stage.SetFramesPerSecond(rate)
    stage.SetStartTimeCode(0.0)
    stage.SetEndTimeCode(float(codes[-1]))
    prim = UsdSkel.Animation.Define(stage, "/Take/Skeleton/Animation")
    prim.CreateJointsAttr(skeleton.GetJointsAttr().Get())
    prim.CreateScalesAttr([(1.0, 1.0, 1.0)] * len(motion.skeleton.names))
    translations, rotations = prim.CreateTranslationsAttr(), prim.CreateRotationsAttr()
    for code, moves, turns in zip(codes.tolist(), motion.translations, make_continuous(unit(motion.rotations))):
        translations.Set(Vt.Vec3fArray.FromNumpy(moves.astype(np.float32)), code)
        rotations.Set(Vt.QuatfArray.FromNumpy(turns.astype(np.float32)), code)
    UsdSkel.BindingAPI.Apply(skeleton.GetPrim()).CreateAnimationSourceRel().SetTargets([prim.GetPath()])


def _add_mesh(stage: Any, skeleton: Any, character: Character) -> None:
    from pxr import Gf, UsdGeom, UsdSkel, Vt

    vertices = character.vertices.astype(np.float32)
    mesh = UsdGeom.Mesh.Define(stage, "/Take/Figure")
    mesh.CreatePointsAttr(Vt.Vec3fArray.FromNumpy(vertices))
    mesh.CreateExtentAttr(np.array([vertices.min(axis=0), vertices.max(axis=0)]))
    mesh.CreateFaceVertexCountsAttr([3] * len(character.triangles))
    mesh.CreateFaceVertexIndicesAttr(character.triangles.ravel().tolist())
    mesh.CreateSubdivisionSchemeAttr(UsdGeom.Tokens.none)
    colours = ((character.colours / 255) ** GAMMA).astype(np.float32)
    mesh.CreateDisplayColorPrimvar(UsdGeom.Tokens.vertex).Set(Vt.Vec3fArray.FromNumpy(colours))
    binding, influences = UsdSkel.BindingAPI.Apply(mesh.GetPrim()), character.joints.shape[1]
    binding.CreateSkeletonRel().SetTargets([skeleton.GetPath()])
    binding.CreateGeomBindTransformAttr(Gf.Matrix4d(1.0))
    binding.CreateJointIndicesPrimvar(False, influences).Set(character.joints.ravel().tolist())
    binding.CreateJointWeightsPrimvar(False, influences).Set(character.weights.ravel().tolist())
