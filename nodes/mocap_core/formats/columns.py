"""What the headings of a take's table mean: its clock, its points and its sensor channels."""

import re
from collections.abc import Sequence

from mocap_core.formats.segments_csv import from_cell
from mocap_core.formats.table import SECONDS, split_unit, time_heading
from mocap_core.formats.units import METRES

_TIMES = ("secondselapsed", "elapsedtime", "time", "times", "seconds", "t", "timestamp", "timestamps", "elapsed")
_FOREIGN_TIMES = ("zeit", "temps", "tiempo", "tempo", "tijd")
_COUNTS = ("frame", "frames", "framenumber", "frameindex", "sample", "samples")
_NO_VALUES = {*_TIMES, *_FOREIGN_TIMES, *_COUNTS, "", "index", "unnamed0", "label", "class", "gesture"}

_AXIS_LAST = re.compile(r"(.+?)[\s_.:/-]*(?:(?<=[\s_.:/-])pos(?:ition)?[\s_.:/-]*)?[(\[]?([xyz])[)\]]?", re.IGNORECASE)
_AXIS_FIRST = re.compile(r"([xyz])(?:[\s_.:/-]+|(?=\d))(.+)", re.IGNORECASE)
_SENSOR = re.compile(
    r"acc(?!essor)|gyr|magn|grav|quat|euler|orient|(?<![a-z])(mag|rot(ation)?|ang(le|ular)?|vel(ocity)?|force|imu)(?![a-z])"
    r"|^[agmqw]\d?$"
)
_QUALITY = re.compile(r"(conf(idence)?|vis(ibility)?|likelihood|score|presence|error|state|ncams)$", re.IGNORECASE)


def join_headings(rows: Sequence[list[str]]) -> list[str]:
    """Return a heading for each column from the rows above the values: the last, or the last two if it needs both."""
    last = list(map(from_cell, rows[-1]))
    if len(rows) < 2 or sum(map(bool, rows[-2])) < 2:
        return last
    upper = [*rows[-2], *[""] * len(last)][: len(last)]
    units = [cell.strip("()[]") for cell in last]
    under_time = units[0].lower() in ("-", *SECONDS) and time_heading(upper[0])[0] in _TIMES
    if under_time or set(units) <= {"", *METRES, *SECONDS}:
        return [f"{name} ({unit})" if unit.strip("-") else name for name, unit in zip(upper, units)]
    named = [cell.lower() for cell in last if cell]
    if len(set(named)) == len(named) and not (named[-3:] == list("xyz") and len(last) - 3 in _filled(upper)):
        return last
    # The lower row repeats itself, as x, y, z, x, y, z does under the names of points, which may span their columns.
    headings, owner = [], ""
    for column, (above, below) in enumerate(zip(upper, last)):
        owner = above or owner
        if not below or time_heading(below)[0] in _NO_VALUES:
            headings.append(below or above)
        else:
            headings.append(f"{owner}_{below}" if column or named.count(below.lower()) > 1 else "")
    return headings


def _filled(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if cell and column]


def clock_column(headings: Sequence[str]) -> tuple[int | None, bool]:
    """Return the column of times, or else of frame numbers, if there is one, and whether it holds times."""
    names = [time_heading(heading)[0] for heading in headings]
    clock = next((name for name in (*_TIMES, *_FOREIGN_TIMES, *_COUNTS) if name in names), None)
    return (None, False) if clock is None else (names.index(clock), clock not in _COUNTS)


def channel_columns(headings: Sequence[str]) -> list[int]:
    """Return the columns that hold measured values."""
    return [
        column
        for column, heading in enumerate(headings)
        if time_heading(heading)[0] not in _NO_VALUES and not (_QUALITY.search(heading) and column > 3)
    ]


def point_columns(headings: Sequence[str]) -> dict[str, list[int]]:
    """Return the x, y and z column of each name that has all three: `hand_x`, `hand.X`, `HandX`, `x_hand`, `x1`."""
    found: dict[str, tuple[str, dict[str, int]]] = {}
    for column, heading in enumerate(headings):
        name, unit = split_unit(heading[:300])
        name = f"{name}_{unit}" if unit in ("x", "y", "z") else re.sub(r"(?i)(?<=[xyz])_(m|cm|mm)$", "", name)
        first, last = _AXIS_FIRST.fullmatch(name), _AXIS_LAST.fullmatch(name)
        if first and not (last and not name[-2].isalnum()):
            name, axis = first[2], first[1]
        elif last:
            name, axis = last[1], last[2]
        else:
            name, axis = "point", name
        found.setdefault(name.casefold(), (name, {}))[1].setdefault(axis.lower(), column)
    return {name: [axes[axis] for axis in "xyz"] for name, axes in found.values() if set("xyz") <= set(axes)}


def is_points(headings: Sequence[str]) -> bool:
    """Tell whether a table holds points. A bare x, y, z and the axes of a sensor, such as `acc_x`, are channels."""
    points = point_columns(headings)
    if not points or set(points) == {"point"} or any(_SENSOR.search(name.lower()) for name in points):
        return False
    return 3 * len(points) >= 0.9 * len(channel_columns(headings))
