"""Keeps a graph's paths right when it is saved to another folder."""

import os
from contextlib import suppress
from pathlib import Path

from graph_engine.document import Document
from graph_engine.errors import GraphError
from graph_engine.flattening import Flat, within
from graph_engine.parameters import as_path


def relocated(flat: Flat, old: Path, new: Path | None) -> Document:
    """Return a copy of the graph whose paths, which counted from `old`, count from `new`, or are absolute for None.

    A missing plugin's values stay as they are, since nothing says which of them are paths.
    """
    document = flat.groups[""].model_copy(deep=True)
    _relocate(document, "", flat, old, new)
    return document


def _relocate(document: Document, group: str, flat: Flat, old: Path, new: Path | None) -> None:
    for short, entry in document.nodes.items():
        for key, value in entry.parameters.items():
            with suppress(GraphError, IndexError):
                node, parameter = flat.parameters(group, f"{short}/{key}" if "." in key else f"{short}.{key}")[0]
                kind = flat.nodes[node].kind
                if kind and (path := as_path(kind, parameter, value, old)):
                    entry.parameters[key] = _spelt(path, new)
        if isinstance(entry.graph, Document) and within(group, short) in flat.groups:
            _relocate(entry.graph, within(group, short), flat, old, new)
        elif isinstance(entry.graph, str) and (old / entry.graph).is_file():
            entry.graph = _spelt(old / entry.graph, new)


def _spelt(path: Path, folder: Path | None) -> str:
    with suppress(ValueError):  # It is on another drive.
        if folder:
            return Path(os.path.relpath(path, folder)).as_posix()
    return os.path.normpath(path)
