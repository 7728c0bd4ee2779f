"""From one or several cameras' keypoints to points in space."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.reconstruction.align_cameras import AlignCameras
    from mocap_nodes.reconstruction.assume_camera import AssumeCamera
    from mocap_nodes.reconstruction.attach_parts import AttachParts
    from mocap_nodes.reconstruction.find_floor import FindFloor
    from mocap_nodes.reconstruction.keep_sides import KeepSides
    from mocap_nodes.reconstruction.lift_body import LiftBody
    from mocap_nodes.reconstruction.match_people import MatchPeople
    from mocap_nodes.reconstruction.repair_swaps import RepairSwaps
    from mocap_nodes.reconstruction.split_people import PickPerson, SplitPeople
    from mocap_nodes.reconstruction.stand_up import StandLive, StandTake
    from mocap_nodes.reconstruction.triangulate import Triangulate
    from mocap_nodes.reconstruction.warp_depth import WarpDepth

    return [
        AlignCameras,
        AssumeCamera,
        AttachParts,
        FindFloor,
        KeepSides,
        LiftBody,
        MatchPeople,
        PickPerson,
        RepairSwaps,
        SplitPeople,
        StandLive,
        StandTake,
        Triangulate,
        WarpDepth,
    ]
