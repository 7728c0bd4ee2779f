"""From several cameras' keypoints to points in space."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.reconstruction.align_cameras import AlignCameras
    from mocap_nodes.reconstruction.find_floor import FindFloor
    from mocap_nodes.reconstruction.repair_swaps import RepairSwaps
    from mocap_nodes.reconstruction.triangulate import Triangulate

    return [AlignCameras, FindFloor, RepairSwaps, Triangulate]
