"""The visual editor. `model` owns all state and needs no screen, `runner` runs graphs, and `gui` shows both."""

from graph_engine import KinegraphError
from node_editor.display import find_display

__all__ = ["edit"]


def edit(graph: str | None = None, settings: dict[str, str] | None = None) -> None:
    """Open the editor, on a graph file or a ready graph if one is named, and return when it is closed."""
    display = find_display()
    if display is None:
        raise KinegraphError("The editor needs a display, and there is none. Use `kinegraph run` on this machine.")
    from node_editor.gui.app import App
    from node_editor.model.session import Session

    App(display, Session.open(graph, settings) if graph else None).run()
