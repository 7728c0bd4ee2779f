"""What the editor shows with no graph open: the ready graphs, recent files, and work to recover."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import dearpygui.dearpygui as dpg

from node_editor.gui import style
from node_editor.model.palette import READY_GRAPHS_PACK, Choice


def fill_start_screen(
    panel: Any,
    look: style.Style,
    choices: Sequence[Choice],
    recent: Sequence[Path],
    actions: Mapping[str, Callable[[], object]],
    open_graph: Callable[[str | Path], object],
) -> dict[str, Any]:
    """Build the screen in a panel, and return its buttons by label."""
    buttons = {}

    def button(label: str, action: Callable[[], object], width: int) -> None:
        shown = style.printable(label)
        buttons[label] = look.fit_font(
            dpg.add_button(label=shown, width=look(width), height=look(30), callback=lambda: action()), shown
        )

    def opening(source: str | Path) -> Callable[[], object]:
        return lambda: open_graph(source)

    dpg.delete_item(panel, children_only=True)
    with dpg.group(parent=panel, indent=look(40)):
        dpg.add_spacer(height=look(16))
        look.text("Kinegraph", size=34)
        look.text(
            "Wire cameras, markers and sensors into animation and gestures. New here? Open demo and press Run.",
            style.DIM,
        )
        dpg.add_spacer(height=look(8))
        with dpg.group(horizontal=True):
            for label, action in actions.items():
                button(label, action, 130)
        if recent:
            dpg.add_spacer(height=look(8))
            look.text("Recent files", size=18)
        for file in recent[:5]:
            with dpg.group(horizontal=True):
                button(file.name, opening(file), 266)
                look.text(str(file.parent), style.DIM)
        dpg.add_spacer(height=look(8))
        look.text("Ready graphs", size=18)
        ready = [choice for choice in choices if choice.pack == READY_GRAPHS_PACK]
        for choice in sorted(ready, key=lambda own: own.title != "demo"):
            with dpg.group(horizontal=True):
                button(choice.title, opening(choice.title), 266)
                look.text(choice.summary, style.DIM)
    if "demo" in buttons:
        dpg.bind_item_theme(buttons["demo"], look.primary)
    return buttons
