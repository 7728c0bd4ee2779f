"""Runs inside Blender: imports each file as a user would, and saves what it plays beside it as NAME.npz."""

import sys
from pathlib import Path

import bpy
import numpy as np

SAMPLES = 21


def play(path: Path) -> None:
    """Save the joints' names, and their places at evenly spaced seconds of the animation, in Blender's own axes."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    if path.suffix == ".bvh":
        bpy.ops.import_anim.bvh(filepath=str(path), global_scale=0.01, update_scene_fps=True)
    else:
        bpy.ops.import_scene.gltf(filepath=str(path))
    scene = bpy.context.scene
    (armature,) = (item for item in scene.objects if item.type == "ARMATURE")
    first, last = armature.animation_data.action.frame_range
    frames, places = np.linspace(first, last, SAMPLES), []
    for frame in frames:
        scene.frame_set(int(frame), subframe=frame % 1)
        places.append([armature.matrix_world @ bone.head for bone in armature.pose.bones])
    seconds = (frames - first) * scene.render.fps_base / scene.render.fps
    np.savez(f"{path}.npz", names=[bone.name for bone in armature.pose.bones], seconds=seconds, places=places)


for name in sys.argv[1:]:
    play(Path(name))
