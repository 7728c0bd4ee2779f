"""Tables of labelled stretches of time: `start,end,label` in seconds, then any details."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

from mocap_core.formats.frames import distinct_names
from mocap_core.types.segments import Segment

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_segments_csv(path: Path, segments: Sequence[Segment]) -> None:
    """Write a row for each segment, in order of start. A detail that a segment lacks is an empty cell."""
    details = list(dict.fromkeys(key for segment in segments for key in segment.details))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_cell, distinct_names(["start", "end", "label", *details])))
        for segment in sorted(segments, key=lambda segment: segment.start):
            times = round(segment.start, 6), round(segment.end, 6)
            writer.writerow(map(as_cell, [*times, segment.label, *(segment.details.get(key, "") for key in details)]))


def as_cell(value: float | str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return f"{value + 0.0:.12g}" if math.isfinite(value) else ""
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\n")) else text
