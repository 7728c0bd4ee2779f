"""The row of run buttons above the canvas, and the status line below it."""

import time
from typing import TYPE_CHECKING

import dearpygui.dearpygui as dpg

from node_editor.gui import style
from node_editor.gui.commands import Command

if TYPE_CHECKING:
    from node_editor.gui.app import App

_BUTTONS = {
    "Run": "Run the graph, or go on after a pause.",
    "Pause": "Hold the run.",
    "Step": "Go on by one frame.",
    "Stop": "End the sources here, and finish the files with what was read.",
    "Cancel": "Abort the run. No files are written.",
    "Node palette": "Show or hide the list of nodes.",
    "Fit all": "Show the whole graph.",
    "Tidy the layout": "Arrange the nodes automatically.",
    "Leave the subgraph": "Go back to the graph that holds this one.",
}
_SHORT = {"Node palette": "Nodes", "Fit all": "Fit", "Tidy the layout": "Tidy", "Leave the subgraph": "Back"}
_HINT = "Tab adds a node. Drag between pins to link. Right-drag pans, and the wheel zooms."


class Toolbar:
    """Built into the window that is open."""

    def __init__(self, app: "App", commands: dict[str, Command]) -> None:
        self._app, look = app, app.look
        self.heights = look(62), look(26)
        """Of everything above the panels, and below them."""
        self.buttons = {}
        self._shown: object = None
        with dpg.group(horizontal=True, pos=(look(10), look(31))) as self._row:
            for label, tip in _BUTTONS.items():
                if label == "Node palette":
                    dpg.add_spacer(width=look(14))
                command = commands[label]
                button = dpg.add_button(
                    label=_SHORT.get(label, label),
                    width=look(64),
                    user_data=command.action,
                    callback=lambda _, __, action: app.attempt(action),
                )
                self.buttons[label] = look.tip(button, f"{tip} ({command.keys[0]})")
            self._place = look.text("", wrap=-1)
        dpg.bind_item_theme(self.buttons["Run"], look.primary)
        self._progress = dpg.add_progress_bar(width=look(300), height=look(5), overlay=" ", show=False)
        self._count = look.text("", wrap=-1, size=14, show=False)
        self._message = look.text("", wrap=-1, size=14)

    def update(self, width: int, bottom: int) -> None:
        """Follow the run and the messages."""
        app, look = self._app, self._app.look
        session, status = app.desk.session, app.desk.status
        place = " > ".join([session.title + " *" * session.dirty, *filter(None, session.group.split("/"))])
        place += " (read only)" * session.read_only
        phase, message = status.phase if status else None, self._current_message()
        shown = width, bottom, app.at_start, place, phase, message, status and (status.progress, round(status.seconds))
        if shown == self._shown:
            return
        self._shown, active = shown, app.desk.running
        enabled = {
            "Run": phase not in ("starting", "running"),
            "Pause": phase == "running",
            "Stop": active,
            "Cancel": active,
        }
        for label, on in enabled.items():
            dpg.configure_item(self.buttons[label], enabled=on)
        dpg.configure_item(self.buttons["Leave the subgraph"], show=bool(session.group))
        dpg.configure_item(self._row, show=not app.at_start)
        for item, text in ((self._place, place), (self._message, message[0])):
            dpg.set_value(item, style.printable(text))
            look.fit_font(item, text)
        dpg.configure_item(self._message, color=message[1], pos=(look(10), bottom + look(1)))
        dpg.configure_item(self._progress, show=active, pos=(width - look(310), look(51)))
        dpg.configure_item(self._count, show=active, pos=(width - look(310), look(27)))
        if status and active:
            done, total = status.progress or (0, None)
            count = f"{done} of {total} frames, " if total else f"{done} frames, " * bool(done)
            dpg.set_value(self._count, f"{status.phase.capitalize()}: {count}{status.seconds:.0f} s")
            dpg.set_value(self._progress, done / total if total else 0)

    def _current_message(self) -> tuple[str, style.Colour]:
        (text, colour, until), desk = self._app.message, self._app.desk
        if time.monotonic() < until:
            return text, colour
        status = desk.status
        if status and status.errors:
            return status.errors[0], style.BAD
        if status and status.phase == "done":
            warnings = sum(len(record.warnings) for record in status.records.values())
            files = f" Its files are in the folder '{desk.out}'." * bool(status.files)
            return f"Done in {status.seconds:.1f} s.{files}" + f" Warnings: {warnings}." * bool(warnings), style.GOOD
        if status and status.phase == "cancelled":
            return "Cancelled.", style.WARNING
        if status and status.messages:
            return status.messages[-1], style.TEXT
        return "" if self._app.at_start else _HINT, style.DIM
