"""Writes BVH, with the motion's own axes."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.formats.euler import continuous_angles, euler_curves, rotation_matrices, whole_order
from mocap_core.formats.frames import at_even_rate, distinct_names, frame_step, sliding_joints, without_gaps
from mocap_core.formats.units import METRES
from mocap_core.rotations import identity
from mocap_core.types.motion import Motion, Skeleton

DECIMALS = 5
"""For angles, and for units up to a decimetre. Larger ones get two more."""


def write_bvh(
    path: Path,
    motion: Motion,
    warn: Callable[[str], None],
    metres: float = METRES["cm"],
    channels: Sequence[Sequence[str]] = (),
) -> None:
    """Write a motion in a unit of `metres`, resampled if its times are uneven.

    `channels` are each joint's in the BVH that the motion came from, whose ways are then kept. Without them there is
    one root, and its OFFSET is zero, because some programs add it to the position channels and others replace it.
    """
    motion = at_even_rate(without_gaps(motion, warn))
    if not channels and motion.skeleton.parents.count(-1) > 1:
        motion = _under_one_root(motion)
    skeleton, decimals = motion.skeleton, DECIMALS + 2 * (metres > 0.1)
    names = distinct_names(re.sub(r"[\s{}\0]+", " ", name).strip() or "joint" for name in skeleton.names)
    curves, sliding = _curves(motion, channels), sliding_joints(motion)
    lines, columns = ["HIERARCHY"], []
    for joint, depth, opening in _depth_first(skeleton.parents):
        indent = "\t" * depth
        if not opening:
            if joint not in skeleton.parents:
                tip = _offset(np.nan_to_num(skeleton.tips[joint]) / metres, decimals)
                lines += [f"{indent}\t{line}" for line in ("End Site", "{", f"\t{tip}", "}")]
            lines.append(indent + "}")
            continue
        order, angles = curves[joint]
        own = [f"{axis}rotation" for axis in order]
        if depth == 0 or sliding[joint] or (channels and "POSITION" in "".join(channels[joint])):
            own = ["Xposition", "Yposition", "Zposition", *own]
            columns.append(motion.translations[:, joint] / metres)
        columns.append(np.degrees(angles))
        lines += [
            f"{indent}{'JOINT' if depth else 'ROOT'} {names[joint]}",
            indent + "{",
            f"{indent}\t{_offset(skeleton.offsets[joint] / metres * bool(depth or channels), decimals)}",
            f"{indent}\tCHANNELS {len(own)} {' '.join(own)}",
        ]
    lines += ["MOTION", f"Frames: {len(motion.times)}", f"Frame Time: {frame_step(motion.times)[0]:.10f}"]
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\n".join(lines) + "\n")
        np.savetxt(file, _rounded(np.hstack(columns), decimals), fmt=f"%.{decimals}f")


def _curves(motion: Motion, channels: Sequence[Sequence[str]]) -> list[tuple[str, Floats]]:
    orders = [whole_order("".join(name[0] for name in own if name.endswith("ROTATION"))) for own in channels]
    turns = map(rotation_matrices, motion.rotations.swapaxes(0, 1))
    return [(order, continuous_angles(own, order)) for order, own in zip(orders, turns)] or euler_curves(
        motion.rotations
    )


def _under_one_root(motion: Motion) -> Motion:
    """Most programs read only a file's first root, so the roots become children of one that stays at the origin."""
    skeleton, frames = motion.skeleton, len(motion.times)
    joined = Skeleton(
        names=(distinct_names([*skeleton.names, "World"])[-1], *skeleton.names),
        parents=(-1, *(parent + 1 for parent in skeleton.parents)),
        offsets=np.vstack([np.zeros(3), skeleton.offsets]),
        tips=np.vstack([np.full(3, np.nan), skeleton.tips]),
    )
    translations = np.hstack([np.zeros((frames, 1, 3)), motion.translations])
    return motion.replace(
        skeleton=joined, translations=translations, rotations=np.hstack([identity(frames, 1), motion.rotations])
    )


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


def _offset(lengths: Floats, decimals: int) -> str:
    return "OFFSET " + " ".join(f"{value:.{decimals}f}" for value in _rounded(lengths, decimals))


def _rounded(values: Floats, decimals: int) -> Floats:
    """Adding zero turns -0.0 into 0.0."""
    return values.round(decimals) + 0.0
