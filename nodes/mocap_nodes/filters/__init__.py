"""Cleaning of point tracks: spikes, gaps and jitter."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.filters.fill_gaps import FillGaps
    from mocap_nodes.filters.remove_spikes import RemoveSpikes
    from mocap_nodes.filters.smooth import Smooth
    from mocap_nodes.filters.smooth_live import SmoothLive

    return [FillGaps, RemoveSpikes, Smooth, SmoothLive]
