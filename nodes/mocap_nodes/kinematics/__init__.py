"""Skeletons from points and markers."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.kinematics.find_marker_targets import FindMarkerTargets
    from mocap_nodes.kinematics.fit_skeleton import FitSkeleton
    from mocap_nodes.kinematics.fitting.build_skeleton import BuildSkeleton
    from mocap_nodes.kinematics.fitting.find_joints import FindJoints
    from mocap_nodes.kinematics.fitting.fit_markers import FitMarkers
    from mocap_nodes.kinematics.fitting.group_markers import GroupMarkers
    from mocap_nodes.kinematics.fitting.place_markers import PlaceMarkers, ReadStaticTrial
    from mocap_nodes.kinematics.fitting.write_fit_report import WriteFitReport
    from mocap_nodes.kinematics.pose_fingers import PoseFingers
    from mocap_nodes.kinematics.six_points import MakeSkeleton, PickSixPoints, PickSkeleton
    from mocap_nodes.kinematics.solve_ik import SolveIK
    from mocap_nodes.kinematics.solve_sequential_ik import SolveSequentialIK

    return [
        BuildSkeleton,
        FindJoints,
        FindMarkerTargets,
        FitMarkers,
        FitSkeleton,
        GroupMarkers,
        MakeSkeleton,
        PickSixPoints,
        PickSkeleton,
        PlaceMarkers,
        PoseFingers,
        ReadStaticTrial,
        SolveIK,
        SolveSequentialIK,
        WriteFitReport,
    ]
