"""Many takes: cutting them into actions, key frames, an index and search."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    return []
