"""Takes as CSV: a time column, then `NAME_x, NAME_y, NAME_z` for each point, or a column for each sensor channel."""

import math
import re
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.any_take import AnyTake, Origin, Warn
from mocap_core.formats.columns import channel_columns, clock_column, is_points, join_headings, point_columns
from mocap_core.formats.frames import distinct_names
from mocap_core.formats.hints import Hints, Kind
from mocap_core.formats.segments_csv import write_row
from mocap_core.formats.table import (
    Row,
    check_size,
    is_comment,
    is_number,
    number_in,
    seconds_in,
    split_unit,
    time_heading,
    without_wild_values,
)
from mocap_core.formats.timing import rising_rows
from mocap_core.formats.tracked import marker_tracks
from mocap_core.formats.units import METRES, UNIT_NAMES, judge_point_unit, metres_in
from mocap_core.formats.up_axis import judge_up
from mocap_core.types.points import PointTracks
from mocap_core.types.signals import Signal

MOST_HEADER_LINES = 50
MOST_COLUMNS = 10_000
DATE_SECONDS = 1e9
"""A time above this counts from 1970."""
SLOWEST_STEP = 4.0
"""Rows that are further apart than this are timed in milliseconds, not seconds."""

_MARK = re.compile(r"# (?:channels|points in (\w+)(?: with (-?[xyz]) up)?)", re.IGNORECASE)


def read_table(path: Path, rows: Iterator[Row], hints: Hints, warn: Warn) -> AnyTake:
    """Return points in the file's own unit and axes, or channels as they are."""
    titles, headings, first, rows = _header(path, rows)
    kind: Kind = hints.columns
    if (mark := next(filter(None, map(_MARK.fullmatch, titles)), None)) and kind == "auto":
        kind = "points" if mark[1] else "channels"
    clock, is_time = (0, True) if mark else clock_column(headings)
    if not is_time and not hints.fps:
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
        times = (stamps - stamps[:1]) / (hints.fps or 1.0)
    kept = rising_rows(path, times, lines, warn)
    times, table = times[kept], table[kept]
    if unused := sorted(set(channels).difference(columns).union(texts)):
        warn(f"{path.name}: {len(unused)} columns are left out, such as '{headings[unused[0]]}'.")
    if not as_points:
        numeric = [index for index, column in enumerate(columns) if column not in texts]
        names = distinct_names(headings[columns[index]] for index in numeric)
        return AnyTake.of(Signal(times=times, names=tuple(names), values=table[:, numeric]), Origin())
    metres = metres_in(mark[1]) if mark and mark[1] else None
    units = [_unit_in(headings[column]) for column in columns]
    if any(units) and hints.unit == "auto":
        metres = next(filter(None, units))
        table *= [(unit or 1.0) / metres for unit in units]
    origin = Origin(metres=metres, up=(mark[2] or "y").lower() if mark else None, is_certain=bool(mark))
    return AnyTake.of(marker_tracks(times, list(points), table.reshape(len(times), -1, 3)), origin)


def write_take_csv(
    path: Path, take: PointTracks | Signal, unit: str = "m", up: str = "y", separator: str = ","
) -> None:
    """Write seconds, then points or channels, with gaps empty. A title is added if the table would mislead a reader."""
    if isinstance(take, PointTracks):
        headings = [f"{name}_{axis}" for name in distinct_names(take.names) for axis in "xyz"]
        values, title = take.positions / METRES[unit], f"# points in {UNIT_NAMES[unit]} with {up.upper()} up"
        judged = judge_point_unit(take.positions) or 1.0, judge_up(take, None, "y")
        misleading = not is_points(headings) or judged != (1.0, "y") or (unit, up) != ("m", "y")
    else:
        headings, values, title = distinct_names(["time", *take.names])[1:], take.values, "# channels"
        misleading = is_points(headings) or len(channel_columns(["time", *headings])) < len(headings)
    row = separator.join(["%r", *["%.9g"] * len(headings)]) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        if misleading:
            write_row(file, [title])
        write_row(file, ["time", *headings], separator)
        for time, own in zip(take.times.tolist(), values.reshape(len(take.times), -1)):
            numbers = np.where(np.isfinite(own), own + 0.0, np.nan).tolist()
            file.write((row % (round(time, 9), *numbers)).replace("nan", ""))


def _unit_in(heading: str) -> float | None:
    """Return the metres in the unit of `hand_x (mm)` or `hand_x_mm`."""
    return metres_in(split_unit(heading)[1] or heading.rpartition("_")[2])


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
        check_size(path, len(lines) * len(columns))
        with suppress(ValueError):
            values.extend([float(cells[column] or "nan") for column in columns])
            continue
        for column in columns:
            try:
                values.append(number_in(cells[column], where) if cells[column] else math.nan)
            except InputError as error:
                if re.fullmatch(r"[-+(\d\s.,']*\d[-)]?", cells[column][:100]):
                    raise
                texts.setdefault(column, str(error))
                values.append(math.nan)
    table = without_wild_values(np.asarray(values).reshape(len(lines), len(columns)))
    for column, complaint in texts.items():
        if np.isfinite(table[:, columns.index(column)]).any():
            raise InputError(complaint)
    return lines, without_wild_values(np.asarray(stamps)), table, texts


def _seconds(path: Path, stamps: Floats, unit: float | None, warn: Callable[[str], None]) -> Floats:
    """Return stamps in seconds. Those that are dates then count from the first."""
    if len(stamps) and DATE_SECONDS < stamps[0] < math.inf:
        thousands = min(int(math.log10(stamps[0] / DATE_SECONDS)) // 3, 3)
        return (stamps - stamps[0]) * (unit or 1e-3**thousands)
    if unit is None and len(stamps) > 1 and np.median(np.diff(stamps)) > SLOWEST_STEP:
        warn(f"Read the times of {path.name} as milliseconds. If they are seconds, call the column 'time (s)'.")
        unit = 1e-3
    return stamps * (unit or 1.0)
