"""Lenses and camera poses, from boards, wands, known points and the performer."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.calibration.calibrate_from_board import CalibrateFromBoard
    from mocap_nodes.calibration.calibrate_from_person import CalibrateFromPerson
    from mocap_nodes.calibration.calibrate_from_points import CalibrateFromPoints
    from mocap_nodes.calibration.calibrate_from_wand import CalibrateFromWand
    from mocap_nodes.calibration.find_board import FindBoard
    from mocap_nodes.calibration.find_footage import FindFootage
    from mocap_nodes.calibration.find_target import FindTarget
    from mocap_nodes.calibration.footage import ReadFootage
    from mocap_nodes.calibration.identify_board import IdentifyBoard
    from mocap_nodes.calibration.outcome import AcceptCalibration
    from mocap_nodes.calibration.print_board import PrintBoard
    from mocap_nodes.calibration.read_target import ReadTarget
    from mocap_nodes.calibration.report_calibration import ReportCalibration
    from mocap_nodes.calibration.write_calibration import WriteCalibration

    return [
        PrintBoard,
        FindFootage,
        ReadFootage,
        IdentifyBoard,
        FindBoard,
        CalibrateFromBoard,
        CalibrateFromWand,
        CalibrateFromPerson,
        ReadTarget,
        FindTarget,
        CalibrateFromPoints,
        AcceptCalibration,
        WriteCalibration,
        ReportCalibration,
    ]
