"""Video files, cameras and network streams as streams of pictures, and back."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.video.find_videos import FindVideos, OpenCameras, OpenVideo
    from mocap_nodes.video.pick_stills import PickStills
    from mocap_nodes.video.read_frames import ReadFrames
    from mocap_nodes.video.record_video import RecordVideo

    return [FindVideos, OpenCameras, OpenVideo, PickStills, ReadFrames, RecordVideo]
