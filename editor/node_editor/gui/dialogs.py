"""One dialog at a time, over the window: a question, or a file picker. DearPyGui's own picker crashes on some names."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import dearpygui.dearpygui as dpg

from node_editor.gui import style
from node_editor.gui.mouse import pressed

MOST_ENTRIES = 2000


class Dialogs:
    """An answer is acted on a frame after its dialog has closed, since only then can another one open."""

    def __init__(self, look: style.Style, attempt: Callable[[Callable[[], object]], None]) -> None:
        self.buttons: dict[str, Any] = {}
        self._look = look
        self._attempt = attempt
        self._window: Any = None
        self._default: Callable[[], object] | None = None
        self._answer: Callable[[], object] | None = None
        self._age = 0

    @property
    def is_open(self) -> bool:
        """Whether a dialog has the keyboard and the mouse."""
        return self._window is not None or self._answer is not None

    def update(self) -> None:
        """Act on an answer, and follow Enter and Escape."""
        self._age += 1
        if self._window is None and self._answer and self._age > 1:
            answer, self._answer = self._answer, None
            self._attempt(answer)
        elif self._window and self._age > 1 and pressed("Esc"):
            self._close(None)
        elif self._window and self._age > 1 and self._default and pressed("Enter"):
            self._default()

    def ask(self, title: str, text: str, answers: Mapping[str, Callable[[], object] | None]) -> None:
        """Show a question with a button for each answer. Enter gives the first."""
        with self._open(title, 520, 0):
            self._look.text(text, wrap=self._look(490))
            self._buttons({label: lambda action=action: self._close(action) for label, action in answers.items()})  # type: ignore[misc]

    def pick(self, kind: str, start: Path, done: Callable[[Path], object], suffix: str = "") -> None:
        """Ask for a "file" or a "folder" that exists, or for a name to "save" under."""
        title = {"file": "Choose a file", "folder": "Choose a folder", "save": "Save as"}[kind]
        self._folder = next(path for path in (start.absolute(), *start.absolute().parents) if path.is_dir())
        self._kind, self._suffix, self._done = kind, suffix, done
        with self._open(title, 620, 470):
            with dpg.group(horizontal=True):
                dpg.add_button(label="Up", callback=lambda: self._list(self._folder.parent))
                dpg.add_button(label="Home", callback=lambda: self._list(Path.home()))
                self._place = self._look.text("", style.DIM)
            self._entries = dpg.add_child_window(height=-self._look(92), border=False)
            name = start.name if kind == "save" else ""
            self.name_box = dpg.add_input_text(
                default_value=name,
                hint="A name, or a whole path",
                width=-1,
                auto_select_all=True,
                callback=lambda item, text: self._look.fit_font(item, text),
            )
            self._look.fit_font(self.name_box, name)
            self._error = self._look.text("", style.BAD, 14)
            self._buttons({"Save" if kind == "save" else "Choose": self._accept, "Cancel": lambda: self._close(None)})
        self._list(self._folder)
        dpg.focus_item(self.name_box)

    def _open(self, title: str, width: int, height: int) -> Any:
        if self._window:
            dpg.delete_item(self._window)
        look, self._age = self._look, 0
        at = (
            (dpg.get_viewport_client_width() - look(width)) // 2,
            (dpg.get_viewport_client_height() - look(height or 260)) // 2,
        )
        self._window = dpg.generate_uuid()
        return dpg.window(
            tag=self._window,
            label=title,
            modal=True,
            no_close=True,
            no_resize=True,
            pos=at,
            width=look(width),
            height=look(height),
            autosize=not height,
        )

    def _buttons(self, actions: dict[str, Callable[[], object]]) -> None:
        with dpg.group(horizontal=True):
            self.buttons = {
                label: dpg.add_button(label=label, user_data=action, callback=lambda _, __, own: own())
                for label, action in actions.items()
            }
        self._default = next(iter(actions.values()))
        dpg.bind_item_theme(next(iter(self.buttons.values())), self._look.primary)

    def _close(self, answer: Callable[[], object] | None) -> None:
        dpg.delete_item(self._window)
        self._window, self._answer, self._age, self.buttons = None, answer or (lambda: None), 0, {}

    def _list(self, folder: Path) -> None:
        entries = []
        try:
            for path in folder.iterdir():
                with suppress(OSError):
                    if not path.name.startswith(".") and (path.is_dir() or path.name.endswith(self._suffix)):
                        entries.append((not path.is_dir(), path.name.casefold(), path))
        except OSError as error:
            dpg.set_value(self._error, f"That folder cannot be opened: {error.strerror}.")
            return
        self._folder = folder
        dpg.set_value(self._error, "")
        dpg.set_value(self._place, style.printable(str(folder)))
        self._look.fit_font(self._place, str(folder))
        dpg.delete_item(self._entries, children_only=True)
        for is_file, _, path in sorted(entries)[:MOST_ENTRIES]:
            # A label ends at "##".
            label = style.printable(path.name).replace("##", "# #") + ("" if is_file else "/")
            item = dpg.add_selectable(
                label=label,
                parent=self._entries,
                user_data=path,
                disable_popup_close=True,
                enabled=not (is_file and self._kind == "folder"),
                callback=lambda item, _, own: self._clicked(item, own),
            )
            self._look.fit_font(item, label)

    def _clicked(self, item: Any, path: Path) -> None:
        dpg.set_value(item, False)
        if path.is_dir():
            self._list(path)
        elif dpg.get_value(self.name_box) == path.name:
            self._accept()
        else:
            dpg.set_value(self.name_box, style.printable(path.name))
            self._look.fit_font(self.name_box, path.name)

    def _accept(self) -> None:
        typed, done = dpg.get_value(self.name_box).strip(), self._done
        path = self._folder / Path(typed).expanduser()
        if path.is_dir() and self._kind != "folder":
            dpg.set_value(self.name_box, "")
            self._list(path)
        elif self._kind == "save":
            file = path if path.suffix == self._suffix else path.with_name(path.name + self._suffix)
            answers = {"Replace": lambda: done(file), "Cancel": None}
            self._close(
                lambda: self.ask("Replace?", f"{file} exists already.", answers) if file.exists() else done(file)
            )
        elif path.is_dir() if self._kind == "folder" else path.is_file():
            self._close(lambda: done(path))
        else:
            dpg.set_value(self._error, f"There is no such {self._kind}.")
