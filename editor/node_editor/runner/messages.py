"""What the editor and its child process say to each other. It is all plain data, with no plugin's classes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from graph_engine import NodeRecord
from graph_engine.preview import Figure, Preview

Phase = Literal["starting", "running", "paused", "done", "failed", "cancelled"]


class Job(NamedTuple):
    """A graph to run."""

    text: str
    folder: Path
    out: Path
    cache: bool
    paused: bool


class Wish(NamedTuple):
    """An output to look at."""

    source: str
    pixels: int
    """The longest side that a picture needs."""
    all_lanes: bool = False
    lane: str | None = None
    """The one lane to show, by default the first."""


class Poll(NamedTuple):
    """The editor's turn: calls to make on the run, and what it wants to see."""

    commands: list[tuple[str, tuple[Any, ...]]]
    wishes: tuple[Wish, ...]
    time: float | None
    """The moment to show, or None for the latest."""


class Pane(NamedTuple):
    """One lane of an output."""

    lane: str | None
    time: float | None
    preview: Preview | None
    picture: Preview | None = None
    """For points in pixels, the picture that they came from."""
    stride: int = 1
    """How many of the original's pixels each of the picture's stands for."""


class View(NamedTuple):
    """An output as it can be drawn."""

    panes: tuple[Pane, ...]
    lanes: tuple[str, ...] = ()
    scenery: tuple[Figure, ...] = ()
    """For points in space, the cameras that saw them."""


@dataclass
class Status:
    """The child's turn."""

    phase: Phase = "starting"
    records: dict[str, NodeRecord] = field(default_factory=dict)
    progress: tuple[int, int | None] | None = None
    span: tuple[float, float] | None = None
    segments: tuple[tuple[float, float, str], ...] = ()
    """Labelled stretches, for the timeline."""
    views: dict[Wish, View] = field(default_factory=dict)
    messages: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def active(self) -> bool:
        """Whether the run has yet to end."""
        return self.phase in ("starting", "running", "paused")
