"""Neural networks that find people in pictures."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.detection.detect_body import DetectBody

    return [DetectBody]
