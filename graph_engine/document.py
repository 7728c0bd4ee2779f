"""The graph file: JSON that holds names and numbers only, so that opening one runs no code."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, JsonValue, ValidationError

from graph_engine.errors import GraphError, InputError, suggest
from graph_engine.files import write_atomically
from graph_engine.text import read_text

FORMAT = 1
MOST_BYTES = 16 * 2**20


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False)


class NodeEntry(_Entry):
    """One node of a graph."""

    type: str
    """The node's id, `pack.verb_noun`."""
    version: int = 1
    """The version of the node that the parameters were written for."""
    parameters: dict[str, JsonValue] = {}
    """Values by name. Paths are relative to the graph file."""
    inputs: dict[str, str] = {}
    """For each linked input, the `node.output` that feeds it."""


class Document(_Entry):
    """A Kinegraph graph."""

    format: int
    """The number of the file format."""
    description: str = ""
    """What the graph does. The first line is shown in lists."""
    parameters: dict[str, list[str]] = {}
    """The parameters that the graph offers, each with the `node.parameter` names that it sets."""
    nodes: dict[str, NodeEntry] = {}
    """The nodes by name."""
    layout: dict[str, tuple[int, int]] = {}
    """Where each node stands on the editor's canvas."""


def read_document(path: Path) -> Document:
    """Read a graph file. Needs none of the plugins that it names."""
    try:
        raw = json.loads(read_text(path, most_bytes=MOST_BYTES), object_pairs_hook=_refuse_repeats)
    except InputError as error:
        raise GraphError(str(error)) from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise GraphError(f"{path}, {place}: {error.msg}. A graph file must be valid JSON.") from None
    except ValueError as error:
        raise GraphError(f"{path}: {error}") from None
    except RecursionError:
        raise GraphError(f"{path} is nested too deeply to be a graph file.") from None
    if not isinstance(raw, dict) or not isinstance(raw.get("format"), int):
        raise GraphError(f'{path} is not a Kinegraph graph: it has no "format" number.')
    if raw["format"] > FORMAT:
        raise GraphError(f"{path} has format {raw['format']}, and this Kinegraph reads up to {FORMAT}. Upgrade it.")
    try:
        return Document.model_validate(raw)
    except ValidationError as error:
        raise GraphError("\n".join(f"{path}: {_explain(problem)}" for problem in error.errors()[:10])) from None


def write_document(document: Document, path: Path) -> None:
    """Write a graph file, one setting a line, leaving out what is empty."""
    raw = document.model_dump(mode="json", exclude_defaults=True)
    for name, entry in document.nodes.items():
        raw["nodes"][name] = {"type": entry.type, "version": entry.version, **raw["nodes"][name]}
    text = json.dumps(raw, indent=2, ensure_ascii=False)
    # A JSON string holds no raw line break, so this folds lists of plain values and nothing else.
    text = re.sub(r"\[\n((?:.*[^\[\]{}\n]\n)+?) *\]", _fold, text)
    try:
        write_atomically(path, (text + "\n").encode())
    except OSError as error:
        raise GraphError(f"Cannot write {path}: {error.strerror}. Save it somewhere else.") from None


def _fold(match: re.Match[str]) -> str:
    return "[" + " ".join(line.strip(" ") for line in match[1].split("\n")[:-1]) + "]"


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        repeated = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"'{repeated}' is given twice in one place. Rename or remove one.")
    return members


def _explain(problem: Any) -> str:
    place = ".".join(map(str, problem["loc"][:6]))
    if problem["type"] == "extra_forbidden":
        known = NodeEntry.model_fields if problem["loc"][0] == "nodes" else Document.model_fields
        return f"'{place}' is not part of the format. {suggest(problem['loc'][-1], known)}"
    return f"{place}: {problem['msg']}."
