"""The window and its loop."""

import time
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

import dearpygui.dearpygui as dpg

from graph_engine import KinegraphError
from node_editor.display import Display
from node_editor.gui import style
from node_editor.gui.bench import Bench
from node_editor.gui.commands import menus_of
from node_editor.gui.dialogs import Dialogs
from node_editor.gui.documents import Documents
from node_editor.gui.mouse import Mouse
from node_editor.gui.start_screen import fill_start_screen
from node_editor.gui.toolbar import Toolbar
from node_editor.model.session import Session
from node_editor.runner.desk import Desk

LARGEST_WINDOW = (1920, 1080)
FRAME_SECONDS = 1 / 60
ALERT_SECONDS = 1.0
RESTING_SHARE = 0.08  # Of one core, which matters where frames are drawn in software.
RESTING_FRAME_SECONDS = (1 / 30, 0.4)
MESSAGE_SECONDS = 8.0


class App:
    """All callbacks run on this thread, between frames."""

    def __init__(self, display: Display, session: Session | None) -> None:
        dpg.create_context()
        dpg.configure_app(manual_callback_management=True)
        self.look = look = style.Style(display.scale)
        width, height = (min(own, look(most)) for own, most in zip(display.size, LARGEST_WINDOW))
        dpg.create_viewport(
            title="Kinegraph",
            width=width,
            height=height,
            x_pos=0,
            y_pos=0,
            min_width=800,
            min_height=500,
            vsync=False,
            disable_close=True,
            clear_color=style.PANEL,
        )
        self.mouse = Mouse()
        self.desk = Desk(Session())
        self.dialogs = Dialogs(look, self.attempt)
        self.documents = Documents(self)
        self.at_start = True
        self.start_buttons: dict[str, Any] = {}
        self.message: tuple[str, style.Colour, float] = ("", style.DIM, 0.0)
        self._title = ""
        self._alert_until = 0.0
        self._was_typing = False
        with dpg.window(no_scrollbar=True, no_scroll_with_mouse=True, no_background=True) as window:
            menu_bar = dpg.add_menu_bar()
            self.bench = Bench(self)
            self._start = dpg.add_child_window(border=False)
            self._menus = menus_of(self)
            self.toolbar = Toolbar(self, {command.label: command for own in self._menus.values() for command in own})
        self.bench.build_popups()
        for title, commands in self._menus.items():
            with dpg.menu(label=title, parent=menu_bar):
                for command in commands:
                    dpg.add_menu_item(
                        label=command.label,
                        shortcut=next(iter(command.keys), ""),
                        user_data=command.action,
                        callback=lambda _, __, action: self.attempt(action),
                    )
        dpg.set_primary_window(window, True)
        dpg.configure_item(window, no_scrollbar=True, no_scroll_with_mouse=True)
        dpg.set_exit_callback(lambda: self.attempt(self.documents.quit))
        dpg.setup_dearpygui()
        dpg.show_viewport()
        self.bench.load_choices()
        self.show(session)
        self.documents.report_broken_plugins()
        self.documents.offer_recovery()

    def run(self) -> None:
        """Show frames until the window is closed."""
        try:
            while dpg.is_dearpygui_running():
                start, busy = time.perf_counter(), time.process_time()
                self.frame()
                # The window draws seldom while nobody touches it, so that it leaves the cores to the run.
                resting = min(
                    max((time.process_time() - busy) / RESTING_SHARE, RESTING_FRAME_SECONDS[0]),
                    RESTING_FRAME_SECONDS[1],
                )
                period = FRAME_SECONDS if time.monotonic() < self._alert_until else resting
                time.sleep(max(period - (time.perf_counter() - start), 0))
            self.documents.storage.back_up(None, now=True)
        except BaseException:
            self.documents.storage.back_up(self.desk.session, now=True)
            raise
        finally:
            self.desk.close()
            dpg.destroy_context()

    def frame(self) -> None:
        """Take the last frame's input, and draw the next."""
        self.mouse.read()
        blocked = self.dialogs.is_open
        for job in dpg.get_callback_queue() or ():
            self.attempt(partial(dpg.run_callbacks, [job]))
        self.dialogs.update()
        top, foot = self.toolbar.heights
        width, height = dpg.get_viewport_client_width(), dpg.get_viewport_client_height() - top - foot
        self.bench.arrange(top, width, height, shown=not self.at_start)
        dpg.configure_item(self._start, pos=(0, self.look(26)), width=width, height=height, show=self.at_start)
        if not blocked:
            typing, self._was_typing = self._was_typing or self.bench.typing, self.bench.typing
            if not self.at_start:
                self.bench.update(self.mouse)
            if self.mouse.typed:
                self._shortcuts(typing)
        if not self.at_start:
            self.attempt(partial(self.bench.draw, self.mouse))
        self.toolbar.update(width, top + height)
        self._keep_up()
        dpg.render_dearpygui_frame()

    def show(self, session: Session | None) -> None:
        """Turn to a graph, or to the start screen."""
        self.desk.close()
        self.desk.session, self.desk.chosen_out, self.at_start = session or Session(), None, session is None
        self.bench.attach()
        self._alert_until = time.monotonic() + ALERT_SECONDS
        if session and session.file:
            self.documents.storage.remember(session.file)
        if session is None:
            actions = {"New graph": self.documents.new, "Open...": self.documents.browse}
            recent = self.documents.storage.recent()
            self.start_buttons = fill_start_screen(
                self._start, self.look, self.bench.choices, recent, actions, self.documents.open
            )

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something. A refusal is shown, and so is a fault of the editor's own, which must not cost any work."""
        try:
            action()
        except KinegraphError as error:
            self.say(str(error).partition("\n")[0], style.BAD)
        except Exception as error:
            traceback.print_exc()
            self.say(f"That failed: {type(error).__name__}: {error}", style.BAD)

    def say(self, text: str, colour: style.Colour = style.TEXT) -> None:
        """Put a message in the status line for a while."""
        self.message = text, colour, time.monotonic() + MESSAGE_SECONDS

    def _shortcuts(self, typing: bool) -> None:
        for title, commands in self._menus.items():
            for command in commands if title == "File" or not self.at_start else ():
                if (command.while_typing or not typing) and any(map(self.mouse.struck, command.keys)):
                    self.attempt(command.action)

    def _keep_up(self) -> None:
        session = self.desk.session
        self.documents.storage.back_up(session)
        if self.mouse.active or self.bench.viewer.playing:
            self._alert_until = time.monotonic() + ALERT_SECONDS
        title = "Kinegraph" if self.at_start else f"{session.title}{' *' * session.dirty} - Kinegraph"
        if title != self._title:
            self._title = title
            dpg.set_viewport_title(style.printable(title))
