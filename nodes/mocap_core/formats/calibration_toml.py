"""Camera calibrations in the TOML layouts of Anipose, FreeMoCap, Pose2Sim and Caliscope."""

import re
import tomllib
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from graph_engine import InputError, read_text
from mocap_core.arrays import Floats
from mocap_core.types.cameras import Camera

MOST_BYTES = 64 * 2**20
MOST_CAMERAS = 256
LARGEST_NUMBER = 1e12
ROTATION_TOLERANCE = 2e-3
"""How far a rotation matrix may be from orthonormal. This passes one that was rounded to three decimals."""
SMALLEST_RIG_MILLIMETRES = 40.0
"""Cameras are seldom closer than 40 mm, or further apart than 40 m."""

_KEYS = ("size", "matrix", "distortions", "rotation", "translation")


def read_calibration_toml(path: Path, warn: Callable[[str], None]) -> dict[str, Camera]:
    """Return the cameras by name, in the file's own order, axes and unit of length."""
    text = read_text(path, most_bytes=MOST_BYTES)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Give a calibration from Anipose, FreeMoCap, Pose2Sim or Caliscope."
        ) from None
    tables = _camera_tables(document)
    if len(tables) > MOST_CAMERAS:
        raise InputError(f"{path} has {len(tables)} cameras, and the limit is {MOST_CAMERAS}. Remove some.")
    cameras: dict[str, Camera] = {}
    for key, table in tables:
        name = str(table.get("name", "")).strip() or key
        if table.get("ignore") is True:
            warn(f"{path.name} marks {name} as ignored, so it is not used. Leave its recording out of the folder.")
        elif name in cameras:
            raise InputError(f"{path} has two cameras called '{name}'. Give each its own name.")
        else:
            try:
                cameras[name] = _camera(table)
            except ValueError as error:
                raise InputError(f"{path}, camera {name}: {error}. Correct it, or calibrate again.") from None
    if not cameras:
        raise InputError(f"{path} has no cameras in use. Give a calibration with {', '.join(_KEYS)} for each camera.")
    for (first, one), (second, other) in combinations(cameras.items(), 2):
        if np.allclose(one.position, other.position, rtol=0, atol=1e-9):
            raise InputError(f"{path} puts {first} and {second} in the same place. Calibrate the cameras' positions.")
    return cameras


def camera_spacing(cameras: dict[str, Camera]) -> float:
    """Return the median distance between cameras, or a lone camera's distance from the origin."""
    positions = [camera.position for camera in cameras.values()]
    steps = [one - other for one, other in combinations(positions, 2)] or positions
    return float(np.median(np.linalg.norm(steps, axis=1)))


def judge_unit(spacing: float) -> str:
    """Return "m" or "mm", whichever makes a plausible rig of cameras that are `spacing` apart."""
    return "mm" if spacing >= SMALLEST_RIG_MILLIMETRES else "m"


def _camera_tables(document: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Caliscope nests its cameras under `cameras`. The others put them at the top, among tables that are no cameras."""
    nested = document.get("cameras")
    tables = nested if isinstance(nested, dict) else document
    return [
        (f"cam_{key}" if key.isdecimal() else key, table)
        for key, table in tables.items()
        if isinstance(table, dict)
        and (tables is nested or re.fullmatch(r"cam_?\d+", key) or not table.keys().isdisjoint(_KEYS[1:]))
    ]


def _camera(table: dict[str, Any]) -> Camera:
    size = _numbers(table, "size", 2)
    if size.min() < 1 or np.any(size % 1):
        raise ValueError("'size' must be a width and a height in whole pixels")
    matrix = _numbers(table, "matrix", 9).reshape(3, 3)
    if min(matrix[0, 0], matrix[1, 1]) <= 0 or not np.allclose([matrix[1, 0], *matrix[2]], [0, 0, 0, 1]):
        raise ValueError("'matrix' must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], with positive focal lengths")
    fisheye, turns = table.get("fisheye", False), table.get("rotation_count", 0)
    if not isinstance(fisheye, bool):
        raise ValueError("'fisheye' must be true or false")
    if not isinstance(turns, int | float) or turns % 1:
        raise ValueError("'rotation_count' must be a whole number of quarter turns")
    distortion, most = _numbers(table, "distortions"), 4 if fisheye else 8
    if distortion[most:].any():
        raise ValueError(
            f"'distortions' has {len(distortion)} coefficients, but this kind of lens takes {most} at most"
        )
    return Camera(
        size=(int(size[0]), int(size[1])),
        matrix=matrix,
        distortion=distortion[:most],
        rotation=_rotation(_numbers(table, "rotation", 3, 9)),
        translation=_numbers(table, "translation", 3),
        fisheye=fisheye,
        quarter_turns=int(turns) % 4,
    )


def _rotation(values: Floats) -> Floats:
    if len(values) == 3:
        return Rotation.from_rotvec(values).as_matrix()
    matrix = values.reshape(3, 3)
    if np.abs(matrix @ matrix.T - np.eye(3)).max() > ROTATION_TOLERANCE or np.linalg.det(matrix) < 0:
        raise ValueError("'rotation' stretches or mirrors, so it is no rotation matrix")
    return Rotation.from_matrix(matrix).as_matrix()


def _numbers(table: dict[str, Any], key: str, *counts: int) -> Floats:
    # Caliscope writes "null" for what it has not calibrated yet.
    if table.get(key, "null") == "null":
        raise ValueError(f"'{key}' is missing")
    try:
        values = np.array(table[key], dtype=np.float64).ravel()
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"'{key}' must be a list of numbers, or of equally long rows of numbers") from None
    if counts and len(values) not in counts:
        raise ValueError(f"'{key}' must have {' or '.join(map(str, counts))} numbers, not {len(values)}")
    if not np.all(np.abs(values) < LARGEST_NUMBER):
        raise ValueError(f"'{key}' holds a value that is not finite, or is absurdly large")
    return values
