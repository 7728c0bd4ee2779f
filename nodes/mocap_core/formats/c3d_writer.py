"""Writes C3D for Intel with floats: markers, analog channels and events."""

import re
import struct
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.any_take import AnyTake, Origin, Warn
from mocap_core.formats.c3d_events import LONG_LABELS_KEY, event_parameters
from mocap_core.formats.c3d_parameters import (
    BLOCK_BYTES,
    FLOAT,
    INTEGER,
    SIGNATURE,
    SOFTWARE,
    WORD,
    Parameter,
    encode_parameters,
    in_parts,
    number_parameter,
    text_parameter,
)
from mocap_core.formats.channel_units import si_factor
from mocap_core.formats.frames import MOST_VALUES, distinct_names, frame_step, values_at
from mocap_core.formats.units import METRES
from mocap_core.types.points import PointTracks
from mocap_core.types.signals import Signal

MOST_RECORD_BYTES = 32_000
MOST_GROUPS_PASSED_ON = 100


def write_c3d(path: Path, whole: AnyTake, unit: str, up: str, warn: Warn) -> None:
    """Write points in metres, whose upward axis is `up`, or else channels alone. Uneven times are resampled.

    The origin's parameters and the model's outputs are written as they are, so they must be of the same unit and axes.
    """
    take, origin = whole.take, whole.origin or Origin()
    analog = take if isinstance(take, Signal) else whole.analog
    step, even = frame_step(take.times)
    count = len(take.times) if even else round((take.times[-1] - take.times[0]) / step) + 1
    first = round(take.times[0] / step)
    first *= 0 <= first < WORD**2 // 2 - count
    labels, positions = _points(whole, origin, METRES[unit])
    channels = len(analog.names) if analog and len(analog.times) else 0
    samples = max(round(step / frame_step(analog.times)[0]), 1) if analog and channels else 0
    if max(len(labels), channels * samples) >= WORD or count * (4 * len(labels) + channels * samples) > MOST_VALUES:
        raise InputError(f"At an even rate this take has {count} frames, and is too large for C3D. Split it.")
    times = take.times[0] + step * np.arange(count)
    frames = _words(positions if even else values_at(take.times, positions, times))
    scale = -max(float(np.abs(frames).max(initial=0)) / 32000, 1e-6)
    last = first + count
    parameters = {
        "POINT:USED": number_parameter(INTEGER, len(labels)),
        "POINT:FRAMES": number_parameter(INTEGER, min(count, WORD - 1)),
        "POINT:LONG_FRAMES": number_parameter(FLOAT, count),
        "POINT:DATA_START": number_parameter(INTEGER, 0),
        "POINT:SCALE": number_parameter(FLOAT, scale),
        "POINT:RATE": number_parameter(FLOAT, 1 / step),
        "POINT:UNITS": text_parameter(unit),
        "POINT:X_SCREEN": text_parameter("+Y" if up[-1] == "x" else "+X"),
        "POINT:Y_SCREEN": text_parameter(up.upper().rjust(2, "+")),
        **in_parts("POINT:LABELS", labels),
        **in_parts("POINT:DESCRIPTIONS", [""] * len(labels)),
        **_analog_parameters(analog.names if analog and channels else (), origin, samples / step),
        "FORCE_PLATFORM:USED": number_parameter(INTEGER, 0),
        "TRIAL:ACTUAL_START_FIELD": number_parameter(INTEGER, divmod(first + 1, WORD)[::-1]),
        "TRIAL:ACTUAL_END_FIELD": number_parameter(INTEGER, divmod(last, WORD)[::-1]),
        "MANUFACTURER:SOFTWARE": text_parameter(SOFTWARE),
        **event_parameters(whole.events, first * step - take.times[0], warn),
        **_passed_on(origin),
    }
    if analog and channels:
        factors = [si_factor(origin.units.get(name, "")) for name in analog.names]
        values = values_at(analog.times, analog.values, times[0] + step / samples * np.arange(count * samples))
        frames = np.hstack([frames, (values / factors).reshape(count, -1)])
    data_block = len(encode_parameters(parameters)) // BLOCK_BYTES + 2
    parameters["POINT:DATA_START"] = number_parameter(INTEGER, data_block)
    span = (first + 1, last) if last < WORD - 1 else (1, min(count, WORD - 1))
    facts = (len(labels), channels * samples, *span, 0, scale, data_block, samples, 1 / step, LONG_LABELS_KEY)
    with path.open("wb") as file:
        file.write(struct.pack("<BB5HfHHf274xH", 2, SIGNATURE, *facts).ljust(BLOCK_BYTES, b"\0"))
        file.write(encode_parameters(parameters))
        with np.errstate(over="ignore"):
            frames.astype("<f4").tofile(file)
        file.write(bytes(-file.tell() % BLOCK_BYTES))


def _points(whole: AnyTake, origin: Origin, metres: float) -> tuple[list[str], Floats]:
    """Return the labels and positions in the file's unit, with a model's outputs after the markers."""
    take, model = whole.take, whole.model
    if not isinstance(take, PointTracks):
        return [], np.empty((len(take.times), 0, 3))
    labels, positions = list(take.names), take.positions / metres
    if model:
        outputs = model.values / [si_factor(origin.units[name]) for name in model.names]
        labels += [name.removesuffix("_x") for name in model.names[::3]]
        positions = np.hstack([positions, outputs.reshape(len(outputs), -1, 3)])
    return distinct_names(labels), positions


def _words(positions: Floats) -> Floats:
    """Return each frame's x, y, z and residual of each point. A residual tells a point at the origin from a gap."""
    words = np.concatenate([positions, ~positions.any(axis=2, keepdims=True)], axis=2, dtype=np.float64)
    words[~np.isfinite(positions).all(axis=2)] = 0, 0, 0, -1
    return words.reshape(len(words), -1)


def _analog_parameters(names: tuple[str, ...], origin: Origin, rate: float) -> dict[str, Parameter]:
    return {
        "ANALOG:USED": number_parameter(INTEGER, len(names)),
        "ANALOG:RATE": number_parameter(FLOAT, rate),
        "ANALOG:GEN_SCALE": number_parameter(FLOAT, 1),
        "ANALOG:FORMAT": text_parameter("SIGNED"),
        "ANALOG:BITS": number_parameter(INTEGER, 16),
        **in_parts("ANALOG:LABELS", names),
        **in_parts("ANALOG:DESCRIPTIONS", [""] * len(names)),
        **in_parts("ANALOG:UNITS", [origin.units.get(name, "") for name in names]),
        **in_parts("ANALOG:SCALE", [1.0] * len(names), FLOAT),
        **in_parts("ANALOG:OFFSET", [0.0] * len(names), INTEGER),
    }


def _passed_on(origin: Origin) -> dict[str, Parameter]:
    """Return those of a source file's parameters that any reader can take."""
    groups = list(dict.fromkeys(name.partition(":")[0] for name in origin.parameters))[:MOST_GROUPS_PASSED_ON]
    return {
        name: parameter
        for name, parameter in origin.parameters.items()
        if re.fullmatch(r"[ -9;-~]+:[ -~]+", name)
        and name.partition(":")[0] in groups
        and abs(parameter.kind) * np.prod(parameter.sizes, dtype=float) < MOST_RECORD_BYTES
    }
