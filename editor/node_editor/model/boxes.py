"""How each node looks on the canvas: its pins, its size and its faults. Lengths are in canvas units."""

import textwrap
import unicodedata
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from graph_engine import Data, GraphError, Take
from graph_engine.analysis import Analysis
from graph_engine.document import Note
from graph_engine.errors import Problem
from graph_engine.flattening import within
from graph_engine.signature import Port, signature_of, summary_of

Point = tuple[float, float]
Rectangle = tuple[float, float, float, float]

HEADER, ROW, PREVIEW, FOOTER = 26, 18, 84, 20
LEAST_WIDTH, MOST_WIDTH, MARGIN = 150, 260, 9
TITLE_SIZE, LABEL_SIZE = 16, 14
LETTER_WIDTH = 0.49  # Of the font's size, on average, in the widest of the usual fonts.
NOTE_LETTERS = 34

_COLOURS = ("#e8a87c", "#85dcb0", "#c38d9e", "#8fb8ed", "#d9c97c", "#b49fdc", "#7cc7d9", "#e27d8f")
UNKNOWN_COLOUR = "#8a93a3"


class Pin(NamedTuple):
    """One port of a node on the canvas."""

    node: str
    name: str
    output: bool
    row: int
    port: Port | None
    """None if the node's plugin is missing."""
    type: type | None
    stream: bool = False
    lanes: bool = False
    source: str = ""
    """For an output, the full name of the plain node's output behind it."""

    @property
    def colour(self) -> str:
        """The type's colour. A take has that of its packets."""
        return colour_of(self.type)


@dataclass
class Box:
    """One node on the canvas."""

    name: str
    full_name: str
    type_id: str
    summary: str
    bypassed: bool
    is_group: bool
    inputs: list[Pin] = field(default_factory=list)
    outputs: list[Pin] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    shown: Pin | None = None
    """The output that the node previews."""
    size: Point = (0, 0)

    def pin(self, name: str, output: bool) -> Pin | None:
        """Return a pin by name."""
        return next((pin for pin in (self.outputs if output else self.inputs) if pin.name == name), None)

    def offset_of(self, pin: Pin) -> Point:
        """Return where a pin is, from the box's top left corner."""
        return self.size[0] * pin.output, HEADER + 2 + (pin.row + 0.5) * ROW

    @property
    def preview_top(self) -> float:
        """How far down the preview starts."""
        return HEADER + 4 + ROW * max(len(self.inputs), len(self.outputs))


def colour_of(kind: type | None) -> str:
    """Return a type's colour as #rrggbb."""
    if kind is None or kind is object:
        return UNKNOWN_COLOUR
    kind = packet_type(kind)
    return getattr(kind, "pin_colour", None) or _COLOURS[zlib.crc32(kind.__name__.encode()) % len(_COLOURS)]


def packet_type(kind: type) -> type:
    """Return the type of a take's packets, or any other type itself."""
    return getattr(kind, "packet", kind) if issubclass(kind, Take) else kind


def text_width(text: str, size: float) -> float:
    """Estimate a line's width, without a font, so that a layout is the same on every machine."""
    wide = 0 if text.isascii() else sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return (len(text) + wide) * LETTER_WIDTH * size


def note_lines(note: Note) -> list[str]:
    """Return a note's text, wrapped."""
    letters = NOTE_LETTERS if text_width(note.text, 1) < 1.3 * len(note.text) * LETTER_WIDTH else NOTE_LETTERS // 2
    return [line for paragraph in note.text.split("\n") for line in textwrap.wrap(paragraph, letters) or [""]]


def note_rectangle(note: Note) -> Rectangle:
    """Return a note's left, top, right and bottom."""
    lines = note_lines(note)
    width = max(60.0, *(text_width(line, LABEL_SIZE) for line in lines))
    return *note.at, note.at[0] + width + 2 * MARGIN, note.at[1] + ROW * len(lines) + 2 * MARGIN


def boxes_of(analysis: Analysis, group: str, problems: Sequence[Problem]) -> dict[str, Box]:
    """Return a box for each node of a group."""
    flat, boxes = analysis.flat, {}
    document = flat.groups[group]
    for name, entry in document.nodes.items():
        full = within(group, name)
        inner, kind = flat.groups.get(full), flat.nodes[full].kind if full in flat.nodes else None
        summary = inner.description.partition("\n")[0] if inner else summary_of(kind) if kind else ""
        box = boxes[name] = Box(name, full, entry.type, summary, entry.bypass, inner is not None)
        if inner:
            inputs, outputs = list(inner.inputs), list(inner.outputs)
        elif kind:
            inputs, outputs = list(signature_of(kind).inputs), list(signature_of(kind).outputs)
        else:
            # With no plugin, the links are all that is known of the ports.
            read = (source.rpartition(".") for other in document.nodes.values() for source in other.inputs.values())
            inputs, outputs = list(entry.inputs), list(dict.fromkeys(port for node, _, port in read if node == name))
        box.inputs = [_input(analysis, box, port, row) for row, port in enumerate(inputs)]
        box.outputs = [_output(analysis, box, port, row) for row, port in enumerate(outputs)]
        box.shown = next((pin for pin in box.outputs if _has_preview(pin.type)), None)
        box.size = _size(box)
    for problem in problems:
        inside = problem.node.removeprefix(f"{group}/") if problem.node.startswith(f"{group}/") or not group else ""
        if owner := boxes.get(inside.partition("/")[0]):
            owner.problems.append(problem)
    return boxes


def _input(analysis: Analysis, box: Box, name: str, row: int) -> Pin:
    with suppress(GraphError, KeyError, IndexError):
        node, inner = analysis.flat.inputs(box.full_name, name)[0]
        if kind := analysis.flat.nodes[node].kind:
            port, wired = signature_of(kind).inputs[inner], analysis.wired.get(node)
            feed = wired and (wired.feeds.get(inner) or wired.feedback.get(inner))
            if feed:
                return Pin(box.name, name, False, row, port, feed.flow.type, feed.flow.stream, feed.flow.lanes)
            return Pin(box.name, name, False, row, port, port.types[0], _may_stream(port.types[0]), port.each)
    return Pin(box.name, name, False, row, None, None)


def _output(analysis: Analysis, box: Box, name: str, row: int) -> Pin:
    with suppress(GraphError, KeyError):
        source = analysis.flat.output(f"{box.full_name}.{name}")
        node, _, inner = source.rpartition(".")
        if kind := analysis.flat.nodes[node].kind:
            port = signature_of(kind).outputs[inner]
            if node not in analysis.wired:
                return Pin(box.name, name, True, row, port, None if port.variable else port.types[0])
            flow = analysis.wired[node].outputs[inner]
            return Pin(box.name, name, True, row, port, flow.type, flow.stream, flow.lanes, source)
    return Pin(box.name, name, True, row, None, None)


def _may_stream(kind: type) -> bool:
    return not issubclass(kind, Take)


def _has_preview(kind: type | None) -> bool:
    kinds = (kind, packet_type(kind)) if kind else ()
    return any(issubclass(own, Data) and own.preview is not Data.preview for own in kinds)


def _size(box: Box) -> Point:
    rows = [0.0] * max(len(box.inputs), len(box.outputs))
    for pin in (*box.inputs, *box.outputs):
        rows[pin.row] += text_width(pin.name, LABEL_SIZE) + 7
    width = max([text_width(box.name, TITLE_SIZE) + 14, *rows]) + 2 * MARGIN
    return round(min(max(width, LEAST_WIDTH), MOST_WIDTH)), box.preview_top + PREVIEW * bool(box.shown) + FOOTER
