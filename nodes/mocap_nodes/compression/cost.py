"""What the encoding nodes share: the tolerance that they are given, and the cost that they report."""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Data
from graph_engine.preview import Table
from mocap_core.arrays import Floats
from mocap_core.formats.frames import frame_step
from mocap_core.kgm.quantising import DEFAULT_TOLERANCE_METRES

DEFAULT_MILLIMETRES = 1000 * DEFAULT_TOLERANCE_METRES
Millimetres = Annotated[float, Field(ge=0.1, le=500)]
Tolerance = Annotated[
    Millimetres,
    Field(
        description="Millimetres. In no frame is a joint, a bone's tip or a site further than this from its place, "
        "and no joint is turned by more than 0.23 degrees for each millimetre. The mean error is about a third of it."
    ),
]


class Cost(Data):
    """The bytes that a motion took."""

    size: int
    """Bytes, with every header and checksum."""
    seconds: float
    """The frames' count times their mean interval."""
    tolerance: float
    """Metres."""

    @classmethod
    def of(cls, size: int, times: Floats, millimetres: float) -> "Cost":
        seconds = np.ptp(times) * len(times) / (len(times) - 1) if len(times) > 1 else frame_step(times)[0]
        return cls(size=size, seconds=float(seconds), tolerance=millimetres / 1000)

    def kilobits_a_second(self) -> float:
        return self.size * 8 / self.seconds / 1000

    def summary(self) -> str:
        return f"{self.size:,} bytes, or {self.kilobits_a_second():.2f} kbit/s, within {1000 * self.tolerance:g} mm"

    def preview(self) -> Table:
        return Table(("cost",), ((self.summary(),),))
