"""What the mouse does on the canvas: select, move, pan, and draw links."""

import math
from typing import Literal, NamedTuple

from graph_engine import GraphError
from node_editor.model import edits
from node_editor.model.boxes import Pin, Point, Rectangle
from node_editor.model.stage import Stage, overlap

CLICK_PIXELS = 4

Mode = Literal["idle", "pan", "minimap", "move", "box", "link"]


class Offer(NamedTuple):
    """A request for the list of nodes, to add one at a pixel, linked to a pin if there is one."""

    pixel: Point
    pin: Pin | None = None


class Pointer:
    """Turns presses, moves and releases into edits. A refused edit raises GraphError."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.mode: Mode = "idle"
        self.pixel: Point = (0, 0)
        self.held: Pin | None = None
        """The fixed end of the link that is being drawn."""
        self._start: Point = (0, 0)
        self._moved = False
        self._detached: Pin | None = None
        self._kept: set[str | int] = set()

    @property
    def box(self) -> Rectangle:
        """The pixels between the press and the pointer."""
        (left, right), (top, bottom) = (sorted(pair) for pair in zip(self._start, self.pixel))
        return left, top, right, bottom

    @property
    def detached(self) -> Pin | None:
        """The input whose link has been picked up."""
        return self._detached if self.mode == "link" else None

    def press(self, pixel: Point, *, pan: bool = False, extend: bool = False) -> None:
        """Start whatever a press at a pixel means. With `extend`, the selection grows."""
        stage, session = self.stage, self.stage.session
        self._start, self.pixel, self._moved = pixel, pixel, False
        session.end_gesture()
        minimap, pin, item = stage.minimap(), stage.pin_at(pixel), stage.item_at(pixel)
        if pan:
            self.mode = "pan"
        elif minimap and overlap(minimap[0], (*pixel, *pixel)):
            self.mode, self._minimap = "minimap", minimap
            self.move(pixel)
        elif pin:
            # A linked input gives up its link, to be put somewhere else or dropped.
            source = next((start for start, end in stage.links() if end == pin), None)
            self.mode, self.held, self._detached = "link", source or pin, pin if source else None
        elif item is not None:
            self.mode = "move"
            if extend:
                session.selection ^= {item}
            elif item not in session.selection:
                session.selection = {item}
            self._kept = set(session.selection) if extend else {item}
        else:
            self.mode, self._kept = "box", set(session.selection) if extend else set()
            session.selection = set(self._kept)

    def move(self, pixel: Point) -> None:
        """Follow the pointer."""
        stage, before, self.pixel = self.stage, self.pixel, pixel
        self._moved = self._moved or math.dist(pixel, self._start) > CLICK_PIXELS
        if self.mode == "pan":
            stage.look_at(stage.to_canvas(before), pixel)
        elif self.mode == "minimap":
            _, scale, zero = self._minimap
            stage.look_at(((pixel[0] - zero[0]) / scale, (pixel[1] - zero[1]) / scale))
        elif self.mode == "move" and self._moved and not stage.session.read_only:
            stage.drag = (pixel[0] - self._start[0]) / stage.zoom, (pixel[1] - self._start[1]) / stage.zoom
        elif self.mode == "box":
            area = (*stage.to_canvas(self.box[:2]), *stage.to_canvas(self.box[2:]))
            stage.session.selection = self._kept | {
                item for item in stage.items() if overlap(stage.rectangle(item), area)
            }

    def release(self, pixel: Point) -> Offer | None:
        """Finish what the press began. A link dropped on empty space, or a click that did not pan, asks for a node."""
        self.move(pixel)
        stage, mode, held, drag = self.stage, self.mode, self.held, self.stage.drag
        target = self.target()
        self.cancel()
        if mode == "move" and self._moved:
            edits.move(stage.session, stage.session.selection, drag)
        elif mode == "move":
            stage.session.selection = self._kept
        elif mode == "pan" and not self._moved:
            return Offer(pixel)
        elif mode == "link" and held and self._moved:
            return self._drop(held, target)
        return None

    def cancel(self) -> None:
        """Give up what is under way."""
        self.mode, self.held, self.stage.drag = "idle", None, (0, 0)

    def target(self) -> Pin | None:
        """Return the pin that the held link would land on: the one under the pointer, or the best of a node there."""
        if self.held is None:
            return None
        item = self.stage.item_at(self.pixel)
        if (pin := self.stage.pin_at(self.pixel)) or not isinstance(item, str) or item == self.held.node:
            return pin
        box, linked = self.stage.session.boxes[item], self.stage.session.current.nodes[item].inputs
        held, pins = self.held, box.inputs if self.held.output else box.outputs
        return min(
            pins, key=lambda own: (not edits.fits(held, own), own.name in linked and not own.output), default=None
        )

    def _drop(self, held: Pin, target: Pin | None) -> Offer | None:
        session, gesture = self.stage.session, object()
        if target in (held, self._detached) and target:
            return None
        if target:
            edits.link(session, held, target, gesture)
        if self._detached:
            edits.unlink(session, self._detached, gesture)
        elif not target and isinstance(item := self.stage.item_at(self.pixel), str) and item != held.node:
            raise GraphError(f"'{item}' has no {'inputs' if held.output else 'outputs'}.")
        return None if target or self._detached else Offer(self.pixel, held)
