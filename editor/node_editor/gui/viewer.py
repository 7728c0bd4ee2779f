"""The large view of one output, the timeline under it, and picking from its picture."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

import dearpygui.dearpygui as dpg
import numpy as np

from node_editor.gui import style
from node_editor.gui.mouse import Mouse
from node_editor.gui.painter import Painter
from node_editor.gui.previews import SERIES, Placed, draw_view
from node_editor.gui.space import Orbit
from node_editor.model.boxes import Point
from node_editor.model.stage import overlap
from node_editor.runner.messages import Status, Wish

TIMELINE_HEIGHT = 26
_PROMPTS = {"colour": "Click a colour", "point": "Click a point", "region": "Drag over a region"}


class Picking(NamedTuple):
    """A parameter that is waiting for a click on the picture."""

    kind: str
    done: Callable[[Any], None]


class Viewer:
    """Shows `source`. `time` is where the user has scrubbed to, or None to follow the run."""

    def __init__(self, look: style.Style, on_choose: Callable[[str], None], on_enlarge: Callable[[], None]) -> None:
        self.source: str | None = None
        self.time: float | None = None
        self.picking: Picking | None = None
        self._style = look
        self._orbit = Orbit()
        self._lane: str | None = None
        self._size: Point = (100, 100)
        self._placed: list[Placed] = []
        self._pressed: Point | None = None
        self._scrubbing = False
        self._played_at: float | None = None
        self._drawn: object = None
        with dpg.group(horizontal=True):
            self._choice = dpg.add_combo(
                callback=lambda _, value: on_choose(value), height_mode=dpg.mvComboHeight_Large
            )
            self._enlarge = dpg.add_button(label="Enlarge", callback=lambda: on_enlarge(), width=look(76))
        self.drawlist = dpg.add_drawlist(10, 10)
        with dpg.group(horizontal=True):
            self._play = dpg.add_button(
                label="Play", width=look(56), height=look(TIMELINE_HEIGHT), callback=lambda: self.toggle_play()
            )
            self.timeline = dpg.add_drawlist(10, look(TIMELINE_HEIGHT))
        self._painter, self._timeline_painter = Painter(self.drawlist, look), Painter(self.timeline, look)

    @property
    def wish(self) -> Wish | None:
        """What to ask of the run."""
        pixels = 1280 if self.picking or self._lane else min(round(max(self._size) * 0.75, -2), 900)
        return Wish(self.source, int(max(pixels, 100)), self._lane is None, self._lane) if self.source else None

    @property
    def playing(self) -> bool:
        """Whether the take is being played back."""
        return self._played_at is not None

    def resize(self, width: float, height: float, *, enlarged: bool) -> None:
        """Fit a panel of this size."""
        look = self._style
        self._size = width - look(20), height - look(TIMELINE_HEIGHT + 50)
        dpg.configure_item(self._choice, width=self._size[0] - look(82))
        dpg.configure_item(self._enlarge, label="Shrink" if enlarged else "Enlarge")
        dpg.configure_item(self.drawlist, width=self._size[0], height=self._size[1])
        dpg.configure_item(self.timeline, width=self._size[0] - look(62))

    def show(self, source: str | None, choices: list[str]) -> None:
        """Turn to another output."""
        if source != self.source:
            self.source, self._orbit.centre = source, None
        dpg.configure_item(self._choice, items=choices)
        dpg.set_value(self._choice, source or "")
        self._style.fit_font(self._choice, "".join(choices))

    def toggle_play(self) -> None:
        """Play the take, or hold it."""
        self._played_at = None if self.playing else monotonic()
        dpg.configure_item(self._play, label="Hold" if self.playing else "Play")

    def follow(self) -> None:
        """Go back to showing the run's latest packets."""
        self.time = None
        if self.playing:
            self.toggle_play()

    def update(self, mouse: Mouse, status: Status | None) -> None:
        """Take the mouse's doings, and redraw if anything has changed."""
        self._handle_view(mouse)
        if status and status.span:
            self._handle_timeline(mouse, status.span)
        orbit = self._orbit
        state = status, self.wish, self.time, self._size, self.picking, orbit.yaw, orbit.pitch, orbit.zoom
        key = (id(status), *state[1:], self._pressed and mouse.at)
        if key != self._drawn:
            self._drawn, self._status = key, status
            self._draw(status, mouse)
            self._draw_timeline(status)

    def _handle_view(self, mouse: Mouse) -> None:
        at, hovered = mouse.within(self.drawlist), dpg.is_item_hovered(self.drawlist)
        if hovered and mouse.pressed:
            self._pressed = at
        if hovered and mouse.wheel:
            self._orbit.zoom = min(max(self._orbit.zoom * 1.15**mouse.wheel, 0.1), 8)
        if self._pressed is None:
            return
        placed = next((own for own in self._placed if overlap(own.area, (*self._pressed, *self._pressed))), None)
        if not self._placed and not mouse.pressed:
            self._orbit.yaw -= mouse.moved[0] / self._style(120)
            self._orbit.pitch = min(max(self._orbit.pitch + mouse.moved[1] / self._style(120), -0.3), math.pi / 2)
        if mouse.released:
            if placed and self.picking:
                picking, self.picking = self.picking, None
                picking.done(_picked(picking.kind, placed, self._pressed, at))
            elif placed:
                # A click opens one camera of the grid, and another goes back.
                self._lane = None if self._lane else placed.pane.lane
            self._pressed = None

    def _handle_timeline(self, mouse: Mouse, span: tuple[float, float]) -> None:
        self._scrubbing = (self._scrubbing and mouse.down) or (mouse.pressed and dpg.is_item_hovered(self.timeline))
        if self._scrubbing:
            share = mouse.within(self.timeline)[0] / dpg.get_item_width(self.timeline)
            self.time = span[0] + min(max(share, 0), 1) * (span[1] - span[0])
        if self._played_at is not None:
            elapsed, self._played_at = monotonic() - self._played_at, monotonic()
            time = (span[0] if self.time is None else self.time) + elapsed * (not self._scrubbing)
            self.time = time if time <= span[1] else span[0]

    def _draw(self, status: Status | None, mouse: Mouse) -> None:
        painter, area, size = self._painter, (0.0, 0.0, *self._size), self._style(14)
        views = [view for wish, view in status.views.items() if wish.source == self.source] if status else []
        view = status.views.get(self.wish, views[0]) if status and views and self.wish else None
        painter.clear()
        painter.box(area, style.WELL, radius=4)
        self._placed = draw_view(painter, view, area, size, self._orbit) if view else []
        if view is None:
            hint = (
                "Select a node to see its output."
                if not self.source
                else "Nothing yet."
                if status and status.active
                else "Run the graph to see this output."
            )
            painter.text((area[2] / 2, area[3] / 2 - size / 2), hint, size, style.DIM, align=0.5)
        if self.picking:
            prompt = _PROMPTS[self.picking.kind] if self._placed else "Run or step to get a picture"
            painter.box((0, area[3] - size - 8, *area[2:]), style.mix(style.ACCENT, style.WELL, 0.45))
            painter.text((area[2] / 2, area[3] - size - 4), f"{prompt}. Esc cancels.", size, style.TEXT, align=0.5)
            if self._pressed and self.picking.kind == "region":
                painter.box((*self._pressed, *mouse.within(self.drawlist)), edge=style.ACCENT, width=2)

    def _draw_timeline(self, status: Status | None) -> None:
        painter, size = self._timeline_painter, self._style(12)
        width, height = dpg.get_item_width(self.timeline), self._style(TIMELINE_HEIGHT)
        painter.clear()
        painter.box((0, 0, width, height), style.WELL, radius=4)
        dpg.configure_item(self._play, enabled=bool(status and status.span))
        if not (status and status.span):
            return
        start, length = status.span[0], max(status.span[1] - status.span[0], 1e-9)
        labels = sorted({label for _, _, label in status.segments})
        for first, last, label in status.segments:
            left, right = (width * (time - start) / length for time in (first, last))
            painter.box(
                (left, 0, right, height / 2 + 1),
                style.mix(style.rgb(SERIES[labels.index(label) % len(SERIES)]), style.WELL, 0.5),
                radius=2,
            )
            if right - left > 2 * size:
                painter.text((left + 2, 0), label, size, style.TEXT, right - left - 2)
        time = status.span[1] if self.time is None else self.time
        x = min(max(width * (time - start) / length, 1), width - 1)
        painter.line([(x, 0), (x, height)], style.ACCENT, 2)
        past_middle = x > width / 2
        painter.text(
            (x + (-5 if past_middle else 5), height - size - 1), f"{time:.2f} s", size, style.TEXT, align=past_middle
        )


def _picked(kind: str, placed: Placed, start: Point, end: Point) -> Any:
    (x, y), (to_x, to_y) = placed.to_image(start), placed.to_image(end)
    if kind == "colour":
        pixel = placed.pixels[round(y / placed.pane.stride), round(x / placed.pane.stride)]
        return "#" + np.broadcast_to(pixel, 3).tobytes().hex()
    if kind == "point":
        return [round(x), round(y)]
    return [round(min(x, to_x)), round(min(y, to_y)), max(round(abs(to_x - x)), 1), max(round(abs(to_y - y)), 1)]
