"""The canvas as geometry: what part is in view, and what lies under a point. Screen points are pixels of the canvas."""

import math
from collections.abc import Iterator

from node_editor.model.boxes import Pin, Point, Rectangle, note_rectangle
from node_editor.model.session import Session

ZOOMS = (0.08, 2.5)
PIN_REACH_PIXELS = 11
FIT_MARGIN_PIXELS = 8
LINK_ROOM = 20
MINIMAP_PIXELS = (150, 100)


class Stage:
    """A view onto the open group of a session."""

    def __init__(self, session: Session, scale: float = 1.0) -> None:
        self.session = session
        self.scale = scale
        """The screen's own scale."""
        self.size: Point = (800, 600)
        self.zoom = scale
        self.origin: Point = (40, 40)
        """Where the canvas's zero is on the screen."""
        self.drag: Point = (0, 0)
        """How far the selection has been dragged and not yet dropped, in canvas units."""

    def to_screen(self, point: Point) -> Point:
        """Return the pixel of a canvas point."""
        return self.origin[0] + point[0] * self.zoom, self.origin[1] + point[1] * self.zoom

    def to_canvas(self, pixel: Point) -> Point:
        """Return the canvas point at a pixel."""
        return (pixel[0] - self.origin[0]) / self.zoom, (pixel[1] - self.origin[1]) / self.zoom

    def zoom_by(self, factor: float, pixel: Point) -> None:
        """Zoom, keeping what is at a pixel there."""
        point = self.to_canvas(pixel)
        self.zoom = min(max(self.zoom * factor, ZOOMS[0] * self.scale), ZOOMS[1] * self.scale)
        self.look_at(point, pixel)

    def look_at(self, point: Point, pixel: Point | None = None) -> None:
        """Bring a canvas point to a pixel, by default the middle."""
        x, y = pixel or (self.size[0] / 2, self.size[1] / 2)
        self.origin = x - point[0] * self.zoom, y - point[1] * self.zoom

    def fit(self, *, selection: bool = False) -> None:
        """Show everything, or just the selection if there is one."""
        left, top, right, bottom = self.bounds(selection=selection)
        left, right = left - LINK_ROOM, right + LINK_ROOM
        room = [max(length - 2 * FIT_MARGIN_PIXELS * self.scale, 1) for length in self.size]
        self.zoom = max(
            min(room[0] / (right - left), room[1] / (bottom - top), 1.15 * self.scale), ZOOMS[0] * self.scale
        )
        self.look_at(((left + right) / 2, (top + bottom) / 2))

    def rectangle(self, item: str | int) -> Rectangle:
        """Return the left, top, right and bottom of a node or a note, in canvas units."""
        document = self.session.current
        if isinstance(item, int):
            left, top, right, bottom = note_rectangle(document.notes[item])
        else:
            (left, top), (width, height) = document.layout[item], self.session.boxes[item].size
            right, bottom = left + width, top + height
        x, y = self.drag if item in self.session.selection else (0, 0)
        return left + x, top + y, right + x, bottom + y

    def items(self) -> list[str | int]:
        """Return the notes and nodes, from the back to the front."""
        everything: list[str | int] = [*range(len(self.session.current.notes)), *self.session.boxes]
        return sorted(everything, key=lambda item: item in self.session.selection)

    def bounds(self, *, selection: bool = False) -> Rectangle:
        """Return the rectangle round everything, or round the selection if there is one."""
        items = self.session.selection if selection and self.session.selection else self.items()
        lefts, tops, rights, bottoms = zip(*[self.rectangle(item) for item in items] or [(0, 0, 800, 500)])
        return min(lefts), min(tops), max(rights), max(bottoms)

    def in_view(self) -> Rectangle:
        """Return the part of the canvas that is shown."""
        return *self.to_canvas((0, 0)), *self.to_canvas(self.size)

    def place_of(self, pin: Pin) -> Point:
        """Return a pin's pixel."""
        (left, top, _, _), (x, y) = self.rectangle(pin.node), self.session.boxes[pin.node].offset_of(pin)
        return self.to_screen((left + x, top + y))

    def links(self) -> Iterator[tuple[Pin, Pin]]:
        """Yield the output and the input of every link."""
        boxes = self.session.boxes
        for name, entry in self.session.current.nodes.items():
            for port, source in entry.inputs.items():
                node, _, output = source.rpartition(".")
                start, end = boxes[node].pin(output, True) if node in boxes else None, boxes[name].pin(port, False)
                if start and end:
                    yield start, end

    def item_at(self, pixel: Point) -> str | int | None:
        """Return the node or note at a pixel."""
        point = self.to_canvas(pixel)
        return next((item for item in reversed(self.items()) if overlap(self.rectangle(item), (*point, *point))), None)

    def pin_at(self, pixel: Point) -> Pin | None:
        """Return the pin nearest to a pixel, if one is within reach."""
        reach = min(PIN_REACH_PIXELS * self.scale, 14 * self.zoom)
        (x, y), margin = self.to_canvas(pixel), reach / self.zoom
        near = (x - margin, y - margin, x + margin, y + margin)
        boxes = [box for name, box in self.session.boxes.items() if overlap(self.rectangle(name), near)]
        pins = [(math.dist(self.place_of(pin), pixel), pin) for box in boxes for pin in (*box.inputs, *box.outputs)]
        return min((pair for pair in pins if pair[0] <= reach), key=lambda pair: pair[0], default=(0, None))[1]

    def minimap(self) -> tuple[Rectangle, float, Point] | None:
        """Return the minimap's pixels, its scale and where the canvas's zero is in it. None if all is in view."""
        bounds, view = self.bounds(), self.in_view()
        if not self.session.boxes or (
            min(bounds[0] - view[0], bounds[1] - view[1], view[2] - bounds[2], view[3] - bounds[3]) >= 0
        ):
            return None
        width, height = (length * self.scale for length in MINIMAP_PIXELS)
        right, bottom = self.size[0] - 10, self.size[1] - 10
        scale = 0.88 * min(width / (bounds[2] - bounds[0]), height / (bounds[3] - bounds[1]))
        zero = (
            right - (width + scale * (bounds[0] + bounds[2])) / 2,
            bottom - (height + scale * (bounds[1] + bounds[3])) / 2,
        )
        return (right - width, bottom - height, right, bottom), scale, zero


def overlap(first: Rectangle, second: Rectangle) -> bool:
    """Tell whether two rectangles touch."""
    return first[0] <= second[2] and second[0] <= first[2] and first[1] <= second[3] and second[1] <= first[3]
