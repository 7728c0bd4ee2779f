"""Lenses and camera poses, from boards, wands, known points and the performer."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    return []
