"""One clock for several cameras."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.sync.align_frames import AlignFrames
    from mocap_nodes.sync.match_flash import MatchFlash
    from mocap_nodes.sync.match_marks import MatchMarks
    from mocap_nodes.sync.match_motion import MatchMotion
    from mocap_nodes.sync.match_sound import MatchSound
    from mocap_nodes.sync.match_timestamps import MatchTimestamps
    from mocap_nodes.sync.write_offsets import WriteOffsets

    return [MatchSound, MatchMotion, MatchFlash, MatchTimestamps, MatchMarks, AlignFrames, WriteOffsets]
