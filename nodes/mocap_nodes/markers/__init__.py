"""From unlabelled dots to named markers and rigid bodies."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    return []
