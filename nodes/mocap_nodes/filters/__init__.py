"""Cleaning of points and poses: spikes, gaps, jitter, and the joins between clips."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.filters.fill_gaps import FillGaps
    from mocap_nodes.filters.join_clips import JoinClips
    from mocap_nodes.filters.remove_spikes import RemoveSpikes
    from mocap_nodes.filters.smooth import Smooth
    from mocap_nodes.filters.smooth_live import SmoothLive
    from mocap_nodes.filters.smooth_pose import SmoothPose

    return [FillGaps, JoinClips, RemoveSpikes, Smooth, SmoothLive, SmoothPose]
