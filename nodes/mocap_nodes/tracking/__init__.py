"""Follows markers and body parts from frame to frame, within one camera."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.tracking.find_start_pose import FindStartPose
    from mocap_nodes.tracking.track_body_parts import TrackBodyParts
    from mocap_nodes.tracking.track_markers import TrackMarkers
    from mocap_nodes.tracking.track_pelvis import TrackPelvis
    from mocap_nodes.tracking.track_window import TrackWindow

    return [FindStartPose, TrackBodyParts, TrackMarkers, TrackPelvis, TrackWindow]
