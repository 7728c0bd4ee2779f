"""The few keys, for each joint's own curves, that linear interpolation needs to keep a motion within a tolerance."""

from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Bools, Floats, Ints
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.rotations import difference, rotate, turn, unit
from mocap_core.types.motion import Motion, Skeleton

BLOCK_FRAMES = 1024
LEAST_REACH_METRES = 0.1
"""Flesh lies about this far from a bone, so a twist shows even if it moves no joint."""


class SparseKeys(NamedTuple):
    """Which frames are keys, as (time, joint)."""

    translations: Bools
    rotations: Bools
    worst: float
    """The farthest, in metres, that any joint or bone's end is from its place in any frame."""


def sparse_keys(motion: Motion, tolerance: float) -> SparseKeys:
    """Return keys that keep every joint and bone's end within `tolerance` metres. The motion must have no gaps."""
    keys, worst = np.zeros((len(motion.times), 2, len(motion.skeleton.names)), dtype=bool), 0.0
    for start in range(0, max(1, len(keys) - 1), BLOCK_FRAMES):
        block = slice(start, start + BLOCK_FRAMES + 1)
        own = motion.times[block], motion.translations[block], unit(motion.rotations[block])
        worst = max(worst, _choose(motion.skeleton, *own, tolerance, keys[block]))
    return SparseKeys(keys[:, 0], keys[:, 1], worst)


def joints_and_tips(skeleton: Skeleton, translations: Floats, rotations: Floats) -> Floats:
    """Return (time, 2, joint, 3): where each joint is, and then the end of its bone if it is a last one."""
    places, turns = forward_kinematics(skeleton.parents, translations, rotations)
    return np.stack([places, places + rotate(turns, np.nan_to_num(skeleton.tips))], axis=1)


def worst_in_spans(keys: Bools, errors: Floats, chosen: Bools) -> Ints:
    """Return the frame of greatest error in each span between keys that has a `chosen` frame. All are (frame,)."""
    starts, spans = np.flatnonzero(keys), np.cumsum(keys) - 1
    peaks = (errors == np.maximum.reduceat(errors, starts)[spans]) & np.logical_or.reduceat(chosen, starts)[spans]
    frames = np.flatnonzero(peaks & ~keys)
    return frames[np.unique(spans[frames], return_index=True)[1]]


def _choose(skeleton: Skeleton, times: Floats, shifts: Floats, turns: Floats, tolerance: float, keys: Bools) -> float:
    """Set `keys` (time, 2, joint), and return the worst error.

    Errors add up along a limb, but seldom all one way. So each curve first gets the whole tolerance, and where a point
    is then too far off, the curve above it that strays most gets another key.
    """
    truth, joints = joints_and_tips(skeleton, shifts, turns), np.arange(len(skeleton.names))
    above = np.eye(len(joints), dtype=bool)
    for child, parent in enumerate(skeleton.parents):
        above[child] |= above[parent] & (parent >= 0)
    ends = truth[:: max(1, len(times) // 8)]
    spans = np.linalg.norm(ends[:, 1, :, None] - ends[:, 0, None], axis=-1).max(axis=0)
    reach = np.maximum((spans * above).max(axis=0), LEAST_REACH_METRES)
    keys[[0, -1]] = True
    played_shifts, played_turns, strays = shifts.copy(), turns.copy(), np.zeros(keys.shape)
    stale = ~keys
    while True:
        frames = np.arange(len(times))[:, None, None]
        before = np.maximum.accumulate(np.where(keys, frames, 0))
        after = np.minimum.accumulate(np.where(keys, frames, len(times))[::-1])[::-1]
        shares = (times[frames] - times[before]) / np.maximum(times[after] - times[before], 1e-12)
        at = frame, joint = np.nonzero(stale[:, 0])
        first, last = shifts[before[:, 0][at], joint], shifts[after[:, 0][at], joint]
        played_shifts[at] = first + shares[:, 0][at][:, None] * (last - first)
        strays[frame, 0, joint] = np.linalg.norm(played_shifts[at] - shifts[at], axis=1)
        at = frame, joint = np.nonzero(stale[:, 1])
        first, last = turns[before[:, 1][at], joint], turns[after[:, 1][at], joint]
        played_turns[at] = turn(first, shares[:, 1][at][:, None] * difference(first, last))
        strays[frame, 1, joint] = reach[joint] * np.linalg.norm(difference(played_turns[at], turns[at]), axis=1)
        blamed = (strays > tolerance) & ~keys
        if not blamed.any():
            errors = np.linalg.norm(joints_and_tips(skeleton, played_shifts, played_turns) - truth, axis=-1).max(axis=1)
            late = np.flatnonzero(errors.max(axis=1) > tolerance)
            suspects = np.where(above[errors[late].argmax(axis=1), None] & ~keys[late], strays[late], 0)
            blamed[late] = (suspects == suspects.max(axis=(1, 2), keepdims=True, initial=0)) & (suspects > 0)
            if not blamed.any():
                return float(errors.max())
        # Each curve starts with a key, so all can be laid end to end.
        added = np.zeros(keys.T.shape, dtype=bool)
        added.flat[worst_in_spans(keys.T.ravel(), strays.T.ravel(), blamed.T.ravel())] = True
        broken = np.zeros_like(keys)
        broken[(before[added.T], *np.nonzero(added.T)[1:])] = True
        stale = np.take_along_axis(broken, before, axis=0)
        keys |= added.T
