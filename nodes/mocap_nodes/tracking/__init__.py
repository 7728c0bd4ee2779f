"""Follows markers and body parts from frame to frame."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.tracking.bridge_gaps import BridgeGaps
    from mocap_nodes.tracking.find_joints import FindJoints
    from mocap_nodes.tracking.find_start_pose import FindStartPose
    from mocap_nodes.tracking.read_clicks import ReadClicks
    from mocap_nodes.tracking.track_body_parts import TrackBodyParts
    from mocap_nodes.tracking.track_markers import TrackMarkers
    from mocap_nodes.tracking.track_patches import TrackPatches
    from mocap_nodes.tracking.track_pelvis import TrackPelvis
    from mocap_nodes.tracking.track_window import TrackWindow

    return [
        BridgeGaps,
        FindJoints,
        FindStartPose,
        ReadClicks,
        TrackBodyParts,
        TrackMarkers,
        TrackPatches,
        TrackPelvis,
        TrackWindow,
    ]
