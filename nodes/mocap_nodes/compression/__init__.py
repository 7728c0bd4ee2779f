"""Motion in few bits, as files and as live packets."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.compression.analyse_motion import AnalyseMotion
    from mocap_nodes.compression.compare_coders import CompareCoders
    from mocap_nodes.compression.files import ReadCoder, ReadKgm, WriteCoder, WriteKgm
    from mocap_nodes.compression.learn_coder import LearnCoder
    from mocap_nodes.compression.measure_error import MeasureError
    from mocap_nodes.compression.streams import DecodePoses, EncodePoses
    from mocap_nodes.compression.udp import ReceivePoses, RecordPoses, SendPackets
    from mocap_nodes.compression.write_report import WriteReport

    return [
        AnalyseMotion,
        CompareCoders,
        DecodePoses,
        EncodePoses,
        LearnCoder,
        MeasureError,
        ReadCoder,
        ReadKgm,
        ReceivePoses,
        RecordPoses,
        SendPackets,
        WriteCoder,
        WriteKgm,
        WriteReport,
    ]
