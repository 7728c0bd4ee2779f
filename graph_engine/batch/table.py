"""Job tables, as spreadsheets save them, and the summary table."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from graph_engine.errors import GraphError, InputError
from graph_engine.flattening import Flat
from graph_engine.parameters import as_path, to_stored
from graph_engine.text import read_text

NAME_COLUMNS = ("name", "take")
REMARK_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks")
MOST_BYTES = 64 * 2**20
MOST_TITLE_ROWS = 10


class Job(NamedTuple):
    """One row."""

    name: str
    """Its folder under the output folder."""
    values: dict[str, Any]
    fault: str = ""
    """Why the row cannot run."""


def read_jobs(path: Path, flat: Flat) -> list[Job]:
    """Read a row for each take. A wrong heading refuses the table, and a wrong cell only its row."""
    try:
        text = read_text(path, most_bytes=MOST_BYTES)
        delimiter, columns, rows = _split(text, flat)
    except csv.Error as error:
        raise GraphError(f"{path} is not a table ({error}). Save it as CSV.") from None
    except InputError as error:
        raise GraphError(str(error)) from None
    except GraphError as error:
        raise GraphError(f"{path}: {error}") from None
    if not rows:
        raise GraphError(f"{path} has no rows under its headings. Add one for each take.")
    jobs: dict[str, Job] = {}
    for count, (line, cells) in enumerate(rows, start=1):
        given = {column: cell for column, cell in zip(columns, cells) if cell and column[:1] not in ("", "#")}
        name = (
            re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", given.pop("/name", f"{count:03}")).strip(" .")[:100] or f"{count:03}"
        )
        if name.casefold() in jobs or name.casefold() == "summary.csv":
            raise GraphError(f"{path}, line {line}: the name '{name}' is taken. Give each take its own.")
        try:
            if any(cell for index, cell in enumerate(cells) if index >= len(columns) or not columns[index]):
                raise GraphError(f"It has a cell with no heading. Put quotes round a value with '{delimiter}' in it.")
            values = {key: _value(flat, key, cell, path.absolute().parent, delimiter) for key, cell in given.items()}
            jobs[name.casefold()] = Job(name, values)
        except GraphError as error:
            jobs[name.casefold()] = Job(name, {}, f"{path.name}, line {line}: {error}")
    return list(jobs.values())


def _split(text: str, flat: Flat) -> tuple[str, list[str], list[tuple[int, list[str]]]]:
    """Find the delimiter and the heading row: the first whose cells all name parameters."""
    faults: list[tuple[int, GraphError]] = []
    for delimiter in (",", ";", "\t", "|"):
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        rows = [(line, cells) for line, cells in rows if any(cells)]
        for index, (_, cells) in enumerate(rows[:MOST_TITLE_ROWS]):
            columns, errors = [], []
            for cell in cells:
                try:
                    columns.append(_column(flat, cell))
                except GraphError as error:
                    errors.append(error)
            if errors:
                faults.append((sum(map(bool, columns)), errors[0]))
            elif all(column[:1] in ("", "#") for column in columns):
                continue
            elif len(set(filter(None, columns))) < sum(map(bool, columns)):
                raise GraphError("Two columns have the same heading. Remove one.")
            # A lone column fits any delimiter, and then only a comma inside a number needs the right one.
            elif len(columns) == 1 and delimiter == ",":
                continue
            else:
                return delimiter, columns, rows[index + 1 :]
    if not faults:
        raise GraphError("The table is empty. Give it a row of parameter names, and a row for each take.")
    raise max(faults, key=lambda fault: fault[0])[1]


def _column(flat: Flat, heading: str) -> str:
    """Return the parameter that a heading names in any letter case, "/name" for the names, or "#..." for remarks."""
    own = [f"{name}.{field}" for name, node in flat.nodes.items() if node.kind for field in node.kind.model_fields]
    known = {name.casefold(): name for name in (*own, *flat.groups[""].parameters)}
    if not heading or (heading.casefold() in NAME_COLUMNS and heading.casefold() not in known):
        return heading and "/name"
    if heading.startswith("#") or (heading.casefold() in REMARK_COLUMNS and heading.casefold() not in known):
        return f"#{heading}"
    key = heading if heading in known.values() else known.get(heading.casefold(), heading)
    for name, parameter in flat.parameters("", key):
        if (kind := flat.nodes[name].kind) and parameter not in kind.model_fields:
            to_stored(kind, name, parameter, None)
    return key


def _value(flat: Flat, key: str, cell: str, folder: Path, delimiter: str) -> Any:
    name, parameter = flat.parameters("", key)[0]
    kind = flat.nodes[name].kind
    if kind is None:
        return cell
    if path := as_path(kind, parameter, cell, folder):
        # A table made on Windows has backslashes, and one made by a shell has paths from the current folder.
        others = as_path(kind, parameter, cell.replace("\\", "/"), folder), as_path(kind, parameter, cell, Path())
        return str(next((own for own in (path, *others) if own and own.exists()), path))
    try:
        return to_stored(kind, name, parameter, cell)
    except GraphError:
        if not re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", cell):
            raise
    if delimiter == "," and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
        raise GraphError(f"{key} is '{cell}', where the comma could mark thousands or decimals. Write it with a point.")
    return to_stored(kind, name, parameter, cell.replace(",", "."))


def format_table(rows: Iterable[Sequence[str]]) -> bytes:
    """Return CSV in which no cell is taken for a formula."""
    text = io.StringIO()
    for row in rows:
        csv.writer(text, lineterminator="\n").writerow(
            ["'" + cell if cell[:1] in tuple("=+-@\t\r") else cell for cell in row]
        )
    return text.getvalue().encode(errors="replace")
