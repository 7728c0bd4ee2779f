"""Draws the open group: grid, links, nodes, notes and the minimap. Detail goes as it gets too small to read."""

import zlib
from collections.abc import Mapping

from node_editor.gui import style
from node_editor.gui.captions import footer_of, record_of
from node_editor.gui.links import draw_links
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
        draw_links(painter, self.pointer, rectangles, coarse=self._zoom < DETAIL_FROM_ZOOM)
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
        record = record_of(box, status)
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
        text, colour = footer_of(box, record)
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
