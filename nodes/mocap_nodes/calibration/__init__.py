"""Lenses and camera poses, from boards, wands, known points and the performer."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.calibration.calibrate_from_points import CalibrateFromPoints
    from mocap_nodes.calibration.find_target import FindTarget
    from mocap_nodes.calibration.read_target import ReadTarget
    from mocap_nodes.calibration.write_calibration import WriteCalibration

    return [ReadTarget, FindTarget, CalibrateFromPoints, WriteCalibration]
