"""Reads a take from a file of any known format, which its extension tells."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from graph_engine import Data, InputError, Take
from graph_engine.data import take_of
from graph_engine.preview import Preview
from graph_engine.registry import installed
from mocap_core.formats.bvh_reader import read_bvh
from mocap_core.formats.take_csv import BODY_POINTS, Kind, read_take_csv
from mocap_core.formats.trc_reader import read_trc
from mocap_core.formats.units import METRES, judge_body_unit, scale_motion
from mocap_core.types.motion import Motion, Pose
from mocap_core.types.points import Points, PointTracks
from mocap_core.types.signals import Sample, Signal

FLOOR_METRES = 0.2
"""How near zero a body's lowest point is, if that is the floor."""

Recording: TypeAlias = PointTracks | Motion | Signal
Warn: TypeAlias = Callable[[str], None]

Fps = Annotated[float | None, Field(ge=0.01, le=1e6, description="Frames a second, for a CSV with no time column.")]
Unit = Annotated[
    Literal["auto", "m", "cm", "mm", "in"],
    Field(description="The unit of length. `auto` goes by the file's header, or else by the size of a body."),
]
Up = Annotated[
    Literal["auto", "y", "z"],
    Field(
        description="The file's upward axis, which is turned to be Y. `auto` takes Y, unless a body stands on Z = 0."
    ),
]
Columns = Annotated[Kind, Field(description="What a CSV's columns hold. `auto` goes by their names.")]


class AnyFrame(Data):
    """Points, a pose or sensor values: whichever a file holds."""

    frame: Points | Pose | Sample

    def preview(self) -> Preview | None:
        return self.frame.preview()


class AnyTake(Take):
    """A take of points, poses or sensor values: whichever a file holds."""

    packet = AnyFrame

    take: Recording

    @classmethod
    def collect(cls, times: Sequence[float], packets: Sequence[AnyFrame]) -> Self:
        kind = take_of(type(packets[0].frame)) if packets else None
        take = (kind or Signal).collect(times, [packet.frame for packet in packets])
        return cls.model_validate({"times": take.times, "take": take})

    def at(self, index: int) -> AnyFrame:
        return AnyFrame(frame=self.take.at(index))

    def preview(self) -> Preview | None:
        return self.take.preview() or self.at(0).preview()


class Hints(NamedTuple):
    """What a file may leave unsaid."""

    fps: float | None = None
    unit: str = "auto"
    up: str = "auto"
    columns: Kind = "auto"


def _bvh(path: Path, hints: Hints, warn: Warn) -> Motion:
    motion = read_bvh(path, warn)
    return scale_motion(motion, METRES.get(hints.unit) or judge_body_unit(motion)[1])


def _trc(path: Path, hints: Hints, warn: Warn) -> PointTracks:
    return read_trc(path, warn, METRES.get(hints.unit))


def _csv(path: Path, hints: Hints, warn: Warn) -> PointTracks | Signal:
    return read_take_csv(path, warn, hints.fps, METRES.get(hints.unit), hints.columns)


Reader: TypeAlias = Callable[[Path, Hints, Warn], Recording]


def readers() -> dict[str, Reader]:
    """Return the reader of each extension: plugins' formats too, which are in metres with Y up already."""
    known: dict[str, Reader] = {".bvh": _bvh, ".trc": _trc, ".csv": _csv, ".tsv": _csv}
    for offered in installed().formats():
        if offered.read and issubclass(offered.type, Recording):
            known |= {suffix: partial(_by_plugin, offered.read) for suffix in offered.suffixes if suffix not in known}
    return known


def _by_plugin(read: Callable[[Path], Recording], path: Path, hints: Hints, warn: Warn) -> Recording:
    return read(path)


def read_take(path: Path, hints: Hints, warn: Warn) -> Recording:
    """Return a file's take in metres and seconds."""
    known = readers()
    if not (reader := known.get(path.suffix.lower())):
        raise InputError(f"{path} is no take by its extension. Give a file that ends in {', '.join(known)}.")
    take = reader(path, hints, warn)
    if hints.up == "auto" and _stands_on_z(take):
        warn(f"Read {path.name} with Z up, since its body stands that way. If that is wrong, set `up` to y.")
        return _z_to_y(take)
    return _z_to_y(take) if hints.up == "z" else take


def _stands_on_z(take: Recording) -> bool:
    """Tell a body that stands in a world with Z up from one that lies along Z, on the floor of a world with Y up."""
    if isinstance(take, Signal):
        return False
    positions = take.world()[0] if isinstance(take, Motion) else take.positions
    positions = positions[np.isfinite(positions[..., 0]).sum(axis=1) >= BODY_POINTS]
    if not len(positions):
        return False
    lowest, highest = np.nanmin(positions, axis=1), np.nanmax(positions, axis=1)
    (_, depth, height), (_, y_floor, z_floor) = np.median(highest - lowest, axis=0), np.median(np.abs(lowest), axis=0)
    return bool(height > 1.5 * depth and z_floor < FLOOR_METRES < y_floor)


def _z_to_y(take: Recording) -> Recording:
    if isinstance(take, Signal):
        return take
    if isinstance(take, PointTracks):
        return take.replace(positions=take.positions[..., [0, 2, 1]] * (1.0, 1.0, -1.0))
    turn = Rotation.from_euler("x", -np.pi / 2)
    translations, rotations = take.translations.copy(), take.rotations.copy()
    for root in np.flatnonzero(np.array(take.skeleton.parents) < 0):
        translations[:, root] = turn.apply(translations[:, root])
        rotations[:, root] = (turn * Rotation.from_quat(rotations[:, root])).as_quat()
    return take.replace(translations=translations, rotations=rotations)
