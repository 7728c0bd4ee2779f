"""Video files as streams of pictures."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.video.find_videos import FindVideos, OpenVideo
    from mocap_nodes.video.pick_stills import PickStills
    from mocap_nodes.video.read_frames import ReadFrames

    return [FindVideos, OpenVideo, PickStills, ReadFrames]
