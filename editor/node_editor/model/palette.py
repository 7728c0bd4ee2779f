"""The list of everything that can be added, and its search."""

import difflib
from contextlib import suppress
from typing import NamedTuple

from graph_engine import GraphError
from graph_engine.document import read_document
from graph_engine.registry import installed
from graph_engine.signature import Signature, signature_of, summary_of
from graph_engine.wiring import conversion
from node_editor.model.boxes import Pin
from node_editor.model.edits import READY_GRAPH

READY_GRAPHS_PACK = "ready graphs"


class Choice(NamedTuple):
    """A node type, or a ready graph to use as a node."""

    id: str
    pack: str
    title: str
    summary: str
    signature: Signature | None = None


def all_choices() -> list[Choice]:
    """Return every node type, then every ready graph."""
    choices = []
    for type_id, node in installed().nodes().items():
        pack, _, name = type_id.partition(".")
        choices.append(Choice(type_id, pack, name.replace("_", " "), summary_of(node), signature_of(node)))
    for name, path in installed().graphs().items():
        with suppress(GraphError):
            summary = read_document(path).description.partition("\n")[0]
            choices.append(Choice(READY_GRAPH + name, READY_GRAPHS_PACK, name, summary))
    return choices


def search(choices: list[Choice], query: str, fitting: Pin | None = None) -> list[Choice]:
    """Return the choices that have every word of a query, best first, and only those that could link to a pin."""
    words = query.casefold().replace("_", " ").replace(".", " ").split()
    scored = []
    for choice in choices:
        if fitting is None or _fit(choice, fitting):
            scores = [_score(choice, word) for word in words]
            if all(scores):
                exact = " ".join(words) == choice.title
                scored.append((-sum(scores) - 5 * exact - (_fit(choice, fitting) if fitting else 0), choice))
    return [choice for _, choice in sorted(scored, key=lambda pair: pair[0])]


def _score(choice: Choice, word: str) -> float:
    title = choice.title.replace("_", " ").split()
    if any(own.startswith(word) for own in title):
        return 4
    if word in choice.title or choice.pack.startswith(word):
        return 2
    if word in choice.summary.casefold():
        return 1
    return 0.5 * bool(difflib.get_close_matches(word, title, cutoff=0.8))


def _fit(choice: Choice, pin: Pin) -> float:
    """Return 0 if no port could link to the pin, and most if one of a definite type could."""
    if choice.signature is None:
        return 0
    if pin.output:
        ports = [port for port in choice.signature.inputs.values() if conversion(pin.type, port)]
    else:
        outputs = choice.signature.outputs.values()
        ports = [own for own in outputs if not pin.port or conversion(None if own.variable else own.types[0], pin.port)]
    return max((0.2 if port.types == (object,) else 0.3 if port.optional else 0.4 for port in ports), default=0)
