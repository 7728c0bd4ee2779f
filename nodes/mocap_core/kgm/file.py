"""A whole take as a .kgm file. Each frame is predicted from decoded frames on both sides of it."""

import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats, Ints
from mocap_core.formats.frames import without_gaps
from mocap_core.kgm.entropy import Statistics
from mocap_core.kgm.layout import Layout, read_layout
from mocap_core.kgm.learnt import LearntCoder
from mocap_core.kgm.prediction import corrections, in_range, interpolate, passes, row_contexts
from mocap_core.kgm.quantising import DEFAULT_TOLERANCE_METRES, Quantiser
from mocap_core.kgm.wire import LARGEST, MOST_FILE_BYTES, Unreadable, counts, damaged, read_bytes, seal, unseal
from mocap_core.rotations import unit
from mocap_core.types.motion import Motion

MAGIC = b"\x89KGM"
MOST_JOINT_FRAMES = 10_000_000
BLOCK_FRAMES, BLOCK_JOINT_FRAMES = 4096, 2**18
TICK_SECONDS = 1e-6
FINER_BY_PASS, FINEST_PASS = 1, 6
"""Frames that others are predicted from get smaller steps, which pays for itself."""


def encode_motion(
    motion: Motion,
    warn: Callable[[str], None],
    tolerance: float = DEFAULT_TOLERANCE_METRES,
    coder: LearntCoder | None = None,
) -> bytes:
    """Return a .kgm file's bytes. `tolerance` is in metres. Unknown poses are filled in first, with a warning."""
    quantiser, frames, joints = Quantiser(motion.skeleton, tolerance, coder), *motion.rotations.shape[:2]
    if frames * joints > MOST_JOINT_FRAMES:
        raise InputError(f"A .kgm holds {MOST_JOINT_FRAMES // joints} frames of this skeleton, not {frames}. Split it.")
    motion = without_gaps(motion, warn)
    translations, rotations = motion.translations, unit(motion.rotations)
    start, interval, ticks = _clock(motion.times)
    channels = quantiser.channels(translations, rotations)
    parts = [quantiser.plan(channels, is_whole=True), counts(frames), struct.pack("<2d", start, interval)]
    layout = quantiser.layout
    for block in _blocks(frames, joints):
        values, found = np.zeros((len(ticks[block]), 1 + 6 * joints), np.int64), []
        for own, stride in passes(len(values)):
            at, predicted = block.start + own, interpolate(values, own, stride)
            fineness = min(FINER_BY_PASS * (stride.bit_length() - 1), FINEST_PASS) if stride else FINEST_PASS
            rows = quantiser.rows(translations[at], rotations[at], channels[at], predicted[:, 1:], fineness)
            rows[:, 1] = ticks[at] - predicted[:, 0]
            values[own] = predicted + corrections(layout, rows)
            found.append(rows)
        rows = np.concatenate(found)
        rows[:, 0] = np.diff(rows[:, 0], prepend=0)
        content = Statistics(row_contexts(layout, layout.first_contexts)).write(rows)
        parts += [counts(len(content)), content]
    if len(content := seal(MAGIC, b"".join(parts))) > MOST_FILE_BYTES:
        raise InputError(f"The .kgm would be over {MOST_FILE_BYTES >> 20} MB. Raise the tolerance, or split the take.")
    return content


def decode_motion(content: bytes, name: str | Path, coder: LearntCoder | None = None) -> tuple[Motion, float]:
    """Return the motion in a .kgm file's bytes, and its tolerance in metres. Errors call the bytes `name`."""
    try:
        cursor = unseal(MAGIC, content, "a .kgm file")
        layout = read_layout(cursor, coder)
        joints = len(layout.skeleton.names)
        frames = cursor.count("the number of frames", MOST_JOINT_FRAMES // joints, least=1)
        start, interval = cursor.reals(2)
        blocks = [(block, cursor.take(cursor.count())) for block in _blocks(frames, joints)]
        cursor.finish()
        ticks, translations, rotations = np.empty(frames), np.empty((frames, joints, 3)), np.empty((frames, joints, 4))
        for block, own in blocks:
            values = _block_values(layout, own, block.stop - block.start)
            ticks[block], (translations[block], rotations[block]) = values[:, 0], layout.poses(values[:, 1:])
        if not _rise(times := _times(start, interval, ticks)):
            raise damaged("its times do not rise")
    except Unreadable as error:
        raise InputError(f"{name} {error}") from None
    motion = Motion(times=times, skeleton=layout.skeleton, translations=translations, rotations=rotations)
    return motion, layout.tolerance


def read_kgm(path: Path, coder: LearntCoder | None = None) -> Motion:
    """Read a .kgm file."""
    return decode_motion(read_bytes(path), path, coder)[0]


def _blocks(frames: int, joints: int) -> list[slice]:
    size = min(BLOCK_FRAMES, BLOCK_JOINT_FRAMES // joints)
    return [slice(first, min(first + size, frames)) for first in range(0, frames, size)]


def _block_values(layout: Layout, content: bytes, count: int) -> Ints:
    rows = Statistics(row_contexts(layout, layout.first_contexts)).read(content, count)
    rows[:, 0] = np.cumsum(rows[:, 0])
    values, done = np.zeros((count, 1 + len(layout.codes)), np.int64), 0
    for own, stride in passes(count):
        values[own] = in_range(interpolate(values, own, stride) + corrections(layout, rows[done : done + len(own)]))
        done += len(own)
    return values


def _clock(times: Floats) -> tuple[float, float, Ints]:
    """Return the first time, the mean interval, and how many ticks each frame lies off that even grid."""
    if not times[-1] - times[0] < LARGEST * TICK_SECONDS / 4:
        raise InputError("The take lasts over 200 days. Check its times, which should be in seconds.")
    start, interval = float(times[0]), float(times[-1] - times[0]) / max(len(times) - 1, 1)
    ticks = np.rint((times - _times(start, interval, np.zeros(len(times)))) / TICK_SECONDS)
    if not _rise(_times(start, interval, ticks)):
        raise InputError("Some of the take's frames are under a microsecond apart. Resample it.")
    return start, interval, ticks.astype(np.int64)


def _times(start: float, interval: float, ticks: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return start + interval * np.arange(len(ticks)) + ticks * TICK_SECONDS


def _rise(times: Floats) -> bool:
    return bool((np.abs(times) < 1e15).all() and (np.diff(times) > 0).all())
