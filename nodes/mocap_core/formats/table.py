"""Tables as people save them: any usual separator, decimal commas, blank rows, and times in several spellings."""

import csv
import math
import re
from array import array
from collections.abc import Container, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from unicodedata import normalize

import numpy as np

from graph_engine import InputError, read_text
from mocap_core.arrays import Floats
from mocap_core.formats.frames import MOST_VALUES

MOST_BYTES = 256 * 2**20
MOST_LINES = 10_000_000
MOST_LINE_LETTERS = 4 * 2**20
LARGEST_VALUE = 1e30
MOST_LINES_SAMPLED = 60
SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

Row = tuple[int, list[str]]
"""A line's number and its cells."""


_UNKNOWN = ("", "na", "n/a", "#n/a", "none", "null", "-nan(ind)", "1.#qnan", "-1.#ind")
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(?:\d+:)*(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d?(?:[.,]\d*)?)")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


def read_rows(path: Path, most_bytes: int = MOST_BYTES) -> Iterator[Row]:
    """Yield the rows that are not blank, with no spaces round their cells."""
    return rows_of(path, read_text(path, most_bytes=most_bytes))


def rows_of(path: Path, text: str) -> Iterator[Row]:
    """Yield the same from a file's text."""
    separator = _separator(text)
    rows = ((line, list(map(str.strip, row))) for line, row in rows_in(path, text, separator))
    has_commas = re.search(r',\d+"' if separator == "," else r",\d", text)
    return _without_thousands(path, rows) if has_commas and "." in text else rows


def _without_thousands(path: Path, rows: Iterator[Row]) -> Iterator[Row]:
    """Pass rows on, and then refuse a table that has both marks in its numbers if one may only group thousands."""
    decimal: set[str] = set()
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for mark in {".", ","} - decimal:
            for cell in (cell for cell in cells if mark in cell and _NUMBER.fullmatch(cell)):
                if _THOUSANDS.fullmatch(cell):
                    doubtful.setdefault(mark, (line, cell))
                else:
                    decimal.add(mark)
        yield line, cells
    if len(decimal | doubtful.keys()) == 2 and (marks := sorted(doubtful.keys() - decimal)):
        line, cell = doubtful[marks[0]]
        raise InputError(
            f"{path}, line {line}: in '{cell}', the '{marks[0]}' may mark thousands or decimals. "
            "Save the numbers with no marks for thousands."
        )


def _separator(text: str) -> str:
    """Return the separator that leaves most numbers whole, or with none, the first that most lines have.

    A comma comes late, since it may be a decimal one.
    """
    lines = [line[1] for line in islice(re.finditer(r"(\S.{0,400}).*", text), MOST_LINES_SAMPLED) if line[1][0] != "#"]
    # Titles come first, so the later lines say more.
    later = [re.sub(r'"([^"]*)"', _as_one_word, line).strip() for line in lines[len(lines) // 2 :]]

    def merit(mark: str) -> tuple[int, bool]:
        cells = (cell.strip() for line in later if mark in line for cell in line.split(mark))
        return sum(map(bool, map(_NUMBER.fullmatch, cells))), 2 * sum(mark in line for line in later) > len(later)

    best = max("\t;|, ", key=merit)
    return best if any(merit(best)) else ","


def _as_one_word(quoted: re.Match[str]) -> str:
    return "0" if _NUMBER.fullmatch(quoted[1]) else "text"


def read_numbers(path: Path, rows: Iterable[Row], width: int, ends: Container[int] = ()) -> tuple[list[int], Floats]:
    """Return each row's line and the table (row, column), with NaN for gaps. A row may stop early at one of `ends`."""
    lines: list[int] = []
    values = array("d")
    for line, cells in rows:
        if is_comment(cells):
            continue
        if any(cells[width:]) or (len(cells) < width and len(cells) not in ends):
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells, but the header has {width}. The file may be cut off, or "
                "use commas for both decimals and columns. Export it again."
            )
        check_size(path, len(values) + width)
        values.extend(numbers_in(cells[:width], path, line))
        values.extend([math.nan] * (width - len(cells)))
        lines.append(line)
    return lines, without_wild_values(np.asarray(values).reshape(len(lines), width))


def check_size(path: Path, values: int) -> None:
    """Refuse a table that has grown past the limit."""
    if values > MOST_VALUES:
        raise InputError(f"{path} has more than {MOST_VALUES:,} values. Split it.")


def without_wild_values(table: Floats) -> Floats:
    """Make NaN, in place, of the infinities and largest floats that some programs write for a gap."""
    table[(table > LARGEST_VALUE) | (table < -LARGEST_VALUE)] = np.nan
    return table


def numbers_in(cells: Sequence[str], path: Path, line: int) -> list[float]:
    """Return a row's numbers. An empty cell is NaN."""
    try:
        return [float(cell) if cell else math.nan for cell in cells]
    except ValueError:
        where = f"{path}, line {line}"
        return [number_in(cell, where) for cell in cells]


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
    check_lines(path, text)
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Export the file again.") from None


def check_lines(path: Path, text: str) -> None:
    """Refuse a text that would take too long to go through."""
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{path} has more than {MOST_LINES:,} lines. Split it.")


def _lines(text: str) -> Iterator[str]:
    for line in re.finditer(r".*\n?", text):
        if line.end() - line.start() > MOST_LINE_LETTERS:
            raise csv.Error(f"the next line has more than {MOST_LINE_LETTERS:,} characters")
        yield line[0]


def number_in(cell: str, where: str) -> float:
    """Return a cell's number, with a point or a comma, or NaN if it says there is none. `where` is for messages."""
    if cell.strip().lower() in _UNKNOWN:
        return math.nan
    try:
        return float(normalize("NFKC", cell[:400]).replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"{where}: '{cell[:40]}' is not a number. Correct it, or leave the cell empty.") from None
