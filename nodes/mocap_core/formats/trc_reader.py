"""Reads TRC, as Motion Analysis, OpenSim, FiLMBOX and Pose2Sim write it."""

import math
import re
from array import array
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.frames import distinct_names
from mocap_core.formats.table import Row, is_number, number_in, read_rows
from mocap_core.formats.timing import rising_rows
from mocap_core.formats.units import METRES, UNIT_NAMES
from mocap_core.types.points import PointTracks

MOST_HEADER_LINES = 20
MOST_VALUES = 100_000_000
ROUNDED_SECONDS = 0.00051
"""Many writers round their times to a millisecond."""

_UNITS = {
    spelling: METRES[unit]
    for unit, name in UNIT_NAMES.items()
    for spelling in (unit, name, name.replace("res", "ers"), name[:-1], name.replace("res", "er"))
}


def read_trc(path: Path, warn: Callable[[str], None], metres: float | None = None) -> PointTracks:
    """Return the named markers in metres, with the file's own axes. `metres` replaces the header's unit."""
    rows = read_rows(path)
    facts, names = _header(path, rows)
    if not (metres := metres or _UNITS.get(facts.get("units", "").lower())):
        raise InputError(f"{path} gives its unit as '{facts.get('units', '')[:20]}'. Set the unit to m, cm, mm or in.")
    width, values, surplus = 2 + 3 * len(names), array("d"), False
    lines: list[int] = []
    for line, cells in rows:
        if not lines and not is_number(cells[0]) and any(re.fullmatch(r"[Xx]\d*", cell) for cell in cells):
            continue
        if len(values) > MOST_VALUES:
            raise InputError(f"{path} has more than {MOST_VALUES:,} values. Split it.")
        surplus = surplus or any(cells[width:])
        if len(cells) < width and (len(cells) - 2) % 3 and cells[-1]:
            raise InputError(f"{path}, line {line} ends in the middle of a marker. It may be cut off. Export it again.")
        values.extend([number_in(cell, f"{path}, line {line}") if cell else math.nan for cell in cells[:width]])
        values.extend([math.nan] * (width - len(cells)))
        lines.append(line)
    table = np.asarray(values).reshape(-1, width)
    times = _times(table[:, 0], table[:, 1], facts.get("datarate", ""))
    kept = rising_rows(path, times, lines, warn)
    if surplus:
        warn(f"{path.name} has values beyond its {len(names)} named markers, which are left out.")
    if facts.get("numframes", "").isdecimal() and float(facts["numframes"]) != len(lines):
        warn(f"{path.name} should have {facts['numframes']} frames by its header, but has {len(lines)}.")
    positions = metres * table[kept, 2:].reshape(-1, len(names), 3)
    positions[~np.isfinite(positions).all(axis=-1)] = np.nan
    return PointTracks(times=times[kept], names=tuple(distinct_names(names)), positions=positions)


def _header(path: Path, rows: Iterator[Row]) -> tuple[dict[str, str], list[str]]:
    """Return the facts, such as `units`, and the markers' names."""
    facts: dict[str, str] = {}
    above: list[str] = []
    for _, cells in islice(rows, MOST_HEADER_LINES):
        words = re.sub(r"\s+#", "#", " ".join(cells)).split()
        if "datarate" in above:
            facts = dict(zip(above, words))
        above = [word.lower() for word in words]
        if above[0].startswith("frame") and "time" in above[1:2] and len(words) > 2:
            return facts, [cell for cell in cells[2:] if cell] or words[2:]
    raise InputError(f"{path} has no row 'Frame#, Time' with the markers' names, so it is no TRC. Export it again.")


def _times(numbers: Floats, times: Floats, rate: str) -> Floats:
    """Return the times by the frame rate where the file's are those rounded or are blank, and else the file's."""
    if not len(times) or not is_number(rate) or not (hertz := number_in(rate, "")) > 0:
        return times
    even = (numbers - numbers[0]) / hertz
    if not np.nan_to_num(times).any():
        return even
    start = round(times[0] * hertz) / hertz if math.isfinite(times[0]) else 0.0
    return even + start if np.abs(even + start - times).max() <= ROUNDED_SECONDS else times
