"""Reads C3D, the binary format of optical marker systems: Intel, DEC and MIPS, with integers or floats."""

import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from graph_engine import InputError
from graph_engine.text import read_bytes
from mocap_core.arrays import Floats
from mocap_core.formats.any_take import AnyTake, Origin, Warn
from mocap_core.formats.c3d_events import read_events
from mocap_core.formats.c3d_parameters import (
    BLOCK_BYTES,
    DEC,
    FLOAT,
    INTEGER,
    INTEL,
    MIPS,
    SIGNATURE,
    SOFTWARE,
    WORD,
    Parameters,
    decode_numbers,
    decode_parameters,
)
from mocap_core.formats.channel_units import signal_in_si
from mocap_core.formats.frames import MOST_VALUES, distinct_names
from mocap_core.formats.timing import exact_rate
from mocap_core.formats.units import metres_in
from mocap_core.types.points import PointTracks
from mocap_core.types.signals import Signal

MOST_BYTES = 256 * 2**20
MODEL_GROUPS = {
    "ANGLES": ("ANGLE_UNITS", "deg"),
    "FORCES": ("FORCE_UNITS", "N"),
    "MOMENTS": ("MOMENT_UNITS", "Nmm"),
    "POWERS": ("POWER_UNITS", "W"),
    "SCALARS": ("SCALAR_UNITS", ""),
    "REACTIONS": ("REACTION_UNITS", ""),
    "MODELED_MARKERS": ("UNITS", "mm"),
}
"""The parameters that list a model's outputs among the points, each with that of their unit, and the usual unit."""

_MODEL_NAME = re.compile(r"(Angle|Force|Moment|Power)s?$|GRF$|CentreOfMass(?:Floor)?$")
_REWRITTEN_GROUPS = ("POINT", "ANALOG", "EVENT", "EVENT_CONTEXT", "TRIAL", "MANUFACTURER", "ROTATION")
_REMEDY = "Export it again."

Item = TypeVar("Item")


class _Layout(NamedTuple):
    """What a frame holds."""

    points: int
    channels: int
    samples: int
    """Of each analog channel."""
    scale: float
    """The length of an integer step, or negative if the frames are floats."""
    rate: float
    first: int
    """The first frame's number, from 0."""
    promised: int

    @property
    def kind(self) -> int:
        return FLOAT if self.scale < 0 else INTEGER

    @property
    def numbers(self) -> int:
        return 4 * self.points + self.channels * self.samples


def read_c3d(path: Path, warn: Warn) -> AnyTake:
    """Read markers in the file's own unit and axes, with the analog channels, a model's outputs and the events.

    Gaps are NaN. Times count from the start of the capture.
    """
    content = read_bytes(path, most_bytes=MOST_BYTES)
    if len(content) < BLOCK_BYTES or content[1] != SIGNATURE or content[0] < 2:
        raise InputError(f"{path.name} is not a C3D file. Choose a .c3d that a capture program exported.")
    start = (content[0] - 1) * BLOCK_BYTES
    processor = int.from_bytes(content[start + 3 : start + 4])
    header = struct.unpack_from(">256H" if processor == MIPS else "<256H", content)
    data = (header[8] - 1) * BLOCK_BYTES
    if processor not in (INTEL, DEC, MIPS) or not start < data < len(content):
        raise InputError(f"{path.name} is cut short or damaged before its first frame. {_REMEDY}")
    parameters, whole = decode_parameters(content[start:data], processor)
    if not whole:
        warn(f"{path.name} has a damaged parameter. Those after it were left out, so names or events may be missing.")
    layout = _layout(path, header, decode_numbers(content[12:24], FLOAT, processor), parameters)
    # Segments' rotations, which are not read, may follow the frames.
    end = int(parameters.number("ROTATION:DATA_START") - 1) * BLOCK_BYTES
    frames = _frames(path, memoryview(content)[data : end if end > data else None], layout, processor, warn)
    times = (layout.first + np.arange(len(frames))) / layout.rate
    labels = _filled(parameters.texts("POINT:LABELS"), layout.points, "")
    labels = distinct_names(label or f"point_{index}" for index, label in enumerate(labels, 1))
    groups = _model_groups(labels, parameters)
    markers = [index for index, label in enumerate(labels) if label not in groups]
    positions = _positions(frames, layout, markers)
    points = PointTracks(times=times, names=tuple(labels[index] for index in markers), positions=positions[:, markers])
    analog, units = _analog(frames, layout, parameters)
    model, model_units = _model(times, labels, positions, groups, parameters)
    seen = not np.isnan(points.positions).all()
    if not (seen or analog or model):
        raise InputError(f"{path.name} holds no marker positions. Export it again with its trajectories.")
    screen = re.fullmatch(r"\+?(-?[xyz])", parameters.text("POINT:Y_SCREEN").lower())
    origin = Origin(
        metres=metres_in(parameters.text("POINT:UNITS")),
        up=screen[1] if screen else None,
        is_certain=parameters.text("MANUFACTURER:SOFTWARE") == SOFTWARE,
        units=model_units | units,
        parameters={name: value for name, value in parameters.items() if _is_passed_on(name)},
    )
    events = read_events(content[:BLOCK_BYTES], header, parameters, processor)
    return AnyTake.of(points if seen else None, origin, events, analog=analog, model=model)


def _is_passed_on(name: str) -> bool:
    group, _, own = name.partition(":")
    return group not in _REWRITTEN_GROUPS or (group == "POINT" and (own in MODEL_GROUPS or own.endswith("_UNITS")))


def _layout(path: Path, header: Sequence[int], floats: Floats, parameters: Parameters) -> _Layout:
    """Go by the header, since parameters are more often absent or stale, except for counts that it cannot hold."""
    points, analog, first, last = header[1:5]
    scale = floats[0] or parameters.number("POINT:SCALE")
    rate = floats[2] or parameters.number("POINT:RATE")
    if not 1e-3 < rate < 1e6:
        raise InputError(f"{path.name} gives a frame rate of {rate:g} Hz. {_REMEDY}")
    used = parameters.number("POINT:USED") % WORD
    if not (scale < 0 or 1e-12 < scale < 1e6) or not points + analog or used not in (0, points):
        raise InputError(f"{path.name} is damaged: its header and parameters do not describe its frames. {_REMEDY}")
    channels, samples = int(parameters.number("ANALOG:USED") % WORD), header[9]
    if not analog:
        channels = samples = 0
    elif channels and (channels * samples) % WORD != analog and not analog % channels:
        samples = analog // channels
    elif (channels * samples) % WORD != analog:
        channels, samples = (analog // samples, samples) if samples and not analog % samples else (analog, 1)
    start, end = (_two_words(parameters.numbers(f"TRIAL:ACTUAL_{which}_FIELD")) for which in ("START", "END"))
    counts = [parameters.number("POINT:LONG_FRAMES"), parameters.number("POINT:FRAMES"), end and end - start + 1]
    overflowed = last == WORD - 1 or last < first or (end >= WORD - 1 and (end - start - last + first) % WORD == 0)
    promised = int(max(*counts, last - first + 1)) if overflowed else last - first + 1
    first = start if overflowed and start else first
    return _Layout(points, channels, samples, float(scale), exact_rate(float(rate)), max(first - 1, 0), promised)


def _two_words(numbers: list[float]) -> int:
    """Return a frame number that is stored as a low and a high word, or 0."""
    usable = numbers[:2] if np.isfinite(numbers).all() else []
    return sum(int(number) % WORD * WORD**place for place, number in enumerate(usable))


def _frames(path: Path, data: memoryview, layout: _Layout, processor: int, warn: Warn) -> Floats:
    """Return every number (frame, number) as stored. Nothing is allocated for frames that are only promised."""
    size = layout.kind * layout.numbers
    # The last block is padded with zeros, which are no frames unless they are promised.
    padding = min(len(data), BLOCK_BYTES - 1)
    filled = len(data) - padding + len(bytes(data[-padding:]).rstrip(b"\0"))
    held = -(-filled // size)
    count = promised = layout.promised
    spare = len(data) - promised * size
    if promised <= 0 or spare < 0 or (held > promised and spare >= BLOCK_BYTES):
        count = held
    if count * size > len(data):
        if not 0 < promised < count:
            raise InputError(f"{path.name} is cut short, within frame {count} of {promised}. {_REMEDY}")
        warn(f"{path.name} has {spare} bytes after its {promised} frames, which are left out.")
        count = promised
    if not count:
        raise InputError(f"{path.name} holds no frames. {_REMEDY}")
    if count * layout.numbers > MOST_VALUES:
        raise InputError(f"{path.name} has more than {MOST_VALUES:,} values. Export a shorter range of frames.")
    if count != promised:
        warn(f"{path.name} promises {promised} frames but holds {count}. Those that it holds were read.")
    return decode_numbers(data[: count * size], layout.kind, processor).reshape(count, layout.numbers)


def _positions(frames: Floats, layout: _Layout, markers: list[int]) -> Floats:
    words = frames[:, : 4 * layout.points].reshape(len(frames), layout.points, 4)
    positions = words[..., :3] * (layout.scale if layout.kind == INTEGER else 1.0)
    # A negative fourth word marks a gap. Some systems write a marker's gap as four zeros.
    gaps = (words[..., 3] < 0) | ~np.isfinite(positions).all(axis=2)
    gaps[:, markers] |= np.asarray(~words.any(axis=2))[:, markers]
    positions[gaps] = np.nan
    return positions


def _analog(frames: Floats, layout: _Layout, parameters: Parameters) -> tuple[Signal | None, dict[str, str]]:
    count = layout.channels
    if not count:
        return None, {}
    values = frames[:, 4 * layout.points :].reshape(-1, count)
    offsets = np.array(_filled(parameters.numbers("ANALOG:OFFSET"), count, 0.0))
    scales = np.array(_filled(parameters.numbers("ANALOG:SCALE"), count, 1.0))
    with np.errstate(invalid="ignore"):
        if parameters.text("ANALOG:FORMAT").upper() == "UNSIGNED":
            offsets, values = offsets % WORD, values % WORD if layout.kind == INTEGER else values
        values = (values - offsets) * (scales * (parameters.number("ANALOG:GEN_SCALE") or 1.0))
    times = (layout.first * layout.samples + np.arange(len(values))) / (layout.rate * layout.samples)
    names, units = (_filled(parameters.texts(f"ANALOG:{name}"), count, "") for name in ("LABELS", "UNITS"))
    return signal_in_si(times, names, units, values)


def _model_groups(labels: list[str], parameters: Parameters) -> dict[str, str]:
    """Return the group of each point that a model computed: angles, forces, and the four that draw a bone's axes."""
    known = set(labels)
    groups = {label: group for group in MODEL_GROUPS for label in parameters.texts(f"POINT:{group}") if label in known}
    for label in labels:
        if name := _MODEL_NAME.search(label):
            groups.setdefault(label, f"{name[1].upper()}S" if name[1] else "MODELED_MARKERS")
        elif label.endswith("O") and (axes := {label[:-1] + letter for letter in "OALP"}) <= known:
            groups |= dict.fromkeys(axes, "MODELED_MARKERS")
    return groups


def _model(
    times: Floats, labels: list[str], positions: Floats, groups: dict[str, str], parameters: Parameters
) -> tuple[Signal | None, dict[str, str]]:
    if not (outputs := [index for index, label in enumerate(labels) if label in groups]):
        return None, {}
    unit_of = {group: parameters.text(f"POINT:{name}") or usual for group, (name, usual) in MODEL_GROUPS.items()}
    names = [f"{labels[index]}_{axis}" for index in outputs for axis in "xyz"]
    units = [unit_of[groups[labels[index]]] for index in outputs for _ in "xyz"]
    return signal_in_si(times, names, units, positions[:, outputs].reshape(len(times), -1))


def _filled(items: list[Item], count: int, filler: Item) -> list[Item]:
    return items[:count] + [filler] * (count - len(items))
