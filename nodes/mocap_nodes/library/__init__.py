"""Many takes: cutting them into actions, key frames, an index and search."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.library.find_actions import FindActions, SplitMotion
    from mocap_nodes.library.index_file import ReadIndex, WriteIndex
    from mocap_nodes.library.index_takes import IndexTakes
    from mocap_nodes.library.key_frames import ExtractKeyFrames, MeasureBoneAngles, RebuildMotion, WriteKeyTimes
    from mocap_nodes.library.key_poses import ClusterKeyPoses
    from mocap_nodes.library.match_motions import MatchMotions
    from mocap_nodes.library.search_takes import SearchTakes, WriteHits
    from mocap_nodes.library.show import ShowActions, ShowHits, ShowIndex, ShowKeyFrames

    return [
        *(FindActions, SplitMotion, ShowActions),
        *(MeasureBoneAngles, ExtractKeyFrames, RebuildMotion, WriteKeyTimes, ShowKeyFrames),
        *(ClusterKeyPoses, MatchMotions),
        *(IndexTakes, WriteIndex, ReadIndex, ShowIndex, SearchTakes, WriteHits, ShowHits),
    ]
