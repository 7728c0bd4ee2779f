"""Reads tables of labelled stretches of time: `start,end,label` in seconds."""

import math
from itertools import islice
from pathlib import Path

from graph_engine import InputError
from mocap_core.formats.segments_csv import from_cell
from mocap_core.formats.table import SECONDS, Row, is_comment, is_number, read_rows, seconds_in, time_heading
from mocap_core.types.segments import Segment

MOST_BYTES = 16 * 2**20
MOST_ROWS = 200_000

_HEADINGS = {
    "start": ("start", "starttime", "begin", "begintime", "from", "onset"),
    "end": ("end", "endtime", "stop", "stoptime", "to", "offset"),
    "label": ("label", "gesture", "action", "activity", "class", "name", "annotation"),
}


def read_labels_csv(path: Path) -> list[Segment]:
    """Return a segment for each row. With no header, the first three columns are the start, the end and the label."""
    rows = list(islice((row for row in read_rows(path, MOST_BYTES) if not is_comment(row[1])), MOST_ROWS + 1))
    if len(rows) > MOST_ROWS:
        raise InputError(f"{path} has more than {MOST_ROWS:,} rows of labels. Split it.")
    first, columns, scales, width = _layout(path, rows)
    segments = []
    for line, cells in rows[first:]:
        where = f"{path}, line {line}"
        if any(cells[width or 3 :]) and (width or is_number(cells[2])):
            raise InputError(f"{where} has more cells than columns. With decimal commas, separate by semicolons.")
        *ends, label = (cells[column] if column < len(cells) else "" for column in columns)
        start, end = (scale * seconds_in(cell, where) for cell, scale in zip(ends, scales))
        if not (math.isfinite(start) and math.isfinite(end) and label):
            raise InputError(f"{where} needs a start, an end and a label. Complete the row, or remove it.")
        if end < start:
            raise InputError(f"{where} ends at {end:g} s, before its start at {start:g} s. Correct the times.")
        segments.append(Segment(start=start, end=end, label=from_cell(label)))
    return segments


def _layout(path: Path, rows: list[Row]) -> tuple[int, list[int], list[float], int | None]:
    """Return the first row of labels, the columns of start, end and label, the times' units, and the header's width."""
    for index, (_, cells) in enumerate(rows):
        names, scales = zip(*map(time_heading, cells))
        found = [[names.index(word) for word in words if word in names] for words in _HEADINGS.values()]
        if all(found):
            columns = [choices[0] for choices in found]
            below = [*(rows[index + 1][1] if index + 1 < len(rows) else []), *[""] * len(cells)]
            units = [below[column].strip("()[]").lower() for column in columns[:2]]
            has_units = set(units) <= {"-", *SECONDS}
            sizes = [SECONDS.get(unit) or scales[column] or 1.0 for unit, column in zip(units, columns)]
            return index + 1 + has_units, columns, sizes, len(cells)
    if rows and not all(map(is_number, [*rows[0][1], ""][:2])):
        raise InputError(f"{path} has no header 'start,end,label'. Add it, and give the times in seconds.")
    return 0, [0, 1, 2], [1.0, 1.0], None
