"""Skeletons from points."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.kinematics.find_marker_targets import FindMarkerTargets
    from mocap_nodes.kinematics.fit_skeleton import FitSkeleton
    from mocap_nodes.kinematics.plant_feet import PlantFeet
    from mocap_nodes.kinematics.plant_feet_live import PlantFeetLive
    from mocap_nodes.kinematics.pose_fingers import PoseFingers
    from mocap_nodes.kinematics.six_points import MakeSkeleton, PickSixPoints, PickSkeleton
    from mocap_nodes.kinematics.solve_ik import SolveIK
    from mocap_nodes.kinematics.solve_sequential_ik import SolveSequentialIK

    return [
        FindMarkerTargets,
        FitSkeleton,
        MakeSkeleton,
        PickSixPoints,
        PickSkeleton,
        PlantFeet,
        PlantFeetLive,
        PoseFingers,
        SolveIK,
        SolveSequentialIK,
    ]
