"""Neural networks that find people in pictures."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.detection.detect_body import DetectBody
    from mocap_nodes.detection.detect_hands import DetectHands
    from mocap_nodes.detection.detect_head import DetectHead
    from mocap_nodes.detection.detect_people import DetectPeople
    from mocap_nodes.detection.run_onnx_model import RunOnnxModel

    return [DetectBody, DetectHands, DetectHead, DetectPeople, RunOnnxModel]
