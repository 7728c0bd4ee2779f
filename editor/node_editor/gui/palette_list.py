"""A search box over the list of nodes: in the side panel, and at the pointer for quick adding."""

from collections.abc import Callable
from typing import Any

import dearpygui.dearpygui as dpg

from node_editor.gui import style
from node_editor.gui.mouse import pressed
from node_editor.model.boxes import Pin
from node_editor.model.palette import Choice, search


class PaletteList:
    """Built into the container that is open. Arrow keys move through the results, and Enter takes one."""

    def __init__(self, look: style.Style, on_choose: Callable[[Choice], None]) -> None:
        self.results: list[Choice] = []
        self._look = look
        self._on_choose = on_choose
        self._choices: list[Choice] = []
        self._fitting: Pin | None = None
        self._rows: list[Any] = []
        self._index = 0
        self._had_keyboard = False
        self.box = dpg.add_input_text(hint="Search nodes", width=-1, callback=lambda: self._fill())
        self._list = dpg.add_child_window(border=False)

    def reset(self, choices: list[Choice], fitting: Pin | None = None) -> None:
        """Clear the search, and list all choices or those that fit a pin."""
        self._choices, self._fitting = choices, fitting
        dpg.set_value(self.box, "")
        kind = fitting.type.__name__ if fitting and fitting.type else ""
        dpg.configure_item(self.box, hint=f"Search nodes that fit {kind}" if fitting else "Search nodes")
        self._fill()

    def update(self) -> None:
        """Follow the keys, while the search box has them. Enter ends its turn on the same frame."""
        if self._had_keyboard and self.results:
            if step := pressed("Down") - pressed("Up"):
                self._highlight((self._index + step) % len(self.results))
            if pressed("Enter"):
                self._on_choose(self.results[self._index])
        self._had_keyboard = dpg.is_item_active(self.box)

    def _fill(self) -> None:
        query = dpg.get_value(self.box)
        self.results, self._rows, self._index = search(self._choices, query, self._fitting), [], 0
        dpg.delete_item(self._list, children_only=True)
        pack = None
        with dpg.group(parent=self._list):
            for choice in self.results:
                if not (query or self._fitting) and choice.pack != pack:
                    dpg.add_separator(label=choice.pack)
                pack = choice.pack
                row = dpg.add_selectable(
                    label=choice.title, user_data=choice, callback=lambda item, _, own: self._clicked(item, own)
                )
                self._rows.append(self._look.fit_font(row, choice.title))
                self._look.text(choice.summary, style.DIM, 13, indent=self._look(8))
            if not self.results:
                self._look.text("No node matches.", style.DIM)
        if self.results and query:
            dpg.set_value(self._rows[0], True)
        dpg.set_y_scroll(self._list, 0)

    def _clicked(self, item: Any, choice: Choice) -> None:
        dpg.set_value(item, False)
        self._on_choose(choice)

    def _highlight(self, index: int) -> None:
        dpg.set_value(self._rows[self._index], False)
        dpg.set_value(self._rows[index], True)
        self._index = index
        dpg.set_y_scroll(self._list, max(dpg.get_item_pos(self._rows[index])[1] - self._look(100), 0))
