"""Checks that Blender imports Kinegraph's BVH and GLB upright, at the right size and speed, with joints within 1 mm.

Blender goes into an environment of its own on first use, which takes 1 GB and needs Python 3.11.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import BALANCE
from benchmarks.peers import python_with
from graph_engine import Graph
from mocap_core import Character, Motion
from mocap_core.formats.bvh_writer import write_bvh
from mocap_core.formats.gltf import write_glb
from mocap_core.formats.hints import Hints
from mocap_core.formats.takes import read_take
from mocap_nodes.simulation.perform_script import PerformScript

DATA = BALANCE.parents[1]
MOST_METRES, MOST_SECONDS = 0.001, 0.001
SAMPLES = 21
"""As many as Blender reports. Takes are cut so that each falls on a frame."""


def main() -> int:
    blender = python_with("blender", "bpy==5.0.1")
    with TemporaryDirectory() as folder:
        written = {}
        for name, whole, character in _takes(Path(folder)):
            count = (len(whole.times) - 1) // (SAMPLES - 1) * (SAMPLES - 1) + 1
            motion = whole.replace(
                **{key: getattr(whole, key)[:count] for key in ("times", "translations", "rotations")}
            )
            bvh, glb = Path(folder, f"{name}.bvh"), Path(folder, f"{name}.glb")
            write_bvh(bvh, motion, print)
            write_glb(glb, motion, print, character)
            written |= {bvh: motion, glb: motion}
        subprocess.run(
            [blender, Path(__file__).with_name("blender_import.py"), *written], check=True, stdout=subprocess.DEVNULL
        )
        failures = [path for path, motion in written.items() if not _agrees(path, motion)]
    return 1 if failures else 0


def _takes(folder: Path) -> Iterator[tuple[str, Motion, Character | None]]:
    yield "simulated", PerformScript(script=("wave", "crouch", "sidestep")).process().motion, None
    if not DATA.is_dir():
        print(f"There are no real recordings at {DATA}, so only a simulated take is checked. Set KINEGRAPH_DATA.")
        return
    for name in ("cmu/02_01", "dialects/zup_mixed_orders", "dialects/rokoko_dance", "dialects/mocopi_jump"):
        take = read_take(DATA / f"motion/{name}.bvh", Hints(), lambda message: None)
        assert isinstance(take, Motion)
        yield Path(name).name, take, None
    settings = {"motion": DATA / "motion/cmu/16_17.bvh", "character": DATA / "meshes/cesium_man/CesiumMan.gltf"}
    result = Graph.load("retarget").set(settings).run(folder / "retarget", keep=["keep.motion", "character.character"])
    yield "cesium_man", result["keep.motion"], result["character.character"]


def _agrees(path: Path, motion: Motion) -> bool:
    played, frames = np.load(f"{path}.npz"), np.linspace(0, len(motion.times) - 1, SAMPLES).round().astype(int)
    joints = [played["names"].tolist().index(name) for name in motion.skeleton.names]
    # Blender has Z up, and a figure that faces its -Y.
    truth = motion.world()[0][frames][..., [0, 2, 1]] * (1, -1, 1)
    miss = np.linalg.norm(played["places"][:, joints] - truth, axis=-1).max()
    late = np.abs(played["seconds"] - (motion.times[frames] - motion.times[0])).max()
    good = bool(miss < MOST_METRES and late < MOST_SECONDS)
    verdict = "ok" if good else "FAILED"
    print(f"{path.name:24} joints within {1000 * miss:.3f} mm, times within {1000 * late:.3f} ms: {verdict}")
    return good


if __name__ == "__main__":
    sys.exit(main())
