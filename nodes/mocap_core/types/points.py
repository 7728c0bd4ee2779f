"""Points, in pictures and in space."""

from typing import Annotated

from graph_engine import Data, Shape, Take
from graph_engine.preview import Figure
from mocap_core.arrays import Floats, Ints
from mocap_core.body import stick_lines


class Keypoints(Data):
    """Named points in one picture, in pixels."""

    pin_colour = "#7fd18b"

    names: Annotated[tuple[str, ...], Shape("point")]
    positions: Annotated[Floats, Shape("point", 2)]
    """As the lens shows them, distortion included. NaN where a point was not seen."""
    confidence: Annotated[Floats, Shape("point")]
    """From 0 to 1."""

    def preview(self) -> Figure:
        return Figure(self.positions, stick_lines(self.names), self.names)


class KeypointTracks(Take):
    """Named points in one camera's pictures over a whole take, in pixels."""

    packet = Keypoints

    names: Annotated[tuple[str, ...], Shape("point")]
    positions: Annotated[Floats, Shape("time", "point", 2)]
    confidence: Annotated[Floats, Shape("time", "point")]


class People(Data):
    """The body points of everyone in one picture, in pixels.

    A person keeps one slot from frame to frame. A slot is empty, all NaN, for a frame before it takes someone else.
    """

    pin_colour = "#4fae7c"

    names: Annotated[tuple[str, ...], Shape("point")]
    positions: Annotated[Floats, Shape("slot", "point", 2)]
    confidence: Annotated[Floats, Shape("slot", "point")]

    def preview(self) -> Figure:
        firsts = range(0, self.confidence.size, len(self.names))
        lines = tuple((first + start, first + end) for first in firsts for start, end in stick_lines(self.names))
        return Figure(self.positions.reshape(-1, 2), lines, self.names * len(firsts))


class PeopleTracks(Take):
    """The body points of everyone in one camera's pictures over a whole take, in pixels."""

    packet = People

    names: Annotated[tuple[str, ...], Shape("point")]
    positions: Annotated[Floats, Shape("time", "slot", "point", 2)]
    confidence: Annotated[Floats, Shape("time", "slot", "point")]


class Points(Data):
    """Named points in space, in metres."""

    pin_colour = "#5cb8f0"

    names: Annotated[tuple[str, ...], Shape("point")]
    positions: Annotated[Floats, Shape("point", 3)]
    """NaN where a point is unknown."""
    uncertainty: Annotated[Floats, Shape("point")] | None = None
    """Each point's standard error along an axis, in metres. Infinite for a point that was filled in, not measured."""

    def preview(self) -> Figure:
        return Figure(self.positions, stick_lines(self.names), self.names)


class PointTracks(Take):
    """Named points in space over a whole take, in metres."""

    packet = Points

    names: Annotated[tuple[str, ...], Shape("point")]
    positions: Annotated[Floats, Shape("time", "point", 3)]
    uncertainty: Annotated[Floats, Shape("time", "point")] | None = None


class Cloud(Data):
    """Unnamed points in space, in metres. Their number and order may change from frame to frame."""

    pin_colour = "#8fd0e8"

    positions: Annotated[Floats, Shape("point", 3)]
    residuals: Annotated[Floats, Shape("point")] | None = None
    """How far each lies from what the cameras saw, in pixels."""
    views: Annotated[Ints, Shape("point")] | None = None
    """How many cameras saw each. A point from only two may be a ghost."""

    def preview(self) -> Figure:
        return Figure(self.positions)


class Clouds(Take):
    """Unnamed points in space over a whole take, in metres."""

    packet = Cloud

    items: Annotated[tuple[Cloud, ...], Shape("time")]
