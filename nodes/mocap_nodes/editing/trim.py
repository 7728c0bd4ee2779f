"""Cutting a take."""

from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Motion, PointTracks, Signal

SAME_TIME_SECONDS = 1e-4
"""Files round their frame times."""

Sampled = TypeVar("Sampled", Motion, PointTracks, Signal)


class Trim(Node):
    """Keep the part of a motion, of point tracks or of a signal that lies between two times."""

    start: float | None = Field(None, description="Seconds on the take's own clock. By default its first frame.")
    end: float | None = Field(None, description="Seconds. A frame at this time is kept. By default the last frame.")
    from_zero: bool = Field(False, description="Shift the times so that the first kept frame is at 0.")

    def process(self, take: Annotated[Sampled, "The whole take."]) -> Annotated[Sampled, "The kept part."]:
        times = take.times
        start, end = times[0] if self.start is None else self.start, times[-1] if self.end is None else self.end
        kept = slice(*np.searchsorted(times, [start - SAME_TIME_SECONDS, end + SAME_TIME_SECONDS]))
        if not len(times[kept]):
            raise InputError(
                f"No frame lies from {start:g} to {end:g} s: the take runs from {times[0]:g} to {times[-1]:g} s. "
                "Change the start or the end."
            )
        arrays = {name: value[kept] for name, value in take if isinstance(value, np.ndarray)}
        return take.replace(**arrays | {"times": times[kept] - self.from_zero * times[kept][0]})
