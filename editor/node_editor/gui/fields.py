"""The widgets of one field of a form."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import dearpygui.dearpygui as dpg

from graph_engine import GraphError
from node_editor.gui import style
from node_editor.model.forms import Field, bounds_of, item_schema, widget_of
from node_editor.model.references import free_name

BUTTON_WIDTH = 62
LONG_PATH_LETTERS = 30


class Services(NamedTuple):
    """What a field needs of the editor."""

    look: style.Style
    change: Callable[[Field, Any], str]
    """Sets a value, and returns what is still wrong with it. Raises GraphError if it cannot be set."""
    reset: Callable[[Field], None]
    rebuild: Callable[[], None]
    browse: Callable[[str, str, Callable[[Path], None]], None]
    pick: Callable[[Field, str, Callable[[Any], None]], None]
    typing: list[Any]
    """Every widget that takes the keyboard."""


class FieldRow:
    """A label, an editor, the fault if there is one, and the help."""

    def __init__(self, field: Field, services: Services, extra: Callable[[Field], None] | None = None) -> None:
        self._field = field
        self.targets = field.targets
        self._services = services
        look = self._look = services.look
        with dpg.group(horizontal=True):
            look.text(field.label.replace("_", " "), wrap=-1)
            self._reset = dpg.add_button(
                label="reset", small=True, show=field.is_set, callback=lambda: services.reset(field)
            )
            dpg.bind_item_theme(self._reset, look.quiet)
            if extra:
                extra(field)
        self.widget = self._editor(field.schema, field.value, self._set)
        self._error = look.text(field.problem, style.BAD, show=bool(field.problem))
        # A long path shows only its start in the box, and its end says most.
        self._ending = look.text("", style.TEXT, 13, show=False)
        self._show_ending(field.value)
        look.text(field.help, style.DIM, 13)
        dpg.add_spacer(height=look(4))

    def _show_ending(self, value: Any) -> None:
        long = widget_of(self._field.schema) in ("file", "folder") and len(str(value)) > LONG_PATH_LETTERS
        ending = style.printable("/".join(["\u2026", *Path(str(value)).parts[-2:]]))
        dpg.configure_item(self._look.fit_font(self._ending, ending, 13), show=long, default_value=ending)

    def _set(self, value: Any) -> None:
        self._show_ending(value)
        try:
            problem = self._services.change(self._field, value)
            dpg.show_item(self._reset)
        except GraphError as error:
            problem = str(error).partition(": ")[2].capitalize() or str(error)
        dpg.configure_item(self._error, show=bool(problem))
        dpg.set_value(self._error, style.printable(problem))
        self._look.fit_font(self._error, problem)

    def _editor(self, schema: dict[str, Any], value: Any, changed: Callable[[Any], None]) -> Any:
        widget, room = widget_of(schema), -self._look(BUTTON_WIDTH + 6)

        def chosen(new: Any) -> None:
            changed(new)
            self._services.rebuild()

        if widget == "check":
            return dpg.add_checkbox(default_value=bool(value), callback=lambda _, new: changed(new))
        if widget == "choice":
            options = {str(option): option for option in schema["enum"]} | (
                {"none": None} if schema.get("nullable") else {}
            )
            shown = "" if value is None else str(value)
            return dpg.add_combo(
                list(options), default_value=shown, width=-1, callback=lambda _, new: changed(options[new])
            )
        if widget == "named":
            return self._named(schema, value if isinstance(value, dict) else {}, changed)
        if widget == "slider" and isinstance(value, int | float) and not schema.get("nullable"):
            return self._slider(schema, value, changed)
        with dpg.group(horizontal=True):
            if widget == "colour":
                item = self._colour(value, changed, room)
            else:
                button = widget in ("file", "folder", "point", "region")
                item = self._text(
                    value, changed, room if button else -1, "automatic" if schema.get("nullable") and not button else ""
                )
            if widget in ("file", "folder"):
                browse = self._services.browse
                dpg.add_button(
                    label="Browse",
                    width=-1,
                    callback=lambda: browse(widget, dpg.get_value(item), lambda path: chosen(str(path))),
                )
            elif widget in ("colour", "point", "region"):
                dpg.add_button(
                    label="Pick", width=-1, callback=lambda: self._services.pick(self._field, widget, chosen)
                )
        return item

    def _text(self, value: Any, changed: Callable[[Any], None], width: int, hint: str = "") -> Any:
        def typed(item: Any, text: str) -> None:
            self._look.fit_font(item, text)
            changed(text)

        text = style.printable(
            "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        )
        item = dpg.add_input_text(default_value=text, hint=hint, width=width, callback=typed, auto_select_all=True)
        self._services.typing.append(item)
        return self._look.fit_font(item, text)

    def _slider(self, schema: dict[str, Any], value: float, changed: Callable[[Any], None]) -> Any:
        """A slider for the feel of a number, and a box to type it exactly."""
        (low, high), whole = bounds_of(schema), schema["type"] == "integer"

        def slid(_: Any, new: float) -> None:
            number = round(new) if whole else float(f"{new:.3g}")
            dpg.set_value(box, str(number))
            changed(number)

        def typed(text: str) -> None:
            if text.replace(".", "", 1).removeprefix("-").isdecimal():
                dpg.set_value(slider, float(text))
            changed(text)

        with dpg.group(horizontal=True):
            width = -self._look(BUTTON_WIDTH + 6)
            slider = dpg.add_slider_float(
                default_value=value, min_value=low, max_value=high, format="", no_input=True, width=width, callback=slid
            )
            box = self._text(value, typed, -1)
        return box

    def _colour(self, value: Any, changed: Callable[[Any], None], width: int) -> Any:
        def edited(item: Any) -> None:
            changed("#" + bytes(min(max(round(part), 0), 255) for part in dpg.get_value(item)[:3]).hex())

        try:
            shown = style.rgb(value)
        except (TypeError, ValueError):
            shown = style.DIM
        item = dpg.add_color_edit(
            shown, no_alpha=True, no_label=True, width=width, display_mode=dpg.mvColorEdit_hex, callback=edited
        )
        self._services.typing.append(item)
        return item

    def _named(self, schema: dict[str, Any], value: dict[str, Any], changed: Callable[[Any], None]) -> Any:
        """A row for each name of a table such as markers' colours."""
        rows = [[name, item] for name, item in value.items()]
        item = item_schema(schema)

        def table(own: list[list[Any]]) -> dict[str, Any]:
            return {row[0]: row[1] for row in own}

        def store(row: list[Any], column: int, new: Any) -> None:
            row[column] = new
            if column and isinstance(new, str) and widget_of(item) != "colour":
                try:
                    row[column] = json.loads(new)
                except ValueError:
                    row[column] = new.split(",")
            changed(table(rows))

        def reshape(new: list[list[Any]]) -> None:
            changed(table(new))
            self._services.rebuild()

        def add_row(row: list[Any]) -> None:
            with dpg.group(horizontal=True):
                dpg.add_button(label="x", callback=lambda: reshape([other for other in rows if other is not row]))
                self._text(row[0], lambda new: store(row, 0, new), self._look(122))
                self._editor(item, row[1], lambda new: store(row, 1, new))

        for row in rows:
            add_row(row)
        blank = {"colour": "#808080", "point": [0, 0], "region": [0, 0, 32, 32]}[widget_of(item)]
        return dpg.add_button(label="Add", callback=lambda: reshape([*rows, [free_name("name", table(rows)), blank]]))
