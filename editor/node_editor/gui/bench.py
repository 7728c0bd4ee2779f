"""The working screen: the palette, the canvas, the viewer and the inspector, and how they follow each other."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

import dearpygui.dearpygui as dpg

from node_editor.gui import style
from node_editor.gui.canvas import Canvas
from node_editor.gui.fields import Services
from node_editor.gui.inspector import Inspector, about_pin
from node_editor.gui.mouse import Mouse, pressed
from node_editor.gui.painter import Painter
from node_editor.gui.palette_list import PaletteList
from node_editor.gui.viewer import Picking, Viewer
from node_editor.model import edits, forms, watching
from node_editor.model.boxes import Pin, Point
from node_editor.model.palette import Choice, all_choices
from node_editor.model.pointer import Pointer
from node_editor.model.stage import Stage

if TYPE_CHECKING:
    from node_editor.gui.app import App

PALETTE_WIDTH = 250
QUICK_ADD_SIZE = (400, 380)
TIP_SECONDS = 0.5


class Bench:
    """Built into the window that is open."""

    def __init__(self, app: "App") -> None:
        self._app, self._desk, look = app, app.desk, app.look
        self.choices: list[Choice] = []
        self._typing: list[Any] = []
        self._with_palette = False
        self._enlarged = False
        self._arranged: object = None
        self._drawn: object = None
        self._followed: object = None
        self._looked_at: object = None
        self._still_since = 0.0
        self._panels = {
            name: dpg.add_child_window(
                border=False,
                no_scrollbar=name != "inspector",
                no_scroll_with_mouse=name != "inspector",
                always_use_window_padding=name != "canvas",
            )
            for name in ("palette", "canvas", "viewer", "inspector")
        }
        with dpg.theme() as theme, dpg.theme_component(dpg.mvChildWindow):
            dpg.add_theme_color(dpg.mvThemeCol_ChildBg, style.CANVAS)
        dpg.bind_item_theme(self._panels["canvas"], theme)
        self.drawlist = dpg.add_drawlist(10, 10, parent=self._panels["canvas"])
        self._painter = Painter(self.drawlist, look)
        with dpg.group(parent=self._panels["palette"]):
            self.palette = PaletteList(
                look, lambda choice: app.attempt(partial(self._add, choice, self._middle(), None))
            )
        with dpg.group(parent=self._panels["viewer"]):
            self.viewer = Viewer(look, self._view, self.toggle_viewer)
        services = Services(
            look, self._change, self._reset, lambda: self.inspector.invalidate(), self._browse, self._pick, self._typing
        )
        self.inspector = Inspector(self._panels["inspector"], self._desk, services, app.attempt)
        self.attach()

    def build_popups(self) -> None:
        """Add the windows that float over this one."""
        look = self._app.look
        floating = {"show": False, "no_title_bar": True, "no_resize": True, "no_move": True}
        with dpg.window(
            width=look(QUICK_ADD_SIZE[0]), height=look(QUICK_ADD_SIZE[1]), no_scrollbar=True, **floating
        ) as self._popup:
            self.quick_list = PaletteList(look, self._add_quickly)
        with dpg.window(autosize=True, min_size=(10, 10), no_focus_on_appearing=True, **floating) as self._tip:
            self._tip_text = look.text("", wrap=look(340))

    def attach(self) -> None:
        """Turn to the desk's session."""
        self.stage = Stage(self._desk.session, self._app.look.scale)
        self.pointer = Pointer(self.stage)
        self._canvas = Canvas(self._painter, self.pointer)
        self._arranged = self._looked_at = self._drawn = self._followed = None
        self.viewer.source = None
        self.viewer.follow()

    def load_choices(self) -> None:
        """List the nodes that are installed."""
        self.choices = all_choices()
        self.palette.reset(self.choices)

    @property
    def adding(self) -> bool:
        """Whether the quick list is open."""
        return dpg.is_item_shown(self._popup)

    @property
    def typing(self) -> bool:
        """Whether a text box has the keyboard."""
        return self.adding or any(map(dpg.is_item_active, (*self._typing, self.palette.box)))

    @property
    def spot(self) -> Point:
        """Where new things go: under the pointer if that is on the canvas, else in the middle."""
        return self._app.mouse.within(self.drawlist) if dpg.is_item_hovered(self.drawlist) else self._middle()

    def arrange(self, top: int, width: int, height: int, *, shown: bool) -> None:
        """Share out the space below `top`."""
        if (key := (top, width, height, shown, self._with_palette, self._enlarged)) == self._arranged:
            return
        look, self._arranged = self._app.look, key
        side = min(max(round(0.26 * width), look(330)), look(500), width // 2)
        left, upper = look(PALETTE_WIDTH) * self._with_palette, round(0.42 * height)
        large, small = (left, top, width - side - left, height), (width - side, top, side, upper)
        areas = {
            "palette": (0, top, left, height),
            "canvas": small if self._enlarged else large,
            "viewer": large if self._enlarged else small,
            "inspector": (width - side, top + upper, side, height - upper),
        }
        for name, (x, y, across, down) in areas.items():
            dpg.configure_item(self._panels[name], pos=(x, y), width=across, height=down, show=shown and across > 0)
        refit = self.stage.minimap() is None or self._enlarged or self.stage.size[0] < look(520)
        self.stage.size = areas["canvas"][2:]
        dpg.configure_item(self.drawlist, width=self.stage.size[0], height=self.stage.size[1])
        self.viewer.resize(*areas["viewer"][2:], enlarged=self._enlarged)
        if refit and self._desk.session.boxes:
            self.stage.fit()

    def update(self, mouse: Mouse) -> None:
        """Take one frame's input."""
        self.inspector.finish_renaming()
        if self.adding:
            self.quick_list.update()
            if pressed("Esc") or ((mouse.pressed or mouse.pan_pressed) and not _inside(self._popup, mouse.at)):
                dpg.hide_item(self._popup)
        else:
            self.palette.update()
            self._app.attempt(partial(self._point, mouse))
        self._show_tip(mouse)

    def draw(self, mouse: Mouse) -> None:
        """Bring every panel up to date."""
        session, status, stage, pointer = self._desk.session, self._desk.status, self.stage, self.pointer
        if session.group != self._looked_at:
            self._looked_at = session.group
            stage.fit()
        if (followed := (session.revision, frozenset(session.selection))) != self._followed:
            self._followed = followed
            self._view(watching.follow_selection(session, self.viewer.source))
        if pointer.mode != "box":
            self.inspector.update()
        self._app.attempt(partial(self.viewer.update, mouse, status))
        drawn = followed, stage.size, stage.zoom, stage.origin, pointer.mode != "idle" and pointer.pixel, id(status)
        if drawn != self._drawn:
            self._drawn, self._drawn_status = drawn, status
            self._canvas.draw(status)
        if self._desk.handle:
            wishes = filter(None, (self.viewer.wish, *self._canvas.wishes))
            self._desk.handle.look(tuple(wishes), self.viewer.time)

    def start(self, how: Callable[[], None]) -> None:
        """Run or step, with the viewer following."""
        self.viewer.follow()
        how()

    def toggle_palette(self) -> None:
        """Show or hide the list of nodes."""
        self._with_palette = not self._with_palette

    def toggle_viewer(self) -> None:
        """Swap the places of the canvas and the viewer."""
        self._enlarged = not self._enlarged

    def back_out(self) -> None:
        """Give up a pick or a drag, or else leave the open subgraph."""
        session = self._desk.session
        if self.viewer.picking or self.pointer.mode != "idle":
            self.viewer.picking = None
            self.pointer.cancel()
        elif session.group:
            session.enter(session.group.rpartition("/")[0])

    def quick_add(self, pixel: Point, pin: Pin | None = None) -> None:
        """Open the list of nodes at a pixel of the canvas."""
        self._adding_at = pixel, pin
        corner, look = dpg.get_item_rect_min(self.drawlist), self._app.look
        room = dpg.get_viewport_client_width(), dpg.get_viewport_client_height()
        at = [max(min(corner[axis] + pixel[axis], room[axis] - look(QUICK_ADD_SIZE[axis] + 8)), 0) for axis in (0, 1)]
        self.quick_list.reset(self.choices, pin)
        dpg.configure_item(self._popup, pos=at, show=True)
        dpg.focus_item(self.quick_list.box)

    def _add_quickly(self, choice: Choice) -> None:
        dpg.hide_item(self._popup)
        self._app.attempt(partial(self._add, choice, *self._adding_at))

    def _add(self, choice: Choice, pixel: Point, pin: Pin | None) -> None:
        x, y = self.stage.to_canvas(pixel)
        while (round(x), round(y)) in self._desk.session.current.layout.values():
            x, y = x + 30, y + 30
        edits.add_node(self._desk.session, choice.id, (x - 170 * bool(pin and not pin.output), y - 37 * bool(pin)), pin)

    def _middle(self) -> Point:
        return self.stage.size[0] / 2 - 70, self.stage.size[1] / 2 - 60

    def _point(self, mouse: Mouse) -> None:
        pointer, session, pixel = self.pointer, self._desk.session, mouse.within(self.drawlist)
        hovered = dpg.is_item_hovered(self.drawlist)
        if hovered and mouse.wheel:
            self.stage.zoom_by(1.15**mouse.wheel, pixel)
        if hovered and mouse.doubled and pointer.mode == "idle" and not self.stage.pin_at(pixel):
            item = self.stage.item_at(pixel)
            if item is None:
                self.quick_add(pixel)
            elif isinstance(item, str) and session.boxes[item].is_group:
                session.enter(session.boxes[item].full_name)
            elif isinstance(item, str) and session.boxes[item].outputs:
                self.toggle_viewer()
        elif hovered and pointer.mode == "idle" and (mouse.pressed or mouse.pan_pressed):
            pointer.press(
                pixel, pan=mouse.pan_pressed or mouse.held("Alt"), extend=mouse.held("Shift") or mouse.held("Ctrl")
            )
            if pointer.held and pointer.held.source:
                self._view(pointer.held.source)
        if pointer.mode != "idle" and (mouse.released or mouse.pan_released):
            if offer := pointer.release(pixel):
                self.quick_add(*offer)
        elif pointer.mode != "idle":
            pointer.move(pixel)

    def _show_tip(self, mouse: Mouse) -> None:
        """Explain a pin or a node once the pointer rests on it."""
        if mouse.active or self.adding or self.pointer.mode != "idle":
            self._still_since = monotonic()
            dpg.hide_item(self._tip)
        elif 0 < self._still_since < monotonic() - TIP_SECONDS and dpg.is_item_hovered(self.drawlist):
            self._still_since, pixel = 0.0, mouse.within(self.drawlist)
            pin, item, status = self.stage.pin_at(pixel), self.stage.item_at(pixel), self._desk.status
            text = f"{pin.name}: {about_pin(pin)}" if pin else ""
            if not pin and isinstance(item, str):
                box = self._desk.session.boxes[item]
                record = status.records.get(box.full_name) if status else None
                text = (box.problems[0].text if box.problems else record and record.failure) or (
                    "" if item in self._desk.session.selection else box.summary
                )
            dpg.set_value(self._tip_text, style.printable(text))
            self._app.look.fit_font(self._tip_text, text)
            dpg.configure_item(self._tip, pos=(mouse.at[0] + 16, mouse.at[1] + 18), show=bool(text))

    def _view(self, source: str | None) -> None:
        self.viewer.show(source, watching.outputs_of(self._desk.session))

    def _change(self, field: forms.Field, value: Any) -> str:
        if not self._desk.change(field, value):
            self._app.say(f"'{field.label}' cannot change during a run. It applies to the next one.", style.WARNING)
        self.inspector.keep()
        faults = (
            own.text
            for own in self._desk.session.problems
            if own.kind == "parameter" and (own.node, own.member) in field.targets
        )
        return next(faults, "")

    def _reset(self, field: forms.Field) -> None:
        self._app.attempt(partial(forms.reset_value, self._desk.session, field))

    def _browse(self, kind: str, start: str, done: Callable[[Path], None]) -> None:
        session = self._desk.session
        self._app.dialogs.pick(kind, session.folder / start if start else session.file or Path.cwd(), done)

    def _pick(self, field: forms.Field, kind: str, done: Callable[[Any], None]) -> None:
        self._view(watching.picture_for(self._desk.session, field.targets[0][0]) or self.viewer.source)
        self.viewer.picking = Picking(kind, done)


def _inside(window: Any, at: Point) -> bool:
    (left, top), (width, height) = dpg.get_item_pos(window), dpg.get_item_rect_size(window)
    return left <= at[0] <= left + width and top <= at[1] <= top + height
