"""Tables of labelled stretches of time: `start,end,label` in seconds, then any details."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from mocap_core.formats.frames import distinct_names
from mocap_core.types.segments import Segment

_FORMULA = re.compile(r"'*(?:[\t\n]|\s*[-=+@])")
_MARKS = re.compile(r'[,;|"\t\n]')


def write_segments_csv(path: Path, segments: Sequence[Segment]) -> None:
    """Write a row for each segment, in order of start. A detail that a segment lacks is an empty cell."""
    details = list(dict.fromkeys(key for segment in segments for key in segment.details))
    with path.open("w", encoding="utf-8", newline="") as file:
        write_row(file, distinct_names(["start", "end", "label", *details]))
        for segment in sorted(segments, key=lambda segment: segment.start):
            times = round(segment.start, 6), round(segment.end, 6)
            write_row(file, [*times, segment.label, *(segment.details.get(key, "") for key in details)])


def as_cell(value: float | str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, and before text that has one so."""
    if not isinstance(value, str):
        return f"{value + 0.0:.12g}" if math.isfinite(value) else ""
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(cell: str) -> str:
    """Return the text that `as_cell` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_row(file: TextIO, cells: Iterable[float | str], separator: str = ",") -> None:
    """Write a row, and quote any text with a separator of any kind, since a spreadsheet may split at another one."""
    texts = ('"' + text.replace('"', '""') + '"' if _MARKS.search(text) else text for text in map(as_cell, cells))
    file.write(separator.join(texts) + "\n")
