"""Changing an animation: contacts, clean-up, cuts and mirroring."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    return []
