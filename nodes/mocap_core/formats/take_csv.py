"""Takes as CSV: a time column, then `NAME_x, NAME_y, NAME_z` for each point, or a column for each sensor channel."""

import csv
import math
import re
from array import array
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.columns import channel_columns, clock_column, is_points, join_headings, point_columns
from mocap_core.formats.frames import distinct_names
from mocap_core.formats.segments_csv import as_cell
from mocap_core.formats.table import (
    Row,
    is_comment,
    is_number,
    number_in,
    read_rows,
    seconds_in,
    split_unit,
    time_heading,
)
from mocap_core.formats.timing import rising_rows
from mocap_core.formats.units import METRES, UNIT_NAMES
from mocap_core.types.points import PointTracks
from mocap_core.types.signals import Signal

MOST_HEADER_LINES = 50
MOST_COLUMNS = 10_000
BODY_POINTS = 8
"""From this many points on, their spread tells the unit."""
SPREADS = {"m": 20.0, "cm": 350.0, "mm": math.inf}
"""The most that a body spans in each unit."""
DATE_SECONDS = 1e9
"""A time above this counts from 1970."""
SLOWEST_STEP = 4.0
"""Rows that are further apart than this are timed in milliseconds, not seconds."""

Kind: TypeAlias = Literal["auto", "points", "channels"]
_MARKS: dict[str, Kind] = {"# points in metres": "points", "# channels": "channels"}


def read_take_csv(
    path: Path, warn: Callable[[str], None], fps: float | None = None, metres: float | None = None, kind: Kind = "auto"
) -> PointTracks | Signal:
    """Return points in metres, or channels as they are. `fps` serves a file with no time column."""
    titles, headings, first, rows = _header(path, read_rows(path))
    if mark := next((_MARKS[title] for title in titles if title in _MARKS), None):
        kind, metres = mark if kind == "auto" else kind, metres or 1.0
    clock, is_time = (0, True) if mark else clock_column(headings)
    if not is_time and not fps:
        raise InputError(f"{path} has no column called 'time'. Add one, in seconds, or give the frame rate as fps.")
    channels, points = list(range(1, len(headings))) if mark else channel_columns(headings), point_columns(headings)
    words = {heading for heading, cell in zip(headings, first) if cell.lower() != "nan" and cell[:1].isalpha()}
    as_points = (
        is_points([heading for heading in headings if heading not in words]) if kind == "auto" else kind == "points"
    )
    columns = list(chain(*points.values())) if as_points else channels
    if as_points and not points:
        raise InputError(f"{path} has no points. Name their columns NAME_x, NAME_y and NAME_z.")
    lines, stamps, table, texts = _values(path, rows, len(headings), clock, columns)
    if texts and as_points:
        raise InputError(next(iter(texts.values())))
    if len(texts) == len(columns):
        raise InputError(f"{path} has no column of values. Give each a name in the header, and numbers below it.")
    if is_time and clock is not None:
        times = _seconds(path, stamps, time_heading(headings[clock])[1], warn)
    else:
        times = (stamps - stamps[:1]) / (fps or 1.0)
    kept = rising_rows(path, times, lines, warn)
    times, table = times[kept], np.where(np.isfinite(table), table, np.nan)[kept]
    if unused := [headings[column] for column in channels if column in texts or column not in set(columns)]:
        warn(f"{path.name}: {len(unused)} columns are left out, such as '{unused[0]}'.")
    if not as_points:
        numeric = [index for index, column in enumerate(columns) if column not in texts]
        names = distinct_names(headings[columns[index]] for index in numeric)
        return Signal(times=times, names=tuple(names), values=table[:, numeric])
    positions = table.reshape(len(times), -1, 3)
    positions[np.isnan(positions).any(axis=-1)] = np.nan
    units = np.array([metres or METRES.get(split_unit(headings[column])[1], math.nan) for column in columns])
    if np.isnan(units).any():
        if (unit := _judge_unit(positions)) != "m":
            warn(f"Read {path.name} in {UNIT_NAMES[unit]}, judging by its points' spread. If not, set the unit.")
        units[np.isnan(units)] = METRES[unit]
    return PointTracks(times=times, names=tuple(points), positions=positions * units.reshape(-1, 3))


def write_take_csv(path: Path, take: PointTracks | Signal) -> None:
    """Write seconds, then metres or channels, with gaps empty. A title is added if the names would mislead a reader."""
    if isinstance(take, PointTracks):
        headings, values = [f"{name}_{axis}" for name in distinct_names(take.names) for axis in "xyz"], take.positions
        misleading = not is_points(headings) or _judge_unit(take.positions) != "m"
    else:
        headings, values = distinct_names(["time", *take.names])[1:], take.values
        misleading = is_points(headings) or len(channel_columns(["time", *headings])) < len(headings)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if misleading:
            writer.writerow([list(_MARKS)[isinstance(take, Signal)]])
        writer.writerow(map(as_cell, ["time", *headings]))
        for time, row in zip(take.times.tolist(), values.reshape(len(take.times), -1).tolist()):
            writer.writerow(
                [repr(round(time, 9)), *(f"{value + 0.0:.9g}" if math.isfinite(value) else "" for value in row)]
            )


def _header(path: Path, rows: Iterator[Row]) -> tuple[list[str], list[str], list[str], Iterator[Row]]:
    """Return the first cells of the rows above the values, each column's heading, the first row of values, and all."""
    start = list(islice(rows, MOST_HEADER_LINES))
    if any(len(cells) > MOST_COLUMNS for _, cells in start):
        raise InputError(f"{path} has more than {MOST_COLUMNS:,} columns. Keep the points or channels that you need.")
    for index, (_, cells) in enumerate(start):
        numbers, filled = sum(map(is_number, cells)), sum(cell.lower() not in ("", "nan", "#n/a") for cell in cells)
        # A title such as "rate,100" is half numbers too, but its own come after its words.
        if 2 * numbers > filled or (numbers and is_number(cells[0])):
            if not index:
                raise InputError(f"{path} has no header. Add a first row that names the columns, such as time,x,y,z.")
            above = [cells for _, cells in start[:index]]
            return [cells[0] for cells in above], join_headings(above), start[index][1], chain(start[index:], rows)
    raise InputError(f"{path} has no rows of numbers under a header. Export it again.")


def _values(
    path: Path, rows: Iterator[Row], width: int, clock: int | None, columns: list[int]
) -> tuple[list[int], Floats, Floats, dict[int, str]]:
    """Return each row's line, stamp and values, and the complaint about each column that holds only text."""
    lines: list[int] = []
    stamps, values = array("d"), array("d")
    texts: dict[int, str] = {}
    needed = max([*columns, clock or 0]) + 1
    for line, cells in rows:
        where = f"{path}, line {line}"
        if is_comment(cells):
            continue
        if len(cells) < needed or any(cells[width:]):
            raise InputError(
                f"{where} has {len(cells)} cells, but the header has {width}. The file may be cut off, or use commas "
                "for both decimals and columns. Export it again."
            )
        stamps.append(len(lines) if clock is None else seconds_in(cells[clock], where))
        lines.append(line)
        for column in columns:
            try:
                values.append(number_in(cells[column], where) if cells[column] else math.nan)
            except InputError as error:
                if re.fullmatch(r"[-+\d\s.,']*\d", cells[column]):
                    raise
                texts.setdefault(column, str(error))
                values.append(math.nan)
    table = np.asarray(values).reshape(len(lines), len(columns))
    for column, complaint in texts.items():
        if np.isfinite(table[:, columns.index(column)]).any():
            raise InputError(complaint)
    return lines, np.asarray(stamps), table, texts


def _seconds(path: Path, stamps: Floats, unit: float | None, warn: Callable[[str], None]) -> Floats:
    """Return stamps in seconds. Those that are dates then count from the first."""
    if len(stamps) and DATE_SECONDS < stamps[0] < math.inf:
        thousands = min(int(math.log10(stamps[0] / DATE_SECONDS)) // 3, 3)
        return (stamps - stamps[0]) * (unit or 1e-3**thousands)
    if unit is None and len(stamps) > 1 and np.median(np.diff(stamps)) > SLOWEST_STEP:
        warn(f"Read the times of {path.name} as milliseconds. If they are seconds, call the column 'time (s)'.")
        unit = 1e-3
    return stamps * (unit or 1.0)


def _judge_unit(positions: Floats) -> str:
    spreads = np.linalg.norm(np.fmax.reduce(positions, axis=1) - np.fmin.reduce(positions, axis=1), axis=-1)
    spreads = spreads[np.isfinite(spreads)]
    if positions.shape[1] < BODY_POINTS or not len(spreads):
        return "m"
    return next(unit for unit, most in SPREADS.items() if np.median(spreads) < most)
