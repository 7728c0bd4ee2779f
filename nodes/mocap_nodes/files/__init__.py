"""Readers and writers of other programs' files."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.files.animation import ReadBvh, WriteBvh, WriteGltf
    from mocap_nodes.files.read_c3d import ReadC3d, WriteC3d
    from mocap_nodes.files.read_calibration import ReadCalibration
    from mocap_nodes.files.read_keypoints import ReadKeypoints
    from mocap_nodes.files.tables import WriteSegments, WriteTrc
    from mocap_nodes.files.takes import ReadMotion, ReadPoints, ReadSegments, ReadSignal, ReadTake
    from mocap_nodes.files.write_take import WriteTake

    return [
        ReadBvh,
        ReadC3d,
        ReadCalibration,
        ReadKeypoints,
        WriteBvh,
        WriteC3d,
        WriteGltf,
        WriteSegments,
        WriteTrc,
        ReadTake,
        ReadPoints,
        ReadMotion,
        ReadSignal,
        ReadSegments,
        WriteTake,
    ]
