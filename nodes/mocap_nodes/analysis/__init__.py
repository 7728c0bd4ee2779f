"""Joint angles and gait, as tables and plots."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.analysis.measure_angles import MeasureAngles
    from mocap_nodes.analysis.measure_gait import MeasureGait
    from mocap_nodes.analysis.tables import WriteAngles, WriteGaitSummary
    from mocap_nodes.analysis.write_gait_report import WriteGaitReport

    return [MeasureAngles, MeasureGait, WriteAngles, WriteGaitReport, WriteGaitSummary]
