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
MOST_NODES = 10_000
MOST_DEPTH = 16
MOST_NESTING = 64
SUBGRAPH = "graph"


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False)


class NodeEntry(_Entry):
    """One node of a graph."""

    type: str
    """The node's id, `pack.verb_noun`, or `graph` for a subgraph."""
    version: int = 1
    """The version of the node that the parameters were written for."""
    plugin: str | None = None
    """What to install to have this type, unless it is built in."""
    bypass: bool = False
    """Leave the node out. Its readers get its input of the same type instead."""
    parameters: dict[str, JsonValue] = {}
    """Values by name. Paths are relative to the graph file."""
    inputs: dict[str, str] = {}
    """For each linked input, the `node.output` that feeds it."""
    graph: "str | Document | None" = None
    """For a subgraph: a file, a ready graph's name, or the graph itself."""


class Note(_Entry):
    """A remark on the editor's canvas."""

    text: str
    at: tuple[int, int]


class Document(_Entry):
    """A Kinegraph graph."""

    format: int
    """The number of the file format."""
    description: str = ""
    """What the graph does. The first line is shown in lists."""
    parameters: dict[str, list[str]] = {}
    """The parameters that the graph offers, each with the `node.parameter` names that it sets."""
    inputs: dict[str, list[str]] = {}
    """The inputs that the graph shows as a node of another, each with the `node.input` names that it feeds."""
    outputs: dict[str, str] = {}
    """The outputs that it shows there, each with the `node.output` behind it."""
    nodes: dict[str, NodeEntry] = {}
    """The nodes by name."""
    layout: dict[str, tuple[int, int]] = {}
    """Where each node stands on the editor's canvas."""
    notes: list[Note] = []


def check_name(name: str) -> None:
    """Refuse a name that links and the command line could not spell."""
    if not re.fullmatch(r"\w[\w -]{0,99}", name):
        raise GraphError(f"'{name}' cannot be a name. Use up to 100 letters, digits, spaces, hyphens and underscores.")


def read_document(path: Path) -> Document:
    """Read a graph file. Needs none of the plugins that it names."""
    try:
        return parse_document(read_text(path, most_bytes=MOST_BYTES), str(path))
    except InputError as error:
        raise GraphError(str(error)) from None


def parse_document(text: str, origin: str) -> Document:
    """Read a graph from text. Messages call it `origin`."""
    try:
        raw = json.loads(text, object_pairs_hook=_refuse_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise GraphError(f"{origin}, {place}: {error.msg}. A graph file must be valid JSON.") from None
    except ValueError as error:
        raise GraphError(f"{origin}: {error}") from None
    except RecursionError:
        raise GraphError(f"{origin} is nested too deeply to be a graph file.") from None
    if not isinstance(raw, dict) or not isinstance(raw.get("format"), int):
        raise GraphError(f'{origin} is not a Kinegraph graph: it has no whole "format" number.')
    if raw["format"] > FORMAT:
        raise GraphError(f"{origin} has format {raw['format']}, and this Kinegraph reads up to {FORMAT}. Upgrade it.")
    _check_size(raw, origin)
    try:
        return Document.model_validate(raw)
    except ValidationError as error:
        # A faulty subgraph is also reported as not being a file's name, which is no help.
        problems = [problem for problem in error.errors() if problem["loc"][-1:] != ("str",)]
        raise GraphError("\n".join(f"{origin}: {_explain(problem)}" for problem in problems[:10])) from None


def _check_size(raw: dict[str, Any], origin: str) -> None:
    if isinstance(raw.get("nodes"), dict) and len(raw["nodes"]) > MOST_NODES:
        raise GraphError(f"{origin} has more than {MOST_NODES} nodes, which is the limit. Split it.")
    level: list[Any] = [raw]
    for _ in range(MOST_NESTING):
        members = (item for owner in level for item in (owner.values() if isinstance(owner, dict) else owner))
        level = [item for item in members if isinstance(item, dict | list)]
    if level:
        raise GraphError(f"{origin} is nested too deeply to be a graph file: the limit is {MOST_NESTING} levels.")


def write_document(document: Document, path: Path) -> None:
    """Write a graph file, whole or not at all."""
    try:
        write_atomically(path, format_document(document).encode(errors="backslashreplace"))
    except OSError as error:
        raise GraphError(f"Cannot write {path}: {error.strerror}. Save it somewhere else.") from None


def format_document(document: Document) -> str:
    """Return a graph as text, one setting a line, leaving out what is empty."""
    text = json.dumps(_with_versions(document.model_dump(exclude_defaults=True)), indent=2, ensure_ascii=False)
    # A JSON string holds no raw line break, so this folds lists of plain values and nothing else.
    return re.sub(r"\[\n((?:.*[^\[\]{}\n]\n)+?) *\]", _fold, text) + "\n"


def _with_versions(raw: dict[str, Any]) -> dict[str, Any]:
    for name, entry in raw.get("nodes", {}).items():
        if entry["type"] != SUBGRAPH:
            raw["nodes"][name] = {"type": entry["type"], "version": 1, **entry}
        elif isinstance(entry.get("graph"), dict):
            _with_versions(entry["graph"])
    return raw


def _fold(match: re.Match[str]) -> str:
    return "[" + " ".join(line.strip(" ") for line in match[1].split("\n")[:-1]) + "]"


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        repeated = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"'{repeated}' is given twice in one place. Rename or remove one.")
    return members


def _explain(problem: Any) -> str:
    place = ".".join(str(part) for part in problem["loc"][:12] if part != "Document")
    if problem["type"] == "extra_forbidden":
        known = NodeEntry if problem["loc"][-3:-2] == ("nodes",) else Document
        return f"'{place}' is not part of the format. {suggest(problem['loc'][-1], known.model_fields)}"
    return f"{place}: {problem['msg']}."
