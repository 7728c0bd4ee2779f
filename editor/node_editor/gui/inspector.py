"""The panel for what is selected: a node's form and results, a note's text, or else the graph's own settings."""

import inspect
import webbrowser
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dearpygui.dearpygui as dpg

from node_editor.gui import style
from node_editor.gui.fields import FieldRow, Services
from node_editor.model import edits, forms, grouping
from node_editor.model.boxes import Box, Pin
from node_editor.runner.desk import Desk


class Inspector:
    """Rebuilt when the selection or the document changes, except by its own widgets, which would lose the keyboard."""

    def __init__(
        self, panel: Any, desk: Desk, services: Services, attempt: Callable[[Callable[[], object]], None]
    ) -> None:
        self.rows: dict[str, FieldRow] = {}
        self.name_box: Any = None
        self._panel = panel
        self._desk = desk
        self._services = services
        self._look = services.look
        self._attempt = attempt
        self._built: object = None
        self._results: Any = None
        self._shown_results: object = None
        self._renaming = ""

    def invalidate(self) -> None:
        """Build the panel afresh on the next frame."""
        self._built = None

    def keep(self) -> None:
        """Take the document's present state as shown already."""
        self._built = self._built and self._key()

    def finish_renaming(self) -> None:
        """Apply a name that has been typed. Call it before a click can change the selection."""
        if self.name_box and dpg.is_item_deactivated_after_edit(self.name_box):
            self._attempt(
                partial(edits.rename, self._desk.session, self._renaming, dpg.get_value(self.name_box).strip())
            )
            self.invalidate()

    def update(self) -> None:
        """Follow the session and the run."""
        if self._key() != self._built:
            self._built, self._shown_results, self.name_box, self.rows = self._key(), None, None, {}
            dpg.delete_item(self._panel, children_only=True)
            self._services.typing.clear()
            with dpg.group(parent=self._panel):
                self._build()
        results = self._result_lines()
        if results != self._shown_results:
            self._shown_results = results
            self._show_results(*results)

    def _key(self) -> object:
        session = self._desk.session
        return id(session), session.revision, frozenset(session.selection)

    def _button(self, label: str, action: Callable[[], object], **options: Any) -> Any:
        return dpg.add_button(label=label, callback=lambda: self._attempt(action), **options)

    def _text_box(self, text: str, changed: Callable[[str], object], **options: Any) -> Any:
        def typed(item: Any, new: str) -> None:
            self._look.fit_font(item, new)
            self._attempt(partial(changed, new))
            self.keep()

        item = dpg.add_input_text(default_value=style.printable(text), callback=typed, **{"width": -1, **options})
        self._services.typing.append(item)
        return self._look.fit_font(item, text)

    def _build(self) -> None:
        session = self._desk.session
        only = next(iter(session.selection)) if len(session.selection) == 1 else None
        if isinstance(only, str):
            self._node(session.boxes[only])
            return
        if isinstance(only, int):
            self._look.text("Note", size=18)
            self._text_box(
                session.current.notes[only].text,
                partial(edits.write_note, session, only),
                multiline=True,
                height=self._look(160),
            )
        elif session.selection:
            self._look.text(f"{len(session.selection)} selected", size=18)
            with dpg.group(horizontal=True):
                self._button("Group", lambda: grouping.group(session, session.selection))
                self._button("Bypass", lambda: edits.toggle_bypass(session, session.selection))
                self._button("Delete", lambda: edits.delete(session, session.selection))
        else:
            self._graph()
            return
        self._results = dpg.add_group()

    def _form(self, full_name: str, extra: Callable[[forms.Field], None] | None = None) -> None:
        fields = forms.fields_of(self._desk.session, full_name)
        if fields:
            dpg.add_separator()
        self.rows = {field.label: FieldRow(field, self._services, extra) for field in fields}

    def _graph(self) -> None:
        desk, session, look = self._desk, self._desk.session, self._look
        look.text(session.group or session.title, size=18)
        look.text(session.current.description.partition("\n")[0] or "Select a node to set it up.", style.DIM)
        self._results = dpg.add_group()
        self._form(session.group)
        dpg.add_separator()
        look.text("output folder")
        with dpg.group(horizontal=True):
            self._text_box(str(desk.out), lambda text: setattr(desk, "chosen_out", Path(text)), width=-look(68))
            self._button("Browse", lambda: self._services.browse("folder", str(desk.out), self._choose_out), width=-1)
        dpg.add_checkbox(
            label="Reuse cached results", default_value=desk.cache, callback=lambda _, on: setattr(desk, "cache", on)
        )
        with dpg.tree_node(label="Description"):
            self._text_box(
                session.current.description, partial(edits.describe, session), multiline=True, height=look(90)
            )

    def _choose_out(self, folder: Path) -> None:
        self._desk.chosen_out = folder
        self.invalidate()

    def _node(self, box: Box) -> None:
        session, look = self._desk.session, self._look
        node = session.analysis.flat.nodes.get(box.full_name)
        self._renaming = box.name
        self.name_box = look.fit_font(
            dpg.add_input_text(default_value=box.name, width=-1, auto_select_all=True), box.name, 18
        )
        self._services.typing.append(self.name_box)
        look.text(box.type_id, style.ACCENT, 13)
        about = inspect.cleandoc(node.kind.__doc__ or "") if node and node.kind else box.summary
        look.text("\n\n".join(" ".join(part.split()) for part in about.split("\n\n")), style.DIM, 14)
        self._results = dpg.add_group()
        with dpg.group(horizontal=True):
            dpg.add_checkbox(
                label="Bypass",
                default_value=box.bypassed,
                callback=lambda: self._attempt(lambda: edits.toggle_bypass(session, {box.name})),
            )
            if box.is_group:
                self._button("Open", partial(session.enter, box.full_name))
                self._button("Ungroup", partial(grouping.ungroup, session, box.name))
                if isinstance(session.current.nodes[box.name].graph, str):
                    self._button("Embed", partial(grouping.embed, session, box.name))
        self._form(box.full_name, partial(self._offer_button, box))
        if node and not node.kind:
            for name, setting in node.settings.items():
                look.text(f"{name} = {setting.value}", style.DIM)
        for heading, pins in (("Inputs", box.inputs), ("Outputs", box.outputs)):
            if pins:
                dpg.add_separator(label=heading)
            for pin in pins:
                self._port(pin)

    def _offer_button(self, box: Box, field: forms.Field) -> None:
        name = forms.offered_as(self._desk.session, field)
        self._offer(name, "parameter", partial(forms.toggle_offer, self._desk.session, box.name, field))

    def _offer(self, name: str | None, what: str, toggle: Callable[[], object]) -> None:
        button = self._button(f"offered as {name}" if name else "offer", toggle, small=True)
        dpg.bind_item_theme(button, self._look.quiet)
        self._look.tip(button, f"Make this a {what} of the graph itself, or stop doing so.")

    def _port(self, pin: Pin) -> None:
        session = self._desk.session
        with dpg.group(horizontal=True):
            self._look.text(pin.name, style.rgb(pin.colour), wrap=-1)
            self._offer(grouping.offered_as(session.current, pin), "port", partial(grouping.toggle_offer, session, pin))
        self._look.text(about_pin(pin), style.DIM, 13)

    def _result_lines(self) -> tuple[list[tuple[str, style.Colour]], list[Path]]:
        """Return the faults, warnings and notes of the selected node, or of the whole graph with its files."""
        session, status = self._desk.session, self._desk.status
        names = [session.boxes[item].full_name for item in session.selection if isinstance(item, str)]
        whole = not session.selection

        def concerns(name: str) -> bool:
            return whole or any(f"{name}/".startswith(f"{own}/") for own in names)

        in_form = {target for row in self.rows.values() for target in row.targets}
        faults = [own for own in session.problems if concerns(own.node) and (own.node, own.member) not in in_form]
        lines = [(own.text, style.WARNING) for own in faults[:12]]
        records = [record for name, record in status.records.items() if concerns(name)] if status else []
        failures = status.errors if status and whole else [record.failure for record in records if record.failure]
        lines += [(text, style.BAD) for text in failures]
        lines += [(text, style.WARNING) for record in records for text in record.warnings]
        lines += [(text, style.TEXT) for record in records for text in record.notes if not whole]
        return lines, status.files if status and whole else []

    def _show_results(self, lines: list[tuple[str, style.Colour]], files: list[Path]) -> None:
        dpg.delete_item(self._results, children_only=True)
        with dpg.group(parent=self._results):
            for text, colour in lines:
                self._look.text(text, colour, 14)
            for file in files[:20]:
                label = style.printable(f"Open {file.name}")
                self._look.fit_font(
                    self._button(label, partial(webbrowser.open, file.absolute().as_uri()), small=True), label
                )


def about_pin(pin: Pin) -> str:
    """Return a port's type, how it flows, and its description."""
    if pin.port is None:
        return "Unknown, since the node's plugin is missing."
    kind = pin.type.__name__ if pin.output and pin.type else pin.port.label.removesuffix(" for each")
    traits = [
        kind,
        "for each camera" * pin.lanes,
        "a stream" * (pin.output and pin.stream),
        "optional" * pin.port.optional,
    ]
    return f"{', '.join(filter(None, traits))}. {pin.port.description}"
