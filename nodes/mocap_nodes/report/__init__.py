"""Pages that say how far to trust a result."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.report.write_report import WriteReport

    return [WriteReport]
