"""Writes BVH in centimetres, with the motion's own axes."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.formats.euler import euler_curves
from mocap_core.formats.frames import at_even_rate, distinct_names, frame_step, sliding_joints, without_gaps
from mocap_core.formats.units import METRES
from mocap_core.types.motion import Motion

DECIMALS = 5


def write_bvh(path: Path, motion: Motion, warn: Callable[[str], None]) -> None:
    """Write a motion, resampled if its times are uneven.

    A root's OFFSET is zero, because some programs add it to the position channels and others replace it with them.
    """
    motion = at_even_rate(without_gaps(motion, warn))
    skeleton = motion.skeleton
    names = distinct_names(re.sub(r"[\s{}\0]+", " ", name).strip() or "joint" for name in skeleton.names)
    curves, sliding = euler_curves(motion.rotations), sliding_joints(motion)
    lines, columns = ["HIERARCHY"], []
    for joint, depth, opening in _depth_first(skeleton.parents):
        indent = "\t" * depth
        if not opening:
            if joint not in skeleton.parents:
                tip = _offset(np.nan_to_num(skeleton.tips[joint]))
                lines += [f"{indent}\t{line}" for line in ("End Site", "{", f"\t{tip}", "}")]
            lines.append(indent + "}")
            continue
        order, angles = curves[joint]
        channels = [f"{axis}rotation" for axis in order]
        if depth == 0 or sliding[joint]:
            channels = ["Xposition", "Yposition", "Zposition", *channels]
            columns.append(motion.translations[:, joint] / METRES["cm"])
        columns.append(np.degrees(angles))
        lines += [
            f"{indent}{'JOINT' if depth else 'ROOT'} {names[joint]}",
            indent + "{",
            f"{indent}\t{_offset(skeleton.offsets[joint] if depth else np.zeros(3))}",
            f"{indent}\tCHANNELS {len(channels)} {' '.join(channels)}",
        ]
    lines += ["MOTION", f"Frames: {len(motion.times)}", f"Frame Time: {frame_step(motion.times)[0]:.10f}"]
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\n".join(lines) + "\n")
        np.savetxt(file, _rounded(np.hstack(columns)), fmt=f"%.{DECIMALS}f")


def _depth_first(parents: tuple[int, ...]) -> Iterator[tuple[int, int, bool]]:
    """Yield each joint and its depth twice: with True before its descendants, and with False after them."""
    children: dict[int, list[int]] = {}
    for joint, parent in enumerate(parents):
        children.setdefault(parent, []).append(joint)
    waiting = [(root, 0, True) for root in reversed(children[-1])]
    while waiting:
        joint, depth, opening = waiting.pop()
        yield joint, depth, opening
        if opening:
            waiting.append((joint, depth, False))
            waiting += [(child, depth + 1, True) for child in reversed(children.get(joint, []))]


def _offset(metres: Floats) -> str:
    return "OFFSET " + " ".join(f"{value:.{DECIMALS}f}" for value in _rounded(metres / METRES["cm"]))


def _rounded(values: Floats) -> Floats:
    """Adding zero turns -0.0 into 0.0."""
    return values.round(DECIMALS) + 0.0
