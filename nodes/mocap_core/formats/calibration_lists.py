"""Calibrations that are little more than lists of numbers: VoxelPose's, Middlebury's, and pairs of .dat files."""

import json
import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

from graph_engine import InputError
from mocap_core.formats.calibration_tables import Calibration, Table, check_count, numbers, text_of, words_of
from mocap_core.pairing import natural_order

# For each naming, the file of a camera's lens and that of its pose.
_DAT_NAMES = (("c{}.dat", "rot_trans_c{}.dat"), ("camera{}_intrinsics.dat", "camera{}_rot_trans.dat"))
_DAT_KEYS = {"intrinsic": "matrix", "distortion": "distortions", "r": "rotation", "t": "translation"}


def voxelpose(path: Path, text: str) -> Calibration:
    """Read the JSON that VoxelPose keeps for the Campus and Shelf rigs, where T is the camera's position."""
    try:
        document = json.loads(text, object_pairs_hook=lambda pairs: _unique(path, pairs))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Export it again.") from None
    cameras = {name: own for name, own in document.items() if isinstance(own, dict) and own.keys() & {"R", "T", "fx"}}
    if not cameras:
        raise InputError(f"{path} is JSON, but has no cameras with R, T, fx, fy, cx, cy, k and p. Give a calibration.")
    check_count(path, len(cameras))
    tables = []
    for name, own in sorted(cameras.items(), key=lambda item: (len(item[0]), item[0])):
        try:
            fx, fy, cx, cy = (numbers(own, key, 1)[0] for key in ("fx", "fy", "cx", "cy"))
            radial, tangential = numbers(own, "k", 3), numbers(own, "p", 2)
            lens = {"matrix": [fx, 0, cx, 0, fy, cy, 0, 0, 1], "distortions": [*radial[:2], *tangential, radial[2]]}
            pose = {"rotation": numbers(own, "R", 9), "position": numbers(own, "T", 3)}
        except ValueError as error:
            raise InputError(f"{path}, camera {name[:80]}: {error}. Correct it, or calibrate again.") from None
        tables.append((f"cam_{name}" if name.isdecimal() else name, lens | pose))
    return Calibration("VoxelPose", tables)


def _unique(path: Path, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError(f"{path} has one key twice in an object. Remove one.")
    return found


def middlebury(path: Path, text: str) -> Calibration:
    """Read a count, and then a line for each view with its picture's name, K, R and t."""
    [count], *rows = (line.split() for line in text.splitlines() if line.strip())
    check_count(path, len(rows))
    if int(count) != len(rows):
        raise InputError(f"{path} promises {count} cameras but has {len(rows)}. It may be cut off: copy it again.")
    tables: list[tuple[str, Table]] = []
    for name, *cells in rows:
        values = words_of(" ".join(cells))
        table = {"matrix": values[:9], "distortions": [], "rotation": values[9:18], "translation": values[18:]}
        tables.append((name.rsplit(".", 1)[0], table | {"size": _picture_size(path.parent, name)}))
    return Calibration("Middlebury", tables, "m")


def _picture_size(folder: Path, name: str) -> tuple[int, ...] | None:
    """Return the size in the header of a PNG picture in a folder, if it is there."""
    with suppress(OSError, ValueError):
        if (picture := folder / Path(name).name).is_file():
            with picture.open("rb") as file:
                header = file.read(24)
            return struct.unpack(">II", header[16:]) if header[12:16] == b"IHDR" and len(header) == 24 else None
    return None


def dat_files(path: Path, text: str) -> Calibration:
    """Read all cameras whose files lie beside this one: c0.dat with rot_trans_c0.dat, and so on."""
    for naming in _DAT_NAMES:
        patterns = [re.escape(name).replace(r"\{\}", "([0-9]+)") for name in naming]
        if any(re.fullmatch(pattern, path.name) for pattern in patterns):
            break
    else:
        return Calibration(".dat", [(path.stem, _dat_table(path, text))], "squares")
    files: dict[str, list[Path]] = {}
    for file in natural_order(path.parent.glob("*.dat")):
        for found in filter(None, (re.fullmatch(pattern, file.name) for pattern in patterns)):
            files.setdefault(found[1], []).append(file)
    check_count(path, len(files))
    tables = []
    for number, own in files.items():
        table: Table = {}
        for file in own:
            table |= _dat_table(file, text_of(file))
        if "matrix" not in table:
            raise InputError(f"{path.with_name(naming[0].format(number))} is missing or has no lens. Copy it there.")
        tables.append((f"cam_{number}", table))
    return Calibration(".dat", tables, "squares", tuple(file for own in files.values() for file in own))


def _dat_table(path: Path, text: str) -> Table:
    """Return the first of each heading's numbers. A second R and T lead from one camera to the other."""
    _, *parts = re.split(r"(?im)^[ \t]*(intrinsic|distortion|r|t)[ \t]*:", re.sub(r"#.*", "", text))
    table: Table = {
        _DAT_KEYS[key.lower()]: value for key, value in reversed(list(zip(parts[::2], parts[1::2]))) if key.isascii()
    }
    if not table or ("matrix" in table and len(words_of(table.get("distortions", ""))) not in (4, 5, 8)):
        raise InputError(
            f"{path} is cut off or damaged: it needs a lens with its distortion, or R and T. Copy it again."
        )
    return table
