"""Named points, in pictures and in space."""

from typing import Annotated

from graph_engine import Data, Shape, Take
from graph_engine.preview import Figure
from mocap_core.arrays import Floats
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
