"""Follows markers and body parts from frame to frame, within one camera."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.tracking.track_markers import TrackMarkers
    from mocap_nodes.tracking.track_pelvis import TrackPelvis

    return [TrackMarkers, TrackPelvis]
