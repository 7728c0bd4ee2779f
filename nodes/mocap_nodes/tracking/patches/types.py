"""What goes into and comes out of the patch trackers."""

from typing import Annotated, Literal

import numpy as np

from graph_engine import Data, Shape, Take
from graph_engine.preview import Figure, Table
from mocap_core.arrays import Floats

State = Literal["whole", "partial", "overlapped", "rectangle", "last_lines", "block", "circle", "manual", "hidden"]

CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)], dtype=float)


class Clicks(Data):
    """Where a user says that markers are, in pixels: at the start, and wherever a tracker needs correcting."""

    pin_colour = "#f0a35c"

    cameras: Annotated[tuple[str, ...], Shape("click")]
    """May be empty if there is only one."""
    markers: Annotated[tuple[str, ...], Shape("click")]
    times: Annotated[Floats, Shape("click")]
    """Seconds. NaN for the first frame."""
    positions: Annotated[Floats, Shape("click", 2)]

    def preview(self) -> Table:
        times = ("start" if np.isnan(time) else f"{time:.3f}" for time in self.times)
        places = (f"{x:g}, {y:g}" for x, y in self.positions)
        return Table(("camera", "marker", "time", "pixel"), tuple(zip(self.cameras, self.markers, times, places)))


class Patches(Data):
    """Each marker's outline in one picture, and how it was found."""

    pin_colour = "#e58f8f"

    names: Annotated[tuple[str, ...], Shape("marker")]
    positions: Annotated[Floats, Shape("marker", 2)]
    """Centres in pixels. That of a hidden marker is predicted."""
    axes: Annotated[Floats, Shape("marker", 2, 2)]
    """Two vectors from the centre to the middles of two sides."""
    states: Annotated[tuple[State, ...], Shape("marker")]
    scores: Annotated[Floats, Shape("marker")]
    """The method's own measure of fit. Higher is better, and NaN is none."""

    def preview(self) -> Figure:
        corners = (self.positions[:, np.newaxis] + CORNERS @ self.axes).reshape(-1, 2)
        lines = tuple(
            (first + side, first + (side + 1) % 4) for first in range(0, len(corners), 4) for side in range(4)
        )
        labels = (text for name, state in zip(self.names, self.states) for text in (f"{name}: {state}", "", "", ""))
        return Figure(corners, lines, tuple(labels))


class PatchTracks(Take):
    """Markers' outlines and states in one camera over a whole take."""

    packet = Patches

    items: Annotated[tuple[Patches, ...], Shape("time")]
