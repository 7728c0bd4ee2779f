"""Named numbers over time: sensor readings, joint angles, features."""

from typing import Annotated

from graph_engine import Data, Shape, Take
from graph_engine.preview import Curves, Table
from mocap_core.arrays import Floats


class Sample(Data):
    """Named numbers at one instant, in SI units."""

    pin_colour = "#b6d95c"

    names: Annotated[tuple[str, ...], Shape("channel")]
    values: Annotated[Floats, Shape("channel")]

    def preview(self) -> Table:
        return Table(
            ("channel", "value"), tuple((name, f"{value:.4g}") for name, value in zip(self.names, self.values))
        )


class Signal(Take):
    """Named numbers over a whole take, in SI units."""

    packet = Sample

    names: Annotated[tuple[str, ...], Shape("channel")]
    values: Annotated[Floats, Shape("time", "channel")]

    def preview(self) -> Curves:
        return Curves(self.times, self.values, self.names)
