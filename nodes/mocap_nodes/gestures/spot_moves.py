"""Recognises each repetition of a learnt move as it ends (Davis and Bobick 1997)."""

import math

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Segment
from mocap_nodes.gestures.move_model import MoveModel, template_features
from mocap_nodes.gestures.trace_motion import MotionHistory

LOOK_SECONDS = 0.06
"""The least time between two looks at the history."""
WINDOW_STEP = 1.15
"""Each window that is tried is this much longer than the last."""
MOST_OVERLAP = 0.35
"""The share of its window that a repetition may have in common with the one before."""


class SpotMoves(Node):
    """Find and name each repetition of a learnt whole-body move in motion history. Other movement gives nothing."""

    limit: float = Field(
        0.8, gt=0, le=100, description="How far from a move, in deviations a feature, a movement may be."
    )
    pace: float = Field(1.4, ge=1, le=3, description="How many times faster or slower than learnt a move may be.")
    delay: float = Field(0.25, ge=0, le=2, description="Seconds to wait for a better match before naming a move.")

    def open(self) -> None:
        self._best: Segment | None = None
        self._least_distance = self.limit
        self._last_look = self._last_end = -math.inf

    def process(self, model: MoveModel, history: MotionHistory, time: float) -> Segment | None:
        if time - self._last_look >= LOOK_SECONDS:
            self._last_look = time
            self._look(model, history, time)
        if self._best is None or time - self._best.end < self.delay:
            return None
        found, self._best, self._least_distance = self._best, None, self.limit
        self._last_end = found.end
        return found

    def _look(self, model: MoveModel, history: MotionHistory, time: float) -> None:
        shortest, longest = model.seconds.min() / self.pace, model.seconds.max() * self.pace
        windows = np.geomspace(shortest, longest, math.ceil(math.log(longest / shortest, WINDOW_STEP)) + 1)
        windows = windows[(1 - MOST_OVERLAP) * windows <= time - self._last_end]
        if not len(windows):
            return
        distances = model.distances(template_features(history, windows.tolist()))
        in_pace = np.abs(np.log(windows[:, np.newaxis] / model.seconds)) <= np.log(self.pace) + 1e-9
        distances[~in_pace | np.isnan(distances)] = np.inf
        window, move = np.unravel_index(np.argmin(distances), distances.shape)
        if distances[window, move] < self._least_distance:
            self._least_distance = float(distances[window, move])
            start = max(time - windows[window], self._last_end)
            details: dict[str, float | str] = {"distance": self._least_distance}
            self._best = Segment(start=start, end=time, label=model.labels[move], details=details)
