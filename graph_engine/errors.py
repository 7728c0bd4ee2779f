"""The errors that reach users. Each message names what is wrong, where, and what to do about it."""

import difflib
from collections.abc import Iterable
from typing import Literal, NamedTuple

MOST_CHOICES_LISTED = 15


class KinegraphError(Exception):
    """Base of every error whose message is written for the user, and shown with no traceback."""


class GraphError(KinegraphError):
    """A graph, a link or a parameter is wrong, so nothing can run."""


class InputError(KinegraphError):
    """A file or a value given to a node cannot be used."""


class Problem(NamedTuple):
    """A fault in a graph, and where it is."""

    text: str
    node: str = ""
    member: str = ""
    """The parameter or input."""
    kind: Literal["node", "parameter", "input", "link"] = "node"


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choice nearest to a mistyped name, or else lists the choices."""
    known = list(choices)
    if nearest := difflib.get_close_matches(name, known, n=1):
        return f"Did you mean '{nearest[0]}'?"
    if not known:
        return "There are none."
    more = ", ..." if len(known) > MOST_CHOICES_LISTED else "."
    return "Choose from: " + ", ".join(known[:MOST_CHOICES_LISTED]) + more
