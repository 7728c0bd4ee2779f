"""Draws the open group: grid, links, nodes, notes and the minimap. Detail goes as it gets too small to read."""

import zlib
from collections.abc import Mapping

from graph_engine import NodeRecord
from node_editor.gui import style
from node_editor.gui.painter import Painter
from node_editor.gui.previews import draw_view
from node_editor.model import boxes
from node_editor.model.boxes import FOOTER, HEADER, LABEL_SIZE, MARGIN, PREVIEW, ROW, TITLE_SIZE, Box, Pin, Rectangle
from node_editor.model.edits import fits
from node_editor.model.grouping import offered_as
from node_editor.model.pointer import Pointer
from node_editor.model.stage import overlap
from node_editor.runner.messages import Status, Wish

GRID_UNITS = 100
SMALLEST_TEXT = 12
LABELS_FROM_ZOOM = 0.68
DETAIL_FROM_ZOOM = 0.45
THUMBNAIL_PIXELS = 200
MOST_ROUTED_NODES = 100

_HEADERS = (
    (52, 84, 122),
    (48, 98, 92),
    (104, 72, 112),
    (118, 82, 54),
    (66, 98, 62),
    (112, 64, 78),
    (76, 76, 128),
    (98, 92, 52),
)
_STATES = {"running": style.ACCENT, "done": style.GOOD, "cached": style.GOOD, "failed": style.BAD}


class Canvas:
    """Redrawn whole whenever anything on it changes, which keeps text sharp at every zoom."""

    def __init__(self, painter: Painter, pointer: Pointer) -> None:
        self.painter = painter
        self.pointer = pointer
        self.stage = pointer.stage
        self.wishes: list[Wish] = []
        """The previews of the nodes that were last drawn."""

    def draw(self, status: Status | None) -> None:
        """Draw everything in view."""
        stage, painter = self.stage, self.painter
        self._zoom = stage.zoom / stage.scale
        self.wishes = []
        painter.clear()
        self._grid()
        view, rectangles = stage.in_view(), {item: stage.rectangle(item) for item in stage.items()}
        self._links(rectangles)
        for item, rectangle in rectangles.items():
            if overlap(rectangle, view):
                area = (*stage.to_screen(rectangle[:2]), *stage.to_screen(rectangle[2:]))
                if isinstance(item, int):
                    self._note(item, area)
                else:
                    self._node(stage.session.boxes[item], area, status)
        if not rectangles:
            at = stage.size[0] / 2, stage.size[1] / 2 - 10
            painter.text(at, "Press Tab or right-click to add a node.", painter.style(18), style.DIM, align=0.5)
        self._gesture()
        self._minimap(rectangles)

    def _size(self, size: float) -> float:
        return max(size * self.stage.zoom, SMALLEST_TEXT * self.stage.scale)

    def _grid(self) -> None:
        # The panel behind is the canvas's colour already. Filling it again would double a software renderer's work.
        (width, height), step = self.stage.size, GRID_UNITS * self.stage.zoom
        while step < 60 * self.stage.scale:
            step *= 4
        for index in range(int(width / step) + 2):
            x = round(self.stage.origin[0] % step + index * step)
            self.painter.box((x, 0, x + 1, height), style.GRID)
        for index in range(int(height / step) + 2):
            y = round(self.stage.origin[1] % step + index * step)
            self.painter.box((0, y, width, y + 1), style.GRID)

    def _links(self, rectangles: Mapping[str | int, Rectangle]) -> None:
        stage, session, zoom = self.stage, self.stage.session, self.stage.zoom
        broken = {(own.node.rpartition("/")[2], own.member) for own in session.analysis.link_problems}
        screen = (-100 * zoom, 0, stage.size[0] + 100 * zoom, stage.size[1])
        for source, target in stage.links():
            (x, y), (to_x, to_y) = (session.boxes[pin.node].offset_of(pin) for pin in (source, target))
            first, second = rectangles[source.node], rectangles[target.node]
            start, end = (
                stage.to_screen((first[0] + x, first[1] + y)),
                stage.to_screen((second[0] + to_x, second[1] + to_y)),
            )
            span = min(start[0], end[0]), min(start[1], end[1]), max(start[0], end[0]), max(start[1], end[1])
            if target == self.pointer.detached or not overlap(span, screen):
                continue
            # Links that pass behind other nodes are faint until one of their own is chosen, to keep the flow plain.
            wraps = second[1] > first[3] and not (0 < end[0] - start[0] < 130 * zoom and second[1] - first[3] < 260)
            alone = len(session.current.nodes[target.node].inputs) == 1
            clear = (0 < end[0] - start[0] < 130 * zoom and abs(end[1] - start[1]) < 260 * zoom) or (
                wraps and end[0] < start[0] and (alone or target.row == 0)
            )
            chosen = source.node in session.selection or target.node in session.selection
            colour = style.BAD if (target.node, target.name) in broken else style.rgb(source.colour)
            colour, width = (*colour, 235 if clear or chosen else 70), max((2.8 if source.lanes else 1.8) * zoom, 1)
            if wraps and len(rectangles) <= MOST_ROUTED_NODES:
                level = self._free_level(first[3], second[1], rectangles) + 4 * (target.row % 3 - 1)
                self.painter.return_curve(
                    start, end, stage.to_screen((0, level))[1], (14 + 3 * (target.row % 3)) * zoom, colour, width
                )
            else:
                bend = min(max(abs(end[0] - start[0]) / 2, 22 * zoom), 110 * zoom)
                self.painter.curve(start, end, bend, colour, width, 8 if self._zoom < DETAIL_FROM_ZOOM else 0)

    @staticmethod
    def _free_level(top: float, bottom: float, rectangles: Mapping[str | int, Rectangle]) -> float:
        """Return the middle of the widest strip between two heights that no node reaches into."""
        strips = []
        for _, start, _, end in sorted(rectangles.values(), key=lambda own: own[1]):
            if top < start <= bottom:
                strips.append((start - top, (start + top) / 2))
            top = max(top, end)
        return max(strips, default=(0, bottom - 8))[1]

    def _note(self, index: int, area: Rectangle) -> None:
        zoom, session = self.stage.zoom, self.stage.session
        self.painter.box(area, style.NOTE, style.TEXT if index in session.selection else style.NOTE, 4 * zoom)
        for row, line in enumerate(
            boxes.note_lines(session.current.notes[index]) if self._zoom >= DETAIL_FROM_ZOOM else ()
        ):
            at = area[0] + MARGIN * zoom, area[1] + (MARGIN + row * ROW) * zoom
            self.painter.text(at, line, LABEL_SIZE * zoom, style.TEXT)

    def _node(self, box: Box, area: Rectangle, status: Status | None) -> None:
        painter, zoom = self.painter, self.stage.zoom
        left, top, right, bottom = area
        record = _record_of(box, status)
        failed = bool(record and record.failure) or any(own.kind in ("node", "link") for own in box.problems)
        selected = box.name in self.stage.session.selection
        edge = style.TEXT if selected else style.BAD if failed else (0, 0, 0, 0)
        tint = _HEADERS[zlib.crc32(box.type_id.partition(".")[0].encode()) % len(_HEADERS)]
        header, ink = (style.CONTROL, style.DIM) if box.bypassed else (tint, style.TEXT)
        if self._zoom < DETAIL_FROM_ZOOM:
            painter.box(area, header, edge)
            if right - left > 44 * self.stage.scale:
                painter.text((left + 3, top + 1), box.name, self._size(0), ink, right - left - 6)
            return
        radius, size = 6 * zoom, self._size(TITLE_SIZE)
        painter.box(area, style.mix(style.NODE, style.CANVAS, 0.5 * box.bypassed), radius=radius)
        painter.box((left, top, right, top + HEADER * zoom), header, radius=radius)
        painter.text(
            (left + MARGIN * zoom, top + (HEADER * zoom - size) / 2), box.name, size, ink, right - left - 26 * zoom
        )
        badge = style.BAD if failed else style.WARNING if box.problems or (record and record.warnings) else None
        if colour := badge or (record and _STATES.get(record.state)):
            painter.dot((right - 11 * zoom, top + HEADER * zoom / 2), 4 * zoom, colour)
        if box.shown:
            self._thumbnail(box, area, status)
        text, colour = _footer(box, record)
        size = self._size(LABEL_SIZE - 1)
        painter.text(
            (left + MARGIN * zoom, bottom - (FOOTER * zoom + size) / 2 - 1),
            text,
            size,
            colour,
            right - left - 1.5 * MARGIN * zoom,
        )
        if selected or failed:
            painter.box(area, edge=edge, radius=radius, width=1.5)
        for pin in (*box.inputs, *box.outputs):
            self._pin(box, pin, area)

    def _thumbnail(self, box: Box, area: Rectangle, status: Status | None) -> None:
        zoom = self.stage.zoom
        top = area[1] + box.preview_top * zoom
        well = area[0] + 5 * zoom, top, area[2] - 5 * zoom, top + (PREVIEW - 2) * zoom
        assert box.shown is not None
        wish = Wish(box.shown.source, THUMBNAIL_PIXELS if zoom < 1.3 else 2 * THUMBNAIL_PIXELS)
        self.wishes.append(wish)
        self.painter.box(well, style.WELL, radius=3 * zoom)
        if status and wish in status.views:
            draw_view(self.painter, status.views[wish], well, self._size(LABEL_SIZE - 2))
        elif box.shown.type:
            size, middle = self._size(LABEL_SIZE), ((well[0] + well[2]) / 2, (well[1] + well[3]) / 2)
            self.painter.text(
                (middle[0], middle[1] - size / 2),
                box.shown.type.__name__,
                size,
                style.mix(style.DIM, style.WELL, 0.35),
                well[2] - well[0],
                0.5,
            )

    def _pin(self, box: Box, pin: Pin, area: Rectangle) -> None:
        painter, zoom, held, document = self.painter, self.stage.zoom, self.pointer.held, self.stage.session.current
        x, y = box.offset_of(pin)
        at, colour, ink = (
            (area[0] + x * zoom, area[1] + y * zoom),
            style.rgb(pin.colour),
            style.mix(style.TEXT, style.DIM, 0.4),
        )
        if held and fits(held, pin):
            painter.dot(at, 10 * zoom, (*colour, 90))
            ink = style.TEXT
        elif held and pin != held:
            colour, ink = style.mix(colour, style.NODE, 0.75), style.mix(ink, style.NODE, 0.6)
        if (document.inputs or document.outputs) and offered_as(document, pin):
            painter.dot(at, 8 * zoom, edge=style.TEXT)
        hollow = not pin.output and pin.name not in document.nodes[box.name].inputs
        painter.dot(
            at, 4.5 * zoom, style.WELL if hollow else colour, colour if hollow else (0, 0, 0, 0), diamond=not pin.stream
        )
        if self._zoom >= LABELS_FROM_ZOOM:
            size = LABEL_SIZE * zoom
            place = at[0] + (-MARGIN if pin.output else MARGIN) * zoom, at[1] - size / 2 - 0.5
            painter.text(place, pin.name, size, ink, area[2] - area[0] - 2 * MARGIN * zoom, align=pin.output)

    def _gesture(self) -> None:
        pointer, stage = self.pointer, self.stage
        if pointer.mode == "box":
            self.painter.box(pointer.box, (*style.ACCENT, 30), style.ACCENT)
        elif pointer.held:
            target = pointer.target()
            loose = stage.place_of(target) if target and fits(pointer.held, target) else pointer.pixel
            ends = stage.place_of(pointer.held), loose
            colour = (
                style.BAD
                if target and target != pointer.held and not fits(pointer.held, target)
                else style.rgb(pointer.held.colour)
            )
            self.painter.curve(
                *(ends if pointer.held.output else (ends[1], ends[0])),
                60 * stage.zoom,
                colour,
                max(2.4 * stage.zoom, 1.5),
            )

    def _minimap(self, rectangles: Mapping[str | int, Rectangle]) -> None:
        if minimap := self.stage.minimap():
            area, scale, (x, y) = minimap

            def shrunk(own: Rectangle) -> Rectangle:
                left, right = (min(max(x + scale * side, area[0]), area[2]) for side in own[::2])
                top, bottom = (min(max(y + scale * side, area[1]), area[3]) for side in own[1::2])
                return left, top, right, bottom

            self.painter.box(area, (*style.WELL, 235), style.CONTROL, 4)
            for item, rectangle in rectangles.items():
                self.painter.box(shrunk(rectangle), style.TEXT if item in self.stage.session.selection else style.HOVER)
            self.painter.box(shrunk(self.stage.in_view()), (*style.ACCENT, 25), style.ACCENT)


def _record_of(box: Box, status: Status | None) -> NodeRecord | None:
    """Return a node's record, or for a group that of its nodes together."""
    if status is None or not box.is_group:
        return status.records.get(box.full_name) if status else None
    inner = [record for name, record in status.records.items() if name.startswith(f"{box.full_name}/")]
    if not inner:
        return None
    leading = min(
        inner, key=lambda record: ("failed", "running", "waiting", "done", "cached", "skipped").index(record.state)
    )
    seconds, drops = sum(record.seconds for record in inner), sum(record.drops for record in inner)
    return NodeRecord(
        box.name, box.type_id, leading.state, seconds, max(own.packets for own in inner), drops, failure=leading.failure
    )


def _footer(box: Box, record: NodeRecord | None) -> tuple[str, style.Colour]:
    if box.bypassed:
        return "bypassed", style.DIM
    if box.problems:
        problem = box.problems[0]
        words = {"node": "missing", "link": "bad link", "input": "link", "parameter": "set"}[problem.kind]
        return f"{words} {problem.member}".strip(), style.BAD if problem.kind in ("node", "link") else style.WARNING
    if record is None:
        return "subgraph" if box.is_group else box.type_id.rpartition(".")[2].replace("_", " "), style.DIM
    if record.failure:
        return "failed: " + record.failure.partition(": ")[2], style.BAD
    if record.state not in ("running", "done"):
        return record.state, style.DIM
    rate = record.packets / record.seconds if record.packets > 8 and record.seconds else 0
    parts = [f"{record.seconds:.1f} s" if record.seconds >= 0.1 else f"{1000 * record.seconds:.0f} ms"]
    if record.drops:
        parts.append(f"{record.drops} dropped")
    if rate:
        parts.append(f"{rate / 1000:.0f}k/s" if rate >= 10_000 else f"{rate:.0f}/s")
    return "  ".join(parts), style.WARNING if record.drops else style.DIM
