"""Prepares a take for file formats that allow no unknown values, no repeated names, or only one frame rate."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Bools, Floats
from mocap_core.rotations import identity
from mocap_core.types.motion import Motion

MOST_JOINT_FRAMES = 10_000_000
"""Frames times joints, which is about 560 MB."""
MOST_VALUES = 50_000_000
"""Numbers in a take of points or channels, which is 400 MB."""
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
    """Return the motion with each joint's unknown frames blended from its known ones, or at rest if it has none."""
    if not len(motion.skeleton.names) or not np.isfinite(motion.skeleton.offsets).all():
        raise InputError("The skeleton has no joints, or bones of unknown length. Check the node that made it.")
    if not np.all(np.diff(motion.times) > 0):
        raise InputError("The motion's times do not rise from frame to frame. Check the node that made it.")
    known = _known(motion)
    if not known.any():
        raise InputError("The motion has no frame with a known pose, so there is nothing to write. Check its source.")
    if known.all():
        return motion
    holed = np.count_nonzero(~known.all(axis=1))
    warn(f"{holed} of {len(known)} frames have joints with no known pose, which were filled from their neighbours.")
    return _resample(motion, motion.times)


def sliding_joints(motion: Motion) -> Bools:
    """Return for each joint whether it ever leaves its offset."""
    lowest, highest = motion.translations.min(axis=0), motion.translations.max(axis=0)
    offsets = motion.skeleton.offsets
    return np.maximum(highest - offsets, offsets - lowest).max(axis=1) > STILL_METRES


def distinct_names(names: Iterable[str]) -> list[str]:
    """Return the names, with `_2`, `_3` after any that would repeat."""
    copies: dict[str, int] = {}
    for name in names:
        candidate = name
        while candidate in copies:
            copies[name] += 1
            candidate = f"{name}_{copies[name]}"
        copies[candidate] = 1
    return list(copies)


def one_word_names(names: Sequence[str], file: str, warn: Callable[[str], None] | None) -> list[str]:
    """Return distinct names with no spaces, since OpenSim splits its headers at those as well as at tabs."""
    words = distinct_names(re.sub(r'[\s"]+', "_", name.strip()) or "unnamed" for name in names)
    if warn and (changed := [(name, word) for name, word in zip(names, words) if name != word]):
        warn(f"OpenSim needs names of one word, so {file} has '{changed[0][1]}' for '{changed[0][0]}', and so on.")
    return words


def values_at(times: Floats, values: Floats, wanted: Floats) -> Floats:
    """Interpolate values (time, ...) between neighbouring frames. They are NaN in pauses, and beyond the ends."""
    step = frame_step(times)[0]
    after = np.searchsorted(times, wanted).clip(max=len(times) - 1)
    before = (after - 1).clip(min=0)
    early, late = wanted - times[before], times[after] - wanted
    nearest, distance = np.where(np.abs(late) < np.abs(early), after, before), np.minimum(abs(early), abs(late))
    found = values[nearest]
    between = (distance > step / 100) & (early > 0) & (late > 0) & (early + late < 1.75 * step)
    share = (early[between] / (early + late)[between]).reshape(-1, *[1] * (values.ndim - 1))
    found[between] = (1 - share) * values[before[between]] + share * values[after[between]]
    found[~between & (distance > step / 2)] = np.nan
    return found


def _known(motion: Motion) -> Bools:
    """Return (time, joint)."""
    turned = np.isfinite(motion.rotations).all(axis=-1) & motion.rotations.any(axis=-1)
    return np.asarray(turned & np.isfinite(motion.translations).all(axis=-1))


def _resample(motion: Motion, times: Floats) -> Motion:
    """Interpolate between each joint's known frames, and hold the first and last beyond them."""
    from scipy.spatial.transform import Rotation, Slerp

    translations = np.tile(motion.skeleton.offsets, (len(times), 1, 1))
    rotations = identity(*translations.shape[:2])
    for joint, known in enumerate(_known(motion).T):
        if not len(own := motion.times[known]):
            continue
        for axis in range(3):
            translations[:, joint, axis] = np.interp(times, own, motion.translations[known, joint, axis])
        turns = Rotation.from_quat(motion.rotations[known, joint])
        rotations[:, joint] = (Slerp(own, turns)(times.clip(own[0], own[-1])) if len(own) > 1 else turns).as_quat()
    return motion.replace(times=times, translations=translations, rotations=rotations)
