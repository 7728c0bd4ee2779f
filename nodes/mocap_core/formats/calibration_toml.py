"""Camera calibrations in the TOML layouts of Anipose, FreeMoCap, Pose2Sim and Caliscope."""

import re
import tomllib
from pathlib import Path
from typing import Any

from graph_engine import InputError
from mocap_core.formats.calibration_tables import Calibration, Table, Warn, cameras_of, check_count, text_of
from mocap_core.types.cameras import Camera

_KEYS = ("matrix", "distortions", "rotation", "translation")


def read_calibration_toml(path: Path, warn: Warn) -> dict[str, Camera]:
    """Return the cameras by name, in the file's own order, axes and unit of length."""
    return cameras_of(path, toml(path, text_of(path), warn).tables)


def toml(path: Path, text: str, warn: Warn) -> Calibration:
    """Read the cameras that are not marked as ignored."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Give a calibration from Anipose, FreeMoCap, Pose2Sim or Caliscope."
        ) from None
    found, tables = _camera_tables(document), []
    check_count(path, len(found))
    for key, table in found:
        name = str(table.get("name", "")).strip() or key
        if table.get("ignore") is True:
            warn(f"{path.name} marks {name} as ignored, so it is not used. Leave its recording out of the folder.")
        else:
            tables.append(
                (name, {own: table[own] for own in ("size", "fisheye", "rotation_count", *_KEYS) if own in table})
            )
    metadata = document.get("metadata")
    unit = metadata.get("unit") if isinstance(metadata, dict) else None
    return Calibration("TOML", tables, unit if unit in ("m", "cm", "mm") else None)


def _camera_tables(document: dict[str, Any]) -> list[tuple[str, Table]]:
    """Caliscope nests its cameras under `cameras`. The others put them at the top, among tables that are no cameras."""
    nested = document.get("cameras")
    tables = nested if isinstance(nested, dict) else document
    return [
        (f"cam_{key}" if key.isdecimal() else key, table)
        for key, table in tables.items()
        if isinstance(table, dict)
        and (tables is nested or re.fullmatch(r"cam_?\d+", key) or not table.keys().isdisjoint(_KEYS))
    ]
