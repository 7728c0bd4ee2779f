"""DeepLabCut CSV: a file for a camera, a row for each frame, and columns for each body part of each individual."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from graph_engine import InputError, read_text
from mocap_core.formats.detections import MOST_PEOPLE, Detections, tidy_detections
from mocap_core.formats.layouts import standard_names
from mocap_core.formats.table import MOST_BYTES, check_size, number_in, rows_in

MOST_PARTS = 1000
MOST_HEADER_LINES = 20

_COORDS_LINE = re.compile(r'^[ "]*coords[ "]*([,;\t])', re.IGNORECASE | re.MULTILINE)
_AXES = ("x", "y", "likelihood")

_Rows = Iterator[tuple[int, list[str]]]


def is_deeplabcut_file(path: Path) -> bool:
    """Tell by its start whether a file is a DeepLabCut table."""
    if path.suffix.lower() not in (".csv", ".tsv") or path.name.startswith(".") or not path.is_file():
        return False
    with path.open("rb") as file:
        # Without their zero bytes, these words are the same in every encoding.
        start = file.read(2**20).replace(b"\0", b"").lower()
    return b"bodyparts" in start and b"coords" in start


def read_deeplabcut(path: Path) -> Detections:
    """Return every individual in one camera's file. Labels with no likelihood get a confidence of 1."""
    text = read_text(path, most_bytes=MOST_BYTES)
    coords_line = _COORDS_LINE.search(text)
    rows = rows_in(path, text, coords_line[1] if coords_line else ",")
    header = _header(path, rows)
    parts, individuals, columns = _columns(path, header)
    first_column = min(column for column in columns if column >= 0)
    width = max(columns) + 1
    labels, values = [], array("d")
    for line, row in rows:
        if len(row) < width or any(cell.strip() for cell in row[len(header["coords"]) :]):
            raise InputError(
                f"{path}, line {line}: there are {len(row)} columns, but the header has {len(header['coords'])}. "
                "The file may be cut off. Export it again."
            )
        check_size(path, len(values) + len(columns))
        labels.append(row[first_column - 1])
        # The two extra cells stand in for a missing likelihood and a missing part.
        cells = [*row, "1", ""]
        try:
            values.extend([float(cells[column]) for column in columns])
        except ValueError:
            values.extend([number_in(cells[column], f"{path}, line {line}") for column in columns])
    if not labels:
        raise InputError(f"{path} has a header but no frames. Export it again.")
    frames = _frame_numbers(path, labels)
    points = np.asarray(values).reshape(-1, len(parts), 3)
    span = range(min(frames), max(frames) + 1)
    return tidy_detections(standard_names(parts), np.repeat(frames, individuals), points, span)


def _header(path: Path, rows: _Rows) -> dict[str, list[str]]:
    header = {}
    for _, row in islice(rows, MOST_HEADER_LINES):
        header[row[0].strip().lower()] = [cell.strip() for cell in row]
        if "bodyparts" in header and "coords" in header:
            return header
    raise InputError(f"{path} has no header rows that start with 'bodyparts' and 'coords'. Export it from DeepLabCut.")


def _columns(path: Path, header: dict[str, list[str]]) -> tuple[list[str], int, list[int]]:
    """Return the parts, the number of individuals, and the column of each individual's each part's x, y, likelihood."""
    found: dict[tuple[str, str, str], int] = {}
    owners = header.get("individuals", [""] * len(header["coords"]))
    for column, axis in enumerate(cell.lower() for cell in header["coords"]):
        if axis == "z":
            raise InputError(f"{path} holds 3D points. Give each camera's own file of pixels.")
        if axis in _AXES:
            if column >= min(len(owners), len(header["bodyparts"])) or not header["bodyparts"][column]:
                raise InputError(f"{path}: column {column + 1} names no body part. Export the file again.")
            key = owners[column], header["bodyparts"][column], axis
            if found.setdefault(key, column) != column:
                raise InputError(f"{path} has the body part '{key[1]}' twice. Give each its own name.")
    if not found:
        raise InputError(f"{path} has no x and y columns. Export it again.")
    for owner, part, _ in found:
        if (owner, part, "x") not in found or (owner, part, "y") not in found:
            raise InputError(f"{path}: the body part '{part}' needs both an x and a y column. Export the file again.")
    # DeepLabCut files landmarks of the scene under an individual called "single".
    individuals = dict.fromkeys(owner for owner, _, _ in found if owner != "single") or {"single": None}
    parts = list(dict.fromkeys(part for owner, part, _ in found if owner in individuals))
    if len(parts) > MOST_PARTS or len(individuals) > MOST_PEOPLE or len(parts) * len(individuals) > 4 * len(found):
        raise InputError(
            f"{path} has too many columns. Keep to {MOST_PEOPLE} individuals that share up to {MOST_PARTS} body parts."
        )
    columns = [
        found.get((owner, part, axis), -2 if axis == "likelihood" else -1)
        for owner in individuals
        for part in parts
        for axis in _AXES
    ]
    return parts, len(individuals), columns


def _frame_numbers(path: Path, labels: list[str]) -> list[int]:
    """Rows are labelled by frame number, or by a picture's name such as `img0042.png`."""
    frames: dict[int, None] = {}
    for label in labels:
        number = re.search(r"(?<![0-9.,])([0-9]{1,18})(?:[.,]0*)?\s*$|([0-9]{1,18})\.[A-Za-z]+\s*$", label[-40:])
        if not number:
            raise InputError(f"{path}: the row '{label[:40]}' has no frame number. Start each row with one.")
        frame = int(number[1] or number[2])
        if frame in frames:
            raise InputError(f"{path} has frame {frame} twice. Keep one take of one camera in each file.")
        frames[frame] = None
    return list(frames)
