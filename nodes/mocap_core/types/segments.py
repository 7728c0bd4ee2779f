"""Labelled stretches of time: gestures, actions, contacts."""

from collections.abc import Sequence
from typing import Annotated

from graph_engine import Data, Shape, Take
from graph_engine.preview import Table


class Segment(Data):
    """A labelled stretch of time. In a stream it arrives once it is known, which is after its end."""

    pin_colour = "#f0847a"

    start: float
    """Seconds."""
    end: float
    label: str
    details: dict[str, float | str] = {}  # noqa: RUF012 - pydantic copies defaults
    """Further columns for tables, such as a score."""

    def preview(self) -> Table:
        return _table((self,))


class Segments(Take):
    """All the labelled stretches of a take. `times` says when each became known."""

    packet = Segment

    items: Annotated[tuple[Segment, ...], Shape("time")]

    def preview(self) -> Table:
        return _table(self.items)


def _table(segments: Sequence[Segment]) -> Table:
    rows = tuple((f"{segment.start:.2f}", f"{segment.end:.2f}", segment.label) for segment in segments)
    return Table(("start", "end", "label"), rows)
