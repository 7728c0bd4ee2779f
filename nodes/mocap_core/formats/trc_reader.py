"""Reads TRC, as Motion Analysis, OpenSim, FiLMBOX and Pose2Sim write it."""

import re
from collections.abc import Iterator
from itertools import dropwhile, islice
from pathlib import Path

from graph_engine import InputError
from mocap_core.formats.any_take import AnyTake, Origin, Warn
from mocap_core.formats.table import Row, is_number, read_numbers, read_rows
from mocap_core.formats.timing import check_count, rising_rows, times_by_rate
from mocap_core.formats.tracked import marker_tracks
from mocap_core.formats.units import metres_in

MOST_HEADER_LINES = 20


def read_trc_take(path: Path, warn: Warn, needs_unit: bool = True) -> AnyTake:
    """Return the named markers in the file's own unit and axes."""
    rows = read_rows(path)
    facts, names = _header(path, rows)
    if not (metres := metres_in(facts.get("units", ""))) and needs_unit:
        raise InputError(f"{path} gives its unit as '{facts.get('units', '')[:20]}'. Set the unit to m, cm, mm or in.")
    width = 2 + 3 * len(names)
    frames = _named_cells(path, dropwhile(_names_axes, rows), width, warn)
    lines, table = read_numbers(path, frames, width, range(width))
    times = times_by_rate(table[:, 0], table[:, 1], facts.get("datarate", ""))
    kept = rising_rows(path, times, lines, warn)
    check_count(path, facts.get("numframes", ""), len(lines), warn)
    return AnyTake.of(
        marker_tracks(times[kept], names, table[kept, 2:].reshape(-1, len(names), 3)),
        Origin(metres=metres, up=facts.get("up"), is_certain="up" in facts),
    )


def _names_axes(row: Row) -> bool:
    return not is_number(row[1][0]) and any(re.fullmatch(r"[Xx]\d*", cell) for cell in row[1])


def _named_cells(path: Path, rows: Iterator[Row], width: int, warn: Warn) -> Iterator[Row]:
    surplus = False
    for line, cells in rows:
        surplus = surplus or any(cells[width:])
        if len(cells) < width and (len(cells) - 2) % 3 and cells[-1]:
            raise InputError(f"{path}, line {line} ends in the middle of a marker. It may be cut off. Export it again.")
        yield line, cells[:width]
    if surplus:
        warn(f"{path.name} has values beyond its {width // 3} named markers, which are left out.")


def _header(path: Path, rows: Iterator[Row]) -> tuple[dict[str, str], list[str]]:
    """Return the facts, such as `units`, and the markers' names."""
    facts: dict[str, str] = {}
    above: list[str] = []
    for line, cells in islice(rows, MOST_HEADER_LINES):
        words = re.sub(r"\s+#", "#", " ".join(cells)).split()
        if "datarate" in above:
            if len(words) > len(above):
                raise InputError(
                    f"{path}, line {line} has more values than the line above has names. The file may use commas for "
                    "both decimals and columns. Export it again."
                )
            facts |= dict(zip(above, words))
        if len(words) > 3 and (axis := re.search(r"_\((-?[XYZ])_up\)$", words[-1])):
            facts["up"] = axis[1].lower()
        above = [word.lower() for word in words]
        if above[0].startswith("frame") and "time" in above[1:2] and len(words) > 2:
            return facts, [cell for cell in cells[2:] if cell] or words[2:]
    raise InputError(f"{path} has no row 'Frame#, Time' with the markers' names, so it is no TRC. Export it again.")
