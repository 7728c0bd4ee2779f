"""Every command of the editor, with its place in the menus and its keys."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import dearpygui.dearpygui as dpg

from graph_engine import GraphError
from node_editor.model import clipboard, edits, grouping
from node_editor.model.session import Session

if TYPE_CHECKING:
    from node_editor.gui.app import App


class Command(NamedTuple):
    """Something that a menu item or a key does."""

    label: str
    keys: tuple[str, ...]
    action: Callable[[], object]
    while_typing: bool = False


def menus_of(app: "App") -> dict[str, list[Command]]:
    """Return the commands of each menu."""
    desk, bench, documents = app.desk, app.bench, app.documents

    def on_selection(edit: Callable[[Session, set[str | int]], object]) -> Callable[[], object]:
        return lambda: desk.session.selection and edit(desk.session, set(desk.session.selection))

    def copy(session: Session, items: set[str | int]) -> None:
        dpg.set_clipboard_text(clipboard.copy(session, items))

    def cut(session: Session, items: set[str | int]) -> None:
        copy(session, items)
        edits.delete(session, items)

    def paste() -> None:
        text = dpg.get_clipboard_text()
        if not text.lstrip().startswith("{"):
            raise GraphError("The clipboard holds no nodes.")
        clipboard.paste(desk.session, text, bench.stage.to_canvas(bench.spot))

    def ungroup(session: Session, items: set[str | int]) -> None:
        for name in [item for item in items if isinstance(item, str) and session.boxes[item].is_group]:
            grouping.ungroup(session, name)

    def tidy() -> None:
        edits.tidy(desk.session)
        bench.stage.fit()

    def select_all() -> None:
        desk.session.selection = set(bench.stage.items())

    return {
        "File": [
            Command("New", ("Ctrl+N",), documents.new, True),
            Command("Open...", ("Ctrl+O",), documents.browse, True),
            Command("Start screen", (), documents.go_to_start),
            Command("Save", ("Ctrl+S",), documents.save, True),
            Command("Save as...", ("Ctrl+Shift+S",), documents.save_as, True),
            Command("Add a plugin folder...", (), documents.add_plugins),
            Command("Reload plugins", ("Ctrl+R",), documents.reload_plugins, True),
            Command("Quit", ("Ctrl+Q",), documents.quit, True),
        ],
        "Edit": [
            Command("Undo", ("Ctrl+Z",), lambda: desk.session.undo()),
            Command("Redo", ("Ctrl+Shift+Z", "Ctrl+Y"), lambda: desk.session.redo()),
            Command("Cut", ("Ctrl+X",), on_selection(cut)),
            Command("Copy", ("Ctrl+C",), on_selection(copy)),
            Command("Paste", ("Ctrl+V",), paste),
            Command("Duplicate", ("Ctrl+D",), on_selection(clipboard.duplicate)),
            Command("Delete", ("Delete", "Backspace"), on_selection(edits.delete)),
            Command("Select all", ("Ctrl+A",), select_all),
            Command("Rename", ("F2",), lambda: bench.inspector.name_box and dpg.focus_item(bench.inspector.name_box)),
            Command("Bypass", ("Ctrl+B", "M"), on_selection(edits.toggle_bypass)),
            Command("Group", ("Ctrl+G",), on_selection(grouping.group)),
            Command("Ungroup", ("Ctrl+Shift+G",), on_selection(ungroup)),
        ],
        "Add": [
            Command("Node...", ("Tab", "Shift+A"), lambda: bench.quick_add(bench.spot)),
            Command("Note", ("N",), lambda: edits.add_note(desk.session, bench.stage.to_canvas(bench.spot))),
        ],
        "View": [
            Command("Fit all", ("Home",), lambda: bench.stage.fit()),
            Command("Fit selection", ("F",), lambda: bench.stage.fit(selection=True)),
            Command("Tidy the layout", ("L",), tidy),
            Command("Leave the subgraph", ("Esc",), bench.back_out),
            Command("Node palette", ("P",), bench.toggle_palette),
            Command("Large viewer", ("V",), bench.toggle_viewer),
            Command("Play the take", ("Space",), bench.viewer.toggle_play),
        ],
        "Run": [
            Command("Run", ("F5",), lambda: bench.start(desk.start), True),
            Command("Pause", ("F6",), lambda: desk.send("pause"), True),
            Command("Step", ("F7",), lambda: bench.start(desk.step), True),
            Command("Stop", ("F8",), lambda: desk.send("stop"), True),
            Command("Cancel", ("Shift+F8",), desk.cancel, True),
        ],
    }
