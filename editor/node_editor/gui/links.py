"""Draws the links: curves between neighbours, and round the rows for those that go down to another."""

from collections.abc import Iterable, Mapping

from node_editor.gui import style
from node_editor.gui.painter import Painter
from node_editor.model.boxes import Rectangle
from node_editor.model.pointer import Pointer
from node_editor.model.stage import overlap

NEIGHBOURS = (130, 260)  # Canvas units to the right, and up or down.
MOST_ROUTED_NODES = 100
CLEAR_ALPHA, FAINT_ALPHA = 235, 70


def draw_links(painter: Painter, pointer: Pointer, rectangles: Mapping[str | int, Rectangle], *, coarse: bool) -> None:
    """Draw the links in view. Those that pass behind other nodes are faint until one of their own is selected."""
    stage, session, zoom = pointer.stage, pointer.stage.session, pointer.stage.zoom
    broken = {(problem.node, problem.member) for problem in session.analysis.link_problems}
    screen = (-100 * zoom, 0, stage.size[0] + 100 * zoom, stage.size[1])
    for source, target in stage.links():
        first, second = rectangles[source.node], rectangles[target.node]
        (x, y), (to_x, to_y) = (session.boxes[pin.node].offset_of(pin) for pin in (source, target))
        start, end = (
            stage.to_screen((first[0] + x, first[1] + y)),
            stage.to_screen((second[0] + to_x, second[1] + to_y)),
        )
        span = min(start[0], end[0]), min(start[1], end[1]), max(start[0], end[0]), max(start[1], end[1])
        if target == pointer.detached or not overlap(span, screen):
            continue
        right, down = (end[0] - start[0]) / zoom, (end[1] - start[1]) / zoom
        near = 0 < right < NEIGHBOURS[0] and abs(down) < NEIGHBOURS[1]
        wraps = second[1] > first[3] and not near
        leading = target.row == 0 or len(session.current.nodes[target.node].inputs) == 1
        clear = near or (wraps and right < 0 and leading) or bool({source.node, target.node} & session.selection)
        colour = (
            style.BAD if (session.boxes[target.node].full_name, target.name) in broken else style.rgb(source.colour)
        )
        colour, width = (*colour, CLEAR_ALPHA if clear else FAINT_ALPHA), max((2.8 if source.lanes else 1.8) * zoom, 1)
        if wraps and len(rectangles) <= MOST_ROUTED_NODES:
            # Links into one node keep a little apart.
            track = target.row % 3
            level = _free_level(first[3], second[1], rectangles.values()) + 4 * (track - 1)
            painter.return_curve(start, end, stage.to_screen((0, level))[1], (14 + 3 * track) * zoom, colour, width)
        else:
            painter.curve(start, end, min(max(abs(right) / 2, 22), 110) * zoom, colour, width, 8 if coarse else 0)


def _free_level(top: float, bottom: float, rectangles: Iterable[Rectangle]) -> float:
    """Return the middle of the widest strip between two heights that no node reaches into."""
    strips = []
    for _, start, _, end in sorted(rectangles, key=lambda own: own[1]):
        if top < start <= bottom:
            strips.append((start - top, (start + top) / 2))
        top = max(top, end)
    return max(strips, default=(0, bottom - 8))[1]
