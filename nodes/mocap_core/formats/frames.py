"""Prepares a take for file formats that allow no unknown values, no repeated names, or only one frame rate."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from graph_engine import InputError
from mocap_core.arrays import Bools, Floats
from mocap_core.types.motion import Motion

MOST_JOINT_FRAMES = 10_000_000
"""Frames times joints, which is about 560 MB."""
CLOCK_TICK_SECONDS = 0.001
"""Some video containers round their times to this, which does not make the rate uneven."""
LONE_FRAME_SECONDS = 1 / 30
STILL_METRES = 1e-6


def frame_step(times: Floats) -> tuple[float, bool]:
    """Return the seconds from frame to frame, and whether all the times keep to that."""
    if len(times) < 2:
        return LONE_FRAME_SECONDS, True
    duration = float(times[-1] - times[0])
    step = duration / (len(times) - 1)
    if np.abs(times - np.linspace(times[0], times[-1], len(times))).max() <= min(CLOCK_TICK_SECONDS, step / 4):
        return step, True
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower")
    # The mean of the ordinary steps averages out jitter, without the dropped frames.
    step = float(steps[np.abs(steps - usual) <= usual / 3].mean())
    return duration / round(duration / step), False


def at_even_rate(motion: Motion) -> Motion:
    """Return the motion itself if its times are even, or else resampled at its usual rate from first time to last."""
    step, even = frame_step(motion.times)
    if even:
        return motion
    first, last = motion.times[[0, -1]]
    frames = round((last - first) / step) + 1
    if frames * len(motion.skeleton.names) > max(MOST_JOINT_FRAMES, 2 * motion.rotations[..., 0].size):
        raise InputError(f"At an even rate this take would have {frames} frames, mostly in its pauses. Split it.")
    return _resample(motion, np.linspace(first, last, frames))


def without_gaps(motion: Motion, warn: Callable[[str], None]) -> Motion:
    """Return the motion with every frame that has an unknown value replaced by a blend of its neighbours."""
    if not len(motion.skeleton.names) or not np.isfinite(motion.skeleton.offsets).all():
        raise InputError("The skeleton has no joints, or bones of unknown length. Check the node that made it.")
    if not np.all(np.diff(motion.times) > 0):
        raise InputError("The motion's times do not rise from frame to frame. Check the node that made it.")
    turned = np.isfinite(motion.rotations).all(axis=-1) & motion.rotations.any(axis=-1)
    known = np.asarray(np.all(turned & np.isfinite(motion.translations).all(axis=-1), axis=1))
    if not known.any():
        raise InputError("The motion has no frame with a known pose, so there is nothing to write. Check its source.")
    if known.all():
        return motion
    warn(
        f"{np.count_nonzero(~known)} of {len(known)} frames have no known pose, and were filled from their neighbours."
    )
    kept = {name: getattr(motion, name)[known] for name in ("times", "translations", "rotations")}
    return _resample(motion.replace(**kept), motion.times)


def sliding_joints(motion: Motion) -> Bools:
    """Return for each joint whether it ever leaves its offset."""
    lowest, highest = motion.translations.min(axis=0), motion.translations.max(axis=0)
    offsets = motion.skeleton.offsets
    return np.maximum(highest - offsets, offsets - lowest).max(axis=1) > STILL_METRES


def distinct_names(names: Iterable[str]) -> list[str]:
    """Return the names, with `_2`, `_3` after any that would repeat."""
    distinct: dict[str, None] = {}
    for name in names:
        candidate, copy = name, 1
        while candidate in distinct:
            copy += 1
            candidate = f"{name}_{copy}"
        distinct[candidate] = None
    return list(distinct)


def _resample(motion: Motion, times: Floats) -> Motion:
    """Interpolate between frames, and hold the first and last beyond them."""
    joints = len(motion.skeleton.names)
    translations, rotations = np.empty((len(times), joints, 3)), np.empty((len(times), joints, 4))
    within = np.clip(times, motion.times[0], motion.times[-1])
    for joint in range(joints):
        for axis in range(3):
            translations[:, joint, axis] = np.interp(times, motion.times, motion.translations[:, joint, axis])
        turns = Rotation.from_quat(motion.rotations[:, joint].copy())
        rotations[:, joint] = (Slerp(motion.times, turns)(within) if len(motion.times) > 1 else turns).as_quat()
    return motion.replace(times=times, translations=translations, rotations=rotations)
