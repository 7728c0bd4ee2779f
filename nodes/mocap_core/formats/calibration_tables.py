"""What every calibration reader gives: a table of values for each camera, and the checks that make them cameras."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from graph_engine import InputError, read_text
from mocap_core.arrays import Floats
from mocap_core.types.cameras import Camera

MOST_BYTES = 64 * 2**20
MOST_CAMERAS = 256
MOST_PIXELS = 100_000
LARGEST_NUMBER = 1e12
ROTATION_TOLERANCE = 2e-3
"""How far a rotation matrix may be from orthonormal. This passes one that was rounded to three decimals."""

Warn = Callable[[str], None]
Table = dict[str, Any]
"""`size`, `matrix`, `distortions`, `rotation`, and `translation` or the camera's `position`, in OpenCV's conventions.

It may have `fisheye`, `rotation_count`, `infrared` for a camera that records no video, and `lens_miss`, the pixels by
which a converted lens may be off. Numbers may still be text.
"""


class Calibration(NamedTuple):
    """A file's content, not yet checked."""

    kind: str
    tables: list[tuple[str, Table]]
    unit: str | None = None
    """A key of `METRES` if the format says, or "squares" if it most likely counts a board's."""
    others: tuple[Path, ...] = ()
    """Further files that belong to it, whether they were there or not."""


def text_of(path: Path) -> str:
    """Read a calibration file, which is refused if empty. XML may name its own code page."""
    with suppress(OSError, LookupError, ValueError):
        if path.stat().st_size <= MOST_BYTES:
            raw = path.read_bytes()
            declared = re.match(rb"""<\?xml[^>]{0,40}encoding=["']([\w-]{1,20})""", raw)
            if declared and b"\0" not in raw and "\ufffd" in raw.decode(errors="replace"):
                return raw.decode(declared[1].decode())
    if not (text := read_text(path, most_bytes=MOST_BYTES)).strip():
        raise InputError(f"{path} is empty. Export the calibration again.")
    return text


def has_pose(table: Table) -> bool:
    """Tell whether a table says anything of where its camera is. Caliscope writes "null" until it knows."""
    return any(not _is_missing(table, key) for key in ("rotation", "translation", "position"))


def cameras_of(path: Path, tables: Iterable[tuple[str, Table]]) -> dict[str, Camera]:
    """Return the cameras by name, in the file's own order, axes and unit. With no poses, all are at the origin."""
    tables = list(tables)
    if not tables:
        raise InputError(f"{path} has no cameras in use. Give a calibration with a lens and a pose for each camera.")
    posed = any(has_pose(table) for _, table in tables)
    cameras: dict[str, Camera] = {}
    for name, table in tables:
        if name in cameras:
            raise InputError(f"{path} has two cameras called '{name[:80]}'. Give each its own name.")
        try:
            cameras[name] = _camera(table if posed else table | {"rotation": np.eye(3), "translation": np.zeros(3)})
        except ValueError as error:
            raise InputError(f"{path}, camera {name[:80]}: {error}. Correct it, or calibrate again.") from None
    places = {name: camera.position.tolist() for name, camera in cameras.items() if posed}
    for (first, one), (second, other) in combinations(places.items(), 2):
        if all(abs(a - b) <= 1e-9 for a, b in zip(one, other)):
            raise InputError(f"{path} puts {first} and {second} in the same place. Calibrate the cameras' positions.")
    return cameras


def check_count(path: Path, count: int) -> None:
    """Refuse an absurd number of cameras, before any work is done on them."""
    if count > MOST_CAMERAS:
        raise InputError(f"{path} has {count} cameras, and the limit is {MOST_CAMERAS}. Remove some.")


def numbers(table: Table, key: str, *counts: int) -> Floats:
    """Return a table's entry as finite numbers, of one of the `counts`. Raises ValueError, naming the entry."""
    if _is_missing(table, key):
        raise ValueError(f"'{key}' is missing")
    given = table[key]
    try:
        values = np.array(words_of(given) if isinstance(given, str) else given, dtype=np.float64).ravel()
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"'{key}' must be a list of numbers, or of equally long rows of numbers") from None
    if counts and len(values) not in counts:
        raise ValueError(f"'{key}' must have {' or '.join(map(str, counts))} numbers, not {len(values)}")
    if not np.all(np.abs(values) < LARGEST_NUMBER):
        raise ValueError(f"'{key}' holds a value that is not finite, or is absurdly large")
    return values


def words_of(text: str) -> list[str]:
    """Split numbers that are set apart by spaces, or by commas and spaces. A comma within one is a decimal comma."""
    text = text.replace("\N{MINUS SIGN}", "-").replace('"', " ").replace("'", " ")
    return (text.replace(",", " ") if "." in text else re.sub(r",(?=\s|$)", " ", text).replace(",", ".")).split()


def _is_missing(table: Table, key: str) -> bool:
    value = table.get(key)
    return value is None or (isinstance(value, str) and value.strip() in ("", "null"))


def _camera(table: Table) -> Camera:
    matrix = numbers(table, "matrix", 9).reshape(3, 3)
    if min(matrix[0, 0], matrix[1, 1]) < 1 or not np.allclose([matrix[1, 0], *matrix[2]], [0, 0, 0, 1]):
        raise ValueError(
            "'matrix' must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], with positive focal lengths in pixels"
        )
    size = numbers(table, "size", 2)
    if size.min() < 1 or size.max() > MOST_PIXELS or np.any(size % 1):
        raise ValueError(f"'size' must be a width and a height in whole pixels, up to {MOST_PIXELS}")
    fisheye, turns = table.get("fisheye", False), table.get("rotation_count", 0)
    if not isinstance(fisheye, bool):
        raise ValueError("'fisheye' must be true or false")
    if not isinstance(turns, int | float) or turns % 1:
        raise ValueError("'rotation_count' must be a whole number of quarter turns")
    distortion, most = numbers(table, "distortions"), 4 if fisheye else 8
    if distortion[most:].any():
        raise ValueError(
            f"'distortions' has {len(distortion)} coefficients, but this kind of lens takes {most} at most"
        )
    rotation = _rotation(numbers(table, "rotation", 3, 9))
    return Camera(
        size=(int(size[0]), int(size[1])),
        matrix=matrix,
        distortion=distortion[:most],
        rotation=rotation,
        translation=-rotation @ numbers(table, "position", 3)
        if "position" in table
        else numbers(table, "translation", 3),
        fisheye=fisheye,
        quarter_turns=int(turns) % 4,
    )


def _rotation(values: Floats) -> Floats:
    if len(values) == 3:
        return scipy.spatial.transform.Rotation.from_rotvec(values).as_matrix()
    matrix = values.reshape(3, 3)
    if np.abs(matrix @ matrix.T - np.eye(3)).max() > ROTATION_TOLERANCE or np.linalg.det(matrix) < 0:
        raise ValueError("'rotation' stretches or mirrors, so it is no rotation matrix")
    return scipy.spatial.transform.Rotation.from_matrix(matrix).as_matrix()
