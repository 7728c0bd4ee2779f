"""The One Euro filter (Casiez, Roussel and Vogel 2012): a low-pass whose cutoff rises with speed."""

import math

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Points
from mocap_core.arrays import Floats

SPEED_CUTOFF_HZ = 2.0
FORGET_SECONDS = 0.25


class SmoothLive(Node):
    """Take the jitter out of points as they arrive, with the One Euro filter: calm at rest, quick when moving."""

    cutoff: float = Field(1.5, gt=0, description="Hertz, for a point at rest. Lower it for less jitter.")
    response: float = Field(10.0, ge=0, description="Hertz added for each m/s of speed. Raise it for less lag.")

    def open(self) -> None:
        self._filter = OneEuro()

    def process(self, points: Points, time: float) -> Points:
        return points.replace(positions=self._filter.step(time, points.positions, self.cutoff, self.response))


class OneEuro:
    """Filters points of shape (point, axis). A point that has been missing for a while starts afresh."""

    def __init__(self) -> None:
        self._positions: Floats = np.empty((0, 0))

    def step(self, time: float, positions: Floats, cutoff: float, response: float) -> Floats:
        """Return the filtered positions at `time`. NaN stays NaN."""
        if self._positions.shape != positions.shape:
            self._positions, self._velocities = np.zeros(positions.shape), np.zeros(positions.shape)
            self._times = np.full((len(positions), 1), -math.inf)
        seen = np.isfinite(positions).all(axis=1, keepdims=True)
        fresh = time - self._times > FORGET_SECONDS
        steps = np.where(fresh, 1.0, time - self._times)
        change = positions - self._positions
        velocities = self._velocities + _share(SPEED_CUTOFF_HZ, steps) * (change / steps - self._velocities)
        speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
        filtered = np.where(fresh, positions, self._positions + _share(cutoff + response * speeds, steps) * change)
        self._velocities = np.where(seen, np.where(fresh, 0.0, velocities), self._velocities)
        self._positions = np.where(seen, filtered, self._positions)
        self._times = np.where(seen, time, self._times)
        return np.where(seen, filtered, np.nan)


def _share(cutoff: float | Floats, steps: Floats) -> Floats:
    return 1 / (1 + 1 / (2 * math.pi * cutoff * steps))
