"""Reads a take from a file of any known format, in metres with Y up, and says how it did."""

from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.formats.any_take import AnyFrame, AnyTake, Origin, Recording, Warn
from mocap_core.formats.catalogue import Format, formats
from mocap_core.formats.frames import frame_step
from mocap_core.formats.hints import Columns, Fps, Hints, Unit, Up
from mocap_core.formats.units import (
    ADULT_SIZES,
    judge_body_unit,
    judge_point_unit,
    metres_in,
    point_spread,
    scaled,
    unit_name,
)
from mocap_core.formats.up_axis import judge_up, rest_is_upright, to_y_up, turned
from mocap_core.types.motion import Motion
from mocap_core.types.points import PointTracks
from mocap_core.types.signals import Signal

__all__ = ["AnyFrame", "AnyTake", "Columns", "Fps", "Hints", "Recording", "Unit", "Up", "read_take", "readers"]

LIKELY_SPREAD_METRES = (0.01, 100.0)
FARTHEST_METRES = 500.0


def readers() -> dict[str, Format]:
    """Return the format of each extension that marks a take. A skeleton's file is none."""
    known: dict[str, Format] = {}
    for kind in formats():
        known |= {suffix: kind for suffix in kind.suffixes if kind.read and suffix not in (*known, ".asf")}
    return known


def format_to_read(path: Path) -> Format:
    """Return the format that a file's extension names."""
    for kind in formats():
        if kind.read and path.suffix.lower() in kind.suffixes:
            return kind
    raise InputError(f"{path} is no take by its extension. Give a file that ends in {', '.join(readers())}.")


def read_take(path: Path, hints: Hints, warn: Warn) -> Recording:
    """Return a file's take in metres and seconds, with Y up."""
    return read_any_take(path, hints, warn).take


def read_any_take(path: Path, hints: Hints, warn: Warn, kind: Format | None = None) -> AnyTake:
    """Return all that a file holds, in metres and seconds with Y up. Its origin has the unit and axis that it had."""
    kind = kind or format_to_read(path)
    assert kind.read
    try:
        return _standardised(path, kind.read(path, hints, warn), kind, hints, warn)
    except MemoryError:
        raise InputError(f"{path} needs more memory than there is. Split it, or close other programs.") from None


def describe(whole: AnyTake) -> str:
    """Say what a take holds, such as `35 points, 315 frames at 100 Hz, 12 events`."""
    phrases = []
    for name, part in whole.parts().items():
        count = len(part.skeleton.names if isinstance(part, Motion) else part.names)
        phrases.append(_counted(count, {"motion": "joint", "model": "model output"}.get(name, name[:-1])))
    frames = _counted(len(whole.times), "frame")
    if len(whole.times) > 1:
        step, even = frame_step(whole.times)
        frames += f" at {'' if even else 'uneven times, mostly '}{1 / step:.5g} Hz"
    return ", ".join(
        [f"{frames} of {phrases[0]}", *phrases[1:], *[_counted(len(whole.events), "event")] * any(whole.events)]
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _standardised(path: Path, whole: AnyTake, kind: Format, hints: Hints, warn: Warn) -> AnyTake:
    take, stated = whole.take, whole.origin or Origin()
    origin = stated.replace(path=str(path.absolute()), format=stated.format or kind.name)
    summary = f"Read {path.name} as {origin.format}: {describe(whole)}"
    if isinstance(take, Signal):
        angles = ". Angles were turned from degrees into radians" if "deg" in stated.units.values() else ""
        return whole.replace(origin=origin.replace(summary=f"{summary}{angles}."))
    metres, why = _unit(path, take, stated, kind, hints, warn)
    take = scaled(take, metres)
    up, usual = hints.up, stated.up or (kind.usual or (1.0, "y"))[1]
    if up == "auto":
        up = judge_up(take, stated.up, usual) if kind.usual and not stated.is_certain else usual
        if up[-1] != usual[-1]:
            warn(f"Read {path.name} with {up.upper()} up, since its body stands that way. If that is wrong, set `up`.")
    upright, turn = isinstance(take, Motion) and rest_is_upright(take, up), to_y_up(up)
    summary += f", in {unit_name(metres)}{why} with {up.upper()} up."
    return whole.replace(
        take=turned(take, turn, upright),
        bodies=whole.bodies and turned(scaled(whole.bodies, metres), turn),
        origin=origin.replace(summary=summary, metres=metres, up=up, rest_is_upright=upright),
    )


def _unit(
    path: Path, take: PointTracks | Motion, stated: Origin, kind: Format, hints: Hints, warn: Warn
) -> tuple[float, str]:
    """Return the metres in the file's unit, and a remark if they were judged. A doubtful unit gets a warning."""
    if metres := metres_in(hints.unit):
        return metres, ""
    if not kind.usual:
        return 1.0, ""
    if metres := stated.metres:
        spread = point_spread(take.positions) if isinstance(take, PointTracks) and not stated.is_certain else None
        if spread and not LIKELY_SPREAD_METRES[0] < spread * metres < LIKELY_SPREAD_METRES[1]:
            warn(
                f"{path.name} says it is in {unit_name(metres)}, so its points spread over {spread * metres:.3g} m. "
                "If that is wrong, set the unit."
            )
        return metres, ""
    if isinstance(take, Motion):
        name, metres, size = judge_body_unit(take)
        if not ADULT_SIZES[0] < size < ADULT_SIZES[1]:
            warn(
                f"Read {path.name} in {name}, which makes the skeleton {size:.0%} of an adult's size. "
                "If that is wrong, set the unit."
            )
        return metres, " (judged by the skeleton's size)"
    metres = judge_point_unit(take.positions) or kind.usual[0]
    if metres != 1 or np.nanmax(abs(take.positions), initial=0) > FARTHEST_METRES:
        warn(f"{path.name} gives no known unit, and was read in {unit_name(metres)}. If that is wrong, set the unit.")
    return metres, " (not stated)"
