"""Brings the parameters of older nodes up to the installed versions."""

from contextlib import suppress
from copy import deepcopy

from pydantic_core import to_jsonable_python

from graph_engine.document import Document, NodeEntry
from graph_engine.registry import installed


def migrate(document: Document) -> Document:
    """Update a document in place, and return it. A node that is missing or cannot migrate stays as it was saved."""
    for entry in document.nodes.values():
        if isinstance(entry.graph, Document):
            migrate(entry.graph)
        elif entry.type.partition(".")[0] in installed().packs:
            with suppress(Exception):
                _migrate(entry)
    return document


def _migrate(entry: NodeEntry) -> None:
    kind = installed().node(entry.type)
    if entry.version <= kind.version:
        parameters = deepcopy(entry.parameters)
        for version in range(entry.version, kind.version):
            parameters = kind.migrate(version, parameters)
        renamed = {kind.former_names.get(name, name): value for name, value in parameters.items()}
        entry.parameters, entry.version = to_jsonable_python(renamed), kind.version
