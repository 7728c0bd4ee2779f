"""From unlabelled dots to named markers, rigid bodies, and a head and a hand."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.markers.aim_view import AimView
    from mocap_nodes.markers.define_bodies import DefineBodies
    from mocap_nodes.markers.grab_objects import GrabObjects
    from mocap_nodes.markers.join_tracks import JoinTracks
    from mocap_nodes.markers.label_beacons import LabelBeacons
    from mocap_nodes.markers.label_markers import LabelMarkers
    from mocap_nodes.markers.match_dots import MatchDots
    from mocap_nodes.markers.read_template import ReadTemplate
    from mocap_nodes.markers.simulate_beacons import RenderDots, SimulateBeacons
    from mocap_nodes.markers.track_bodies import TrackBodies
    from mocap_nodes.markers.track_points import TrackPoints
    from mocap_nodes.markers.write_bodies import WriteBodies

    return [
        AimView,
        DefineBodies,
        GrabObjects,
        JoinTracks,
        LabelBeacons,
        LabelMarkers,
        MatchDots,
        ReadTemplate,
        RenderDots,
        SimulateBeacons,
        TrackBodies,
        TrackPoints,
        WriteBodies,
    ]
