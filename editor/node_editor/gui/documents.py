"""Opening, saving and closing, with a question wherever work could be lost."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import dearpygui.dearpygui as dpg

from graph_engine.packs import add_plugin_folder
from graph_engine.registry import installed
from node_editor.gui import style
from node_editor.model.session import Session
from node_editor.model.storage import Backup, Storage

if TYPE_CHECKING:
    from node_editor.gui.app import App

SUFFIX = ".json"


class Documents:
    """The File menu."""

    def __init__(self, app: "App") -> None:
        self.storage = Storage()
        self._app = app

    def new(self) -> None:
        """Start an empty graph."""
        self._leaving(lambda: self._app.show(Session()))

    def open(self, source: str | Path) -> None:
        """Open a file or a ready graph."""
        session = Session.open(source)
        self._leaving(lambda: self._app.show(session))

    def browse(self) -> None:
        """Ask for a file to open."""
        self._app.dialogs.pick("file", self._folder(), self.open, SUFFIX)

    def go_to_start(self) -> None:
        """Close the graph."""
        self._leaving(lambda: self._app.show(None))

    def quit(self) -> None:
        """Close the editor."""
        self._leaving(dpg.stop_dearpygui)

    def save(self, then: Callable[[], object] | None = None) -> None:
        """Save, asking for a name if there is none."""
        if file := self._app.desk.session.file:
            self._write(file, then)
        else:
            self.save_as(then)

    def save_as(self, then: Callable[[], object] | None = None) -> None:
        """Save under a name that is asked for."""
        name = Path(self._app.desk.session.title).stem + SUFFIX
        self._app.dialogs.pick("save", self._folder() / name, lambda file: self._write(file, then), SUFFIX)

    def add_plugins(self) -> None:
        """Ask for a folder of single-file plugins, and load them."""

        def add(folder: Path) -> None:
            add_plugin_folder(folder)
            self.reload_plugins()

        self._app.dialogs.pick("folder", self._folder(), add)

    def reload_plugins(self) -> None:
        """Read every plugin again."""
        installed().reload()
        self._app.bench.load_choices()
        self._app.desk.session.reload_types()
        if not self.report_broken_plugins():
            self._app.say("Plugins reloaded.", style.GOOD)

    def report_broken_plugins(self) -> bool:
        """Name the packs that did not load, and tell whether there are any."""
        if broken := [f"The pack '{name}' did not load: {why}" for name, why in installed().broken.items()]:
            self._app.say(" ".join(broken), style.WARNING)
        return bool(broken)

    def offer_recovery(self) -> None:
        """Offer the work of an editor that was killed."""
        for backup in self.storage.backups()[:1]:
            when = time.strftime("%d %B at %H:%M", time.localtime(backup.time))
            answers: dict[str, Callable[[], object] | None] = {
                "Recover": lambda own=backup: self._leaving(lambda: self._recover(own)),  # type: ignore[misc]
                "Discard": backup.path.unlink,
                "Later": None,
            }
            self._app.dialogs.ask(
                "Recover unsaved work", f"The editor ended on {when} with changes to '{backup.title}' unsaved.", answers
            )

    def _recover(self, backup: Backup) -> None:
        self._app.show(backup.restore())
        self.storage.back_up(self._app.desk.session, now=True)
        backup.path.unlink(missing_ok=True)

    def _folder(self) -> Path:
        file = self._app.desk.session.file
        return file.parent if file else Path.cwd()

    def _write(self, file: Path, then: Callable[[], object] | None) -> None:
        self._app.desk.session.save(file)
        self.storage.remember(file)
        self._app.say(f"Saved {file}", style.GOOD)
        if then:
            then()

    def _leaving(self, action: Callable[[], object]) -> None:
        desk, dialogs = self._app.desk, self._app.dialogs

        def unless_running() -> None:
            if desk.running:
                text = "A run is under way. Leaving cancels it, and its files are not written."
                dialogs.ask("Still running", text, {"Stay": None, "Leave": action})
            else:
                action()

        if desk.session.dirty:
            answers = {"Save": lambda: self.save(unless_running), "Discard": unless_running, "Cancel": None}
            dialogs.ask("Unsaved changes", f"'{desk.session.title}' has changes that are not saved.", answers)
        else:
            unless_running()
