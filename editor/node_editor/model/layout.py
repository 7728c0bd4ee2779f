"""Automatic layout: columns in the order of flow, wrapped into bands like lines of text so that all fits a screen."""

import math
from collections.abc import Mapping

import networkx as nx

from graph_engine.document import Document
from node_editor.model.boxes import Box, note_rectangle

COLUMN_GAP, ROW_GAP, BAND_GAP = 36, 14, 44
SCREEN = (980, 690)
# Low columns pack tighter, but put nodes side by side that do not follow each other, so they must earn their place.
COLUMN_HEIGHTS = ((math.inf, 1.2), (460, 1.1), (330, 1.05), (250, 1.0))
COMFORTABLE_ZOOM = 0.9

Places = dict[str, tuple[int, int]]


def arrange(document: Document, boxes: Mapping[str, Box]) -> Places:
    """Return a place for every node, choosing the shape that can be shown largest."""
    if not boxes:
        return {}
    graph = _flow(document)
    candidates = []
    for limit, merit in COLUMN_HEIGHTS:
        columns = _columns(graph, boxes, limit)
        for length in range(len(columns), 0, -1)[-40:]:
            places, zoom = _wrapped(columns, length, graph, boxes)
            candidates.append((min(zoom, COMFORTABLE_ZOOM) * merit, places))
    places = max(candidates, key=lambda candidate: candidate[0])[1]
    top = math.ceil(max((note_rectangle(note)[3] + BAND_GAP for note in document.notes), default=0))
    return {name: (places[name][0], places[name][1] + top) for name in document.nodes}


def place_missing(document: Document, boxes: Mapping[str, Box]) -> None:
    """Give the nodes that have no place one, below those that have."""
    placed = [name for name in boxes if name in document.layout]
    if len(placed) < len(boxes):
        below = math.ceil(
            max((document.layout[name][1] + boxes[name].size[1] + BAND_GAP for name in placed), default=0)
        )
        rest = {name: entry for name, entry in document.nodes.items() if name not in document.layout}
        places = arrange(document.model_copy(update={"nodes": rest}), {name: boxes[name] for name in rest})
        document.layout.update({name: (x, y + below) for name, (x, y) in places.items()})


def _flow(document: Document) -> "nx.DiGraph[str]":
    """Return the links with loops opened: at a delay node if there is one."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(document.nodes)
    for name, entry in document.nodes.items():
        sources = (source.rpartition(".")[0].partition("/")[0] for source in entry.inputs.values())
        graph.add_edges_from((source, name) for source in sources if source in document.nodes)
    while not nx.is_directed_acyclic_graph(graph):
        cycle = nx.find_cycle(graph)
        graph.remove_edge(*next((edge for edge in cycle if document.nodes[edge[0]].type == "flow.delay"), cycle[-1]))
    return graph


def _columns(graph: "nx.DiGraph[str]", boxes: Mapping[str, Box], limit: float) -> list[list[str]]:
    order = list(nx.topological_sort(graph))
    rank = {name: depth for depth, names in enumerate(nx.topological_generations(graph)) for name in names}
    # A side chain stands just before the node that it feeds, not at the far left.
    for name in reversed(order):
        side_chain = nx.ancestors(graph, name) | {name}
        if graph.out_degree(name) and all(set(graph[own]) <= side_chain for own in side_chain - {name}):
            rank[name] = min(rank[reader] for reader in graph.successors(name)) - 1
    reach: dict[str, int] = {}
    for name in reversed(order):
        reach[name] = 1 + max((reach[reader] for reader in graph.successors(name)), default=0)
    columns: list[list[str]] = []
    heights: list[float] = []
    column_of: dict[str, int] = {}
    for name in sorted(graph, key=lambda name: (rank[name], -reach[name])):
        index = max((column_of[source] + 1 for source in graph.predecessors(name)), default=0)
        index = max(
            index,
            max((at + 1 for other, at in column_of.items() if rank[other] < rank[name] - 1), default=0),
            rank[name] if limit == math.inf else 0,
        )
        while index < len(columns) and columns[index] and heights[index] + boxes[name].size[1] > limit:
            index += 1
        while index >= len(columns):
            columns.append([])
            heights.append(0)
        columns[index].append(name)
        heights[index] += boxes[name].size[1] + ROW_GAP
        column_of[name] = index
    return [column for column in columns if column]


def _wrapped(
    columns: list[list[str]], length: int, graph: "nx.DiGraph[str]", boxes: Mapping[str, Box]
) -> tuple[Places, float]:
    """Place `length` columns to a band. Also return the zoom at which they fit the screen."""
    places: Places = {}
    top = width = 0.0
    for first in range(0, len(columns), length):
        left, bottom, band = 0.0, top, set[str]()
        for column in columns[first : first + length]:
            y = top
            # Nodes keep the order of those that feed them, which keeps links from crossing.
            feeders = {name: [places[own][1] for own in graph.predecessors(name) if own in band] for name in column}
            for name in sorted(column, key=lambda name: min(feeders[name], default=math.inf if band else 0)):
                places[name] = round(left), round(y)
                y += boxes[name].size[1] + ROW_GAP
            band.update(column)
            left += max(boxes[name].size[0] for name in column) + COLUMN_GAP
            bottom = max(bottom, y - ROW_GAP)
        top, width = bottom + BAND_GAP, max(width, left - COLUMN_GAP)
    return places, min(SCREEN[0] / width, SCREEN[1] / (top - BAND_GAP))
