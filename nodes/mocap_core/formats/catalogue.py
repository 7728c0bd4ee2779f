"""The one table of formats that takes are read from and written to. Each is imported only when it is used."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from graph_engine import FileFormat, InputError
from graph_engine.registry import installed
from mocap_core.formats.any_take import AnyTake, Origin, Recording, Warn
from mocap_core.formats.hints import Hints
from mocap_core.formats.units import METRES, unit_symbol
from mocap_core.types.motion import Motion
from mocap_core.types.points import PointTracks
from mocap_core.types.signals import Signal

ROWS_SNIFFED = 12


class Saving(NamedTuple):
    """What a writer may need besides the take, which is in metres and already has `up` upward."""

    name: str
    """The file's own, since it is written under a temporary one."""
    metres: float
    up: str
    whole: AnyTake
    """The take with whatever else the format holds."""
    origin: Origin
    """It has the source file's ways only if this file is to follow them."""
    warn: Warn

    @property
    def unit(self) -> str:
        if not (symbol := unit_symbol(self.metres)):
            raise InputError(f"{self.name} can be in {', '.join(METRES)} only. Choose one of them.")
        return symbol


@dataclass(frozen=True)
class Format:
    """One kind of file."""

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path, Hints, Warn], AnyTake] | None = None
    """Gives lengths in the file's own unit and axes, and says in the origin what the file states of them."""
    write: Callable[[Path, Any, Saving], object] | None = None
    holds: tuple[type, ...] = ()
    """What can be written, the likeliest first."""
    usual: tuple[float, str] | None = None
    """The unit in metres and the upward axis, for a format that allows others. None means metres and Y, always."""
    keeps_ways: bool = False
    """A take that came from this format is written in the unit and axes that it had."""
    has_one_rate: bool = False
    has_companions: bool = False
    """Reading may open other files, which a cache knows nothing of."""


def _read_bvh(path: Path, hints: Hints, warn: Warn) -> AnyTake:
    from mocap_core.formats.bvh_reader import read_bvh_take

    return read_bvh_take(path, warn)


def _write_bvh(path: Path, motion: Motion, saving: Saving) -> None:
    from mocap_core.formats.bvh_writer import write_bvh

    write_bvh(path, motion, saving.warn, saving.metres, saving.origin.joint_channels)


def _read_c3d(path: Path, hints: Hints, warn: Warn) -> AnyTake:
    from mocap_core.formats.c3d import read_c3d

    return read_c3d(path, warn)


def _write_c3d(path: Path, take: Recording, saving: Saving) -> None:
    from mocap_core.formats.c3d_writer import write_c3d

    write_c3d(path, saving.whole, saving.unit, saving.up, saving.warn)


def _read_trc(path: Path, hints: Hints, warn: Warn) -> AnyTake:
    from mocap_core.formats.trc_reader import read_trc_take

    return read_trc_take(path, warn, needs_unit=hints.unit == "auto")


def _write_trc(path: Path, points: PointTracks, saving: Saving) -> None:
    from mocap_core.formats.trc import write_trc

    write_trc(path, points, saving.name, saving.unit, saving.up, saving.warn)


def _read_mot(path: Path, hints: Hints, warn: Warn) -> AnyTake:
    from mocap_core.formats.mot import read_mot

    return read_mot(path, warn, as_points=hints.columns == "points")


def _write_mot(path: Path, take: Recording, saving: Saving) -> None:
    from mocap_core.formats.mot import write_mot

    write_mot(path, take, saving.name, saving.origin.units, saving.warn)


def _read_csv(path: Path, hints: Hints, warn: Warn) -> AnyTake:
    from mocap_core.formats.motive_csv import is_motive, read_motive
    from mocap_core.formats.table import read_rows
    from mocap_core.formats.take_csv import read_table
    from mocap_core.formats.vicon_csv import is_vicon, read_vicon

    rows = read_rows(path)
    start = list(islice(rows, ROWS_SNIFFED))
    if is_motive(start) or is_vicon(start):
        return (read_motive if is_motive(start) else read_vicon)(path, chain(start, rows), warn)
    return read_table(path, chain(start, rows), hints, warn)


def _write_csv(path: Path, take: PointTracks | Signal, saving: Saving) -> None:
    from mocap_core.formats.take_csv import write_take_csv

    write_take_csv(path, take, saving.unit, saving.up, "\t" if saving.name.lower().endswith(".tsv") else ",")


def _read_amc(path: Path, hints: Hints, warn: Warn) -> AnyTake:
    from mocap_core.formats.amc import read_amc

    return read_amc(path, warn, hints.skeleton, hints.fps)


def _read_asf(path: Path, hints: Hints, warn: Warn) -> AnyTake:
    from mocap_core.formats.amc import read_rest_pose

    return read_rest_pose(path)


def _read_gltf(path: Path, hints: Hints, warn: Warn) -> AnyTake:
    from mocap_core.formats.gltf_reader import read_character, read_gltf

    motion, character = read_gltf(path, warn), None
    if (hints.unit, hints.up) == ("auto", "auto"):
        try:
            character = read_character(path, lambda message: None)
        except InputError as error:
            warn(f"Only the animation was read, and not the mesh. {error}")
    return AnyTake.of(motion, Origin(), character=character)


def _write_glb(path: Path, motion: Motion, saving: Saving) -> None:
    from mocap_core.formats.gltf import write_glb

    write_glb(path, motion, saving.warn, saving.whole.character)


def _write_usd(path: Path, motion: Motion, saving: Saving) -> None:
    from mocap_core.formats.usd import write_usd

    write_usd(path, motion, saving.warn, saving.whole.character)


def _read_kgm(path: Path, hints: Hints, warn: Warn) -> AnyTake:
    from mocap_core.kgm.file import read_kgm

    return AnyTake.of(read_kgm(path), Origin())


def _write_kgm(path: Path, motion: Motion, saving: Saving) -> None:
    from mocap_core.kgm.file import encode_motion

    path.write_bytes(encode_motion(motion, saving.warn))


def _write_video(path: Path, take: Motion | PointTracks, saving: Saving) -> None:
    from mocap_core.formats.preview_video import write_preview

    write_preview(path, take, saving.warn, saving.whole.character)


BVH = Format(
    "BVH", (".bvh",), _read_bvh, _write_bvh, (Motion,), (METRES["cm"], "y"), keeps_ways=True, has_one_rate=True
)
C3D = Format(
    "C3D",
    (".c3d",),
    _read_c3d,
    _write_c3d,
    (PointTracks, Signal),
    (METRES["mm"], "z"),
    keeps_ways=True,
    has_one_rate=True,
)
CSV = Format("CSV", (".csv", ".tsv"), _read_csv, _write_csv, (PointTracks, Signal), (1.0, "y"))
BUILT_IN = (
    BVH,
    Format("TRC", (".trc",), _read_trc, _write_trc, (PointTracks,), (1.0, "y"), keeps_ways=True),
    CSV,
    C3D,
    Format("MOT", (".mot", ".sto"), _read_mot, _write_mot, (Signal, Motion, PointTracks)),
    Format("AMC", (".amc",), _read_amc, usual=(METRES["in"], "y"), has_companions=True),
    Format("ASF", (".asf",), _read_asf, usual=(METRES["in"], "y")),
    Format("glTF", (".glb",), _read_gltf, _write_glb, (Motion,)),
    Format("glTF", (".gltf",), _read_gltf, has_companions=True),
    Format("USD", (".usd", ".usda", ".usdc", ".usdz"), None, _write_usd, (Motion,)),
    Format("compressed motion", (".kgm",), _read_kgm, _write_kgm, (Motion,)),
    Format("a preview video", (".mp4",), None, _write_video, (Motion, PointTracks)),
)


def formats() -> Iterator[Format]:
    """Yield the built-in formats, and then the plugins', which are loaded only if the search gets that far."""
    yield from BUILT_IN
    yield from (_of_plugin(offered) for offered in installed().formats() if issubclass(offered.type, Recording))


def _of_plugin(offered: FileFormat) -> Format:
    read, write = offered.read, offered.write
    return Format(
        offered.name,
        tuple(suffix.lower() for suffix in offered.suffixes),
        (lambda path, hints, warn: AnyTake.of(read(path), Origin())) if read else None,
        (lambda path, take, saving: write(path, take)) if write else None,
        (offered.type,),
    )
