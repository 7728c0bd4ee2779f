"""A simulated stage, whose true joints, masks and depth are known."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.simulation.locate_points import LocatePoints
    from mocap_nodes.simulation.perform_exercises import PerformExercises
    from mocap_nodes.simulation.perform_script import PerformScript
    from mocap_nodes.simulation.place_cameras import PlaceCameras
    from mocap_nodes.simulation.render import RenderPerformer, RenderRoom
    from mocap_nodes.simulation.render_suit import RenderSuit
    from mocap_nodes.simulation.simulate_keypoints import SimulateKeypoints

    return [
        LocatePoints,
        PerformScript,
        PlaceCameras,
        RenderPerformer,
        RenderRoom,
        RenderSuit,
        SimulateKeypoints,
        PerformExercises,
    ]
