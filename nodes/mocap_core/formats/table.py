"""Tables as people save them: any usual separator, decimal commas, blank rows, and times in several spellings."""

import csv
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from graph_engine import InputError, read_text

MOST_BYTES = 512 * 2**20
MOST_LINES_SAMPLED = 60
SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

Row = tuple[int, list[str]]
"""A line's number and its cells."""


_UNKNOWN = ("", "na", "n/a", "#n/a", "none", "null")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d?(?:[.,]\d*)?)")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


def read_rows(path: Path, most_bytes: int = MOST_BYTES) -> Iterator[Row]:
    """Yield the rows that are not blank, with no spaces round their cells."""
    text = read_text(path, most_bytes=most_bytes).replace("\N{MINUS SIGN}", "-")
    return ((line, [cell.strip() for cell in row]) for line, row in rows_in(path, text, _separator(text)))


def _separator(text: str) -> str:
    """Return the first separator that most lines have. A comma comes late, since it may be a decimal one."""
    lines = [re.sub(r'"[^"]*"', "", line[0]) for line in islice(re.finditer(r"\S.*", text), MOST_LINES_SAMPLED)]
    lines = [line.strip() for line in lines if not line.startswith("#")]
    # Titles come first, so the later lines say more.
    later = lines[len(lines) // 2 :]
    return next((mark for mark in "\t;|, " if 2 * sum(mark in line for line in later) > len(later)), ",")


def is_comment(cells: list[str]) -> bool:
    """Tell a comment from a row that starts with a spreadsheet's error, such as `#N/A`."""
    return cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0])


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number or a time."""
    try:
        return math.isfinite(seconds_in(cell, ""))
    except InputError:
        return False


def seconds_in(cell: str, where: str) -> float:
    """Read a number, a clock's `1:02.5` or an ISO date and time. An empty cell is NaN."""
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + number_in(clock[3], where)
    if ":" in cell:
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            raise InputError(f"{where}: '{cell[:40]}' is not a time. Give it in seconds.") from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return number_in(cell, where)


def split_unit(heading: str) -> tuple[str, str]:
    """Split `Time (s)` or `hand_x [mm]` into the name and the unit in lower case, which may be empty."""
    found = _BRACKETED.fullmatch(heading[:300])
    return (found[1], found[2].strip().lower()) if found and found[1] else (heading, "")


def time_heading(heading: str) -> tuple[str, float | None]:
    """Return a heading in lower case with only its letters, and the seconds in its unit if it names one."""
    name, unit = split_unit(heading.lower())
    words = re.findall(r"[^\W_]+", name)
    if len(words) > 1 and words[-1] in SECONDS:
        unit = words.pop()
    return "".join(words), SECONDS.get(unit.replace("\N{MICRO SIGN}", "u"))


def rows_in(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """Yield the line number and the cells of each row that is not blank."""
    reader = csv.reader((line[0] for line in re.finditer(r".*\n?", text)), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Export the file again.") from None


def number_in(cell: str, where: str) -> float:
    """Return a cell's number, with a point or a comma, or NaN if it says there is none. `where` is for messages."""
    if cell.strip().lower() in _UNKNOWN:
        return math.nan
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise InputError(f"{where}: '{cell[:40]}' is not a number. Correct it, or leave the cell empty.") from None
