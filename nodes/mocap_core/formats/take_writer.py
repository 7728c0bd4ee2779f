"""Writes a take in the format that a file's name asks for."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from graph_engine import InputError
from mocap_core.formats.any_take import AnyTake, Origin, Recording, Warn, joints_as_points
from mocap_core.formats.catalogue import C3D, Format, Saving, formats
from mocap_core.formats.frames import frame_step
from mocap_core.formats.segments_csv import write_segments_csv
from mocap_core.formats.takes import describe
from mocap_core.formats.units import metres_in, unit_name, unit_symbol
from mocap_core.formats.up_axis import to_y_up, turned
from mocap_core.types.motion import Motion
from mocap_core.types.points import PointTracks
from mocap_core.types.signals import Signal

Part: TypeAlias = Literal["auto", "points", "motion", "channels", "model", "events"]


class Wishes(NamedTuple):
    """The user's settings for writing one file."""

    unit: str | float = "auto"
    up: str = "auto"
    part: Part = "auto"


def write_take(path: Path, name: str, whole: AnyTake, wishes: Wishes, warn: Warn) -> str:
    """Write at `path` the file that will be called `name`, and return a sentence that says what it holds."""
    if wishes.part == "events":
        if not name.lower().endswith(".csv"):
            raise InputError(f"{name} cannot hold events alone. Give a name that ends in .csv.")
        write_segments_csv(path, whole.events)
        return f"{name} has {len(whole.events)} events."
    kind, part, take = _choose(name, whole, wishes.part)
    if not len(take.times):
        raise InputError(f"There are no frames to write to {name}. Check the node that should give them.")
    source = whole.origin or Origin()
    metres, up = _ways(name, kind, source, wishes)
    same_axes = source.format == kind.name and (source.up == up or isinstance(whole.take, Signal))
    same_ways = same_axes and (source.metres == metres or isinstance(whole.take, Signal))
    origin = source.replace(
        joint_channels=source.joint_channels if same_axes else (), parameters=source.parameters if same_ways else {}
    )
    if not isinstance(take, Signal):
        take = turned(take, to_y_up(up).T, same_axes and source.rest_is_upright)
    step, even = frame_step(take.times)
    if kind.has_one_rate and not even:
        warn(f"The take's frames are unevenly spaced, so {name} is resampled at {1 / step:.5g} Hz.")
    written = AnyTake.of(take, origin, character=whole.character)
    if kind is C3D:
        with_points = isinstance(take, PointTracks) and wishes.part == "auto"
        model = whole.model if with_points and same_ways else None
        written = written.replace(analog=whole.analog if with_points else None, model=model, events=whole.events)
        if source.parameters and not same_ways and written.analog:
            warn(f"{name} has another unit or axis than its source, so it lacks the force plates' places.")
    assert kind.write
    kind.write(path, take, Saving(name, metres, up, written, origin, warn))
    left = [other for other in whole.parts() if other != part and other not in written.parts()]
    left += ["events"] * (len(whole.events) > len(written.events))
    if left and wishes.part == "auto":
        warn(f"{name} lacks the take's {', '.join(left)}. To write one of them to a file of its own, set `part`.")
    ways = f", in {unit_name(metres)} with {up.upper()} up" if kind.usual and not isinstance(take, Signal) else ""
    return f"{name} is made from {describe(written)}{ways}."


def _choose(name: str, whole: AnyTake, wanted: Part) -> tuple[Format, str, Recording]:
    """Return the name's format, and the part of the take that suits it best."""
    parts = whole.parts()
    if wanted not in ("auto", *parts) and not (wanted == "points" and "motion" in parts):
        raise InputError(f"The take for {name} has no {wanted}. Set `part` to one of {', '.join(parts)}.")
    if wanted in parts:
        parts = {wanted: parts[wanted]}
    elif wanted == "points" and isinstance(motion := parts["motion"], Motion):
        parts = {"motion": joints_as_points(motion)}
    suffix = Path(name).suffix.lower()
    able: list[str] = []
    for kind in formats():
        for part, held in _suitable(kind, parts):
            if suffix in kind.suffixes:
                take = parts[part]
                return (
                    kind,
                    part,
                    take if isinstance(take, held) or not isinstance(take, Motion) else joints_as_points(take),
                )
            able += kind.suffixes
    if any(kind.write and suffix in kind.suffixes for kind in formats()):
        problem = f"cannot hold {' or '.join(parts)}"
    else:
        problem = "has no extension of a format that can be written"
    solve = " To make a skeleton from markers, run the graph marker_ik." if "points" in parts else ""
    raise InputError(f"{name} {problem}. Give a name that ends in {', '.join(dict.fromkeys(able))}.{solve}")


def _suitable(kind: Format, parts: dict[str, Recording]) -> Iterator[tuple[str, type]]:
    """Yield the parts that a format can hold, the best first, each with the type to give. Joints can be points."""
    for held in kind.holds if kind.write else ():
        for part, take in parts.items():
            if isinstance(take, held) or (held is PointTracks and isinstance(take, Motion)):
                yield part, held


def _ways(name: str, kind: Format, source: Origin, wishes: Wishes) -> tuple[float, str]:
    """Return the unit in metres and the upward axis to write in."""
    metres, up = kind.usual or (1.0, "y")
    if kind.keeps_ways and source.format == kind.name:
        up = source.up or up
        if source.metres and (unit_symbol(source.metres) or Motion in kind.holds):
            metres = source.metres
    ways = metres_in(wishes.unit) or metres, up if wishes.up == "auto" else wishes.up
    if not kind.usual and ways != (metres, up):
        raise InputError(f"{name} is always in metres with Y up, as {kind.name} is. Leave the unit and axis at auto.")
    return ways
