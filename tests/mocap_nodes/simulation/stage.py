"""Short cuts to the simulator, for the tests of any pack."""

from mocap_nodes.simulation.perform_script import PerformScript
from mocap_nodes.simulation.place_cameras import PlaceCameras
from mocap_nodes.simulation.render import RenderPerformer


def opened(node):
    node.open()
    return node


def front_camera(**parameters):
    return PlaceCameras(count=1, **parameters).process()["cam_01"]


def perform(*script, **parameters):
    return PerformScript(script=script, **parameters).process().motion


def film(camera, motion, **parameters):
    """Yield each time with its image, true mask, true depth and true keypoints."""
    renderer = opened(RenderPerformer(**parameters))
    for time, pose in motion.play():
        yield time, renderer.process(camera, pose, time)


def overlap(first, second):
    return (first & second).sum() / (first | second).sum()
