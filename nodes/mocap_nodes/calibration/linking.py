"""Joins what is known of pairs of cameras into a rig, along the best-supported pairs."""

from collections.abc import Iterator, Mapping, Sequence

import networkx as nx
import numpy as np

from mocap_core import Camera
from mocap_core.arrays import Floats

Pair = tuple[int, int]


class Unlinked(ValueError):
    """The cameras fall into groups that share no view."""

    def __init__(self, groups: list[list[int]]) -> None:
        super().__init__(f"the groups of cameras {groups} share no view")
        self.groups = groups


def best_links(count: int, support: Mapping[Pair, float]) -> Iterator[Pair]:
    """Yield the links of the strongest forest, each from a camera that is already reached to a new one."""
    graph: nx.Graph[int] = nx.empty_graph(count)
    graph.add_weighted_edges_from((*pair, weight) for pair, weight in support.items())
    forest = nx.maximum_spanning_tree(graph)
    for group in nx.connected_components(forest):
        yield from nx.bfs_edges(forest, min(group))


def chain_poses(lenses: Sequence[Camera], links: Mapping[Pair, tuple[float, Floats]]) -> list[Camera]:
    """Place cameras in the first one's frame. A link has its support and a 4x4 from its first camera to its second."""
    graph: nx.Graph[int] = nx.empty_graph(len(lenses))
    graph.add_edges_from(links)
    if not nx.is_connected(graph):
        raise Unlinked([sorted(group) for group in nx.connected_components(graph)])
    poses = {0: np.eye(4)}
    for old, new in best_links(len(lenses), {pair: link[0] for pair, link in links.items()}):
        poses[new] = (links[old, new][1] if (old, new) in links else np.linalg.inv(links[new, old][1])) @ poses[old]
    return [
        lens.replace(rotation=poses[index][:3, :3].copy(), translation=poses[index][:3, 3].copy())
        for index, lens in enumerate(lenses)
    ]


def rigid(rotations: Floats, shifts: Floats) -> Floats:
    """Return 4x4 matrices from rotations (..., 3, 3) and shifts (..., 3)."""
    matrices = np.tile(np.eye(4), (*shifts.shape[:-1], 1, 1))
    matrices[..., :3, :3], matrices[..., :3, 3] = rotations, shifts
    return matrices
