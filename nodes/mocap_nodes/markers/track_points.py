"""Links unlabelled points over three frames (Fua and others 1998, section 2.4, after Maas and others 1992).

A top speed bounds the search for a point's successor, a top acceleration bounds that in the third frame, and the
smoothest path wins. Beyond the paper, a track's own velocity counts too, and all links are chosen together.
A lone candidate must pass the third frame as well, or ghosts would start tracks.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Node, Stream
from mocap_core import Cloud, Points
from mocap_core.arrays import Floats, Ints
from mocap_nodes.markers.pieces import LinkedCloud, distances, known_positions, pair_off

NOISE_REACH = 10.0
"""Noise alone moves a point this many deviations from its extrapolation about once in a thousand times."""
UNCONFIRMED = 0.6
"""A link that finds nothing in the third frame costs as one that misses it by this share of the reach."""


class TrackPoints(Node):
    """Follow unlabelled points from frame to frame, even where their paths cross. It answers one frame late."""

    top_speed: float = Field(15.0, gt=0, le=1000, description="Metres a second.")
    top_acceleration: float = Field(200.0, gt=0, le=1e5, description="Metres a second squared.")
    noise: float = Field(0.002, gt=0, le=1, description="A point's standard error along an axis, in metres.")

    def open(self) -> None:
        self._held: tuple[float, Floats] | None = None
        self._time, self._count = -math.inf, 0
        self._positions, self._velocities = np.empty((2, 0, 3))
        self._numbers = np.empty(0, np.int64)

    def most_lag(self) -> float:
        return math.inf

    def process(self, cloud: Annotated[Cloud | Points, "Any names are ignored."], time: float) -> Stream[LinkedCloud]:
        held, self._held = self._held, (time, known_positions(cloud))
        if held:
            yield self._advance(*held, *self._held)

    def finish(self) -> Stream[LinkedCloud]:
        if self._held:
            yield self._advance(*self._held, self._held[0], np.empty((0, 3)))

    def _advance(self, time: float, points: Floats, next_time: float, following: Floats) -> tuple[float, LinkedCloud]:
        numbers, velocities = np.full(len(points), -1), np.full(points.shape, np.nan)
        if len(self._positions):
            step = time - self._time
            tracks, successors = self._link(points, following, step, next_time - time)
            numbers[successors] = self._numbers[tracks]
            velocities[successors] = (points[successors] - self._positions[tracks]) / step
        born = np.flatnonzero(numbers < 0)
        numbers[born] = self._count + np.arange(len(born))
        self._count += len(born)
        self._time, self._positions, self._velocities, self._numbers = time, points, velocities, numbers
        return time, LinkedCloud(numbers=numbers, positions=points)

    def _link(self, points: Floats, following: Floats, step: float, next_step: float) -> tuple[Ints, Ints]:
        """Return which tracks go on to which points."""
        apart, slack = distances(self._positions, points), NOISE_REACH * self.noise
        reachable = apart <= self.top_speed * step + slack
        rows, columns = np.nonzero(reachable)
        pairs = np.full(apart.shape, -1)
        pairs[rows, columns] = np.arange(len(rows))
        # Misses are shares of what the top acceleration allows: of each link in this frame, and in the third.
        moved = points[columns] - self._positions[rows]
        before = np.linalg.norm(moved - self._velocities[rows] * step, axis=1) / (
            self.top_acceleration * step**2 + slack
        )
        after = distances(points[columns] + moved * next_step / step, following)
        after /= self.top_acceleration * next_step * (step + next_step) / 2 + slack

        costs = np.full(apart.shape, np.inf)
        costs[rows, columns] = np.where(before <= 1, np.hypot(before, after.min(axis=1, initial=UNCONFIRMED)), np.inf)
        tracks, successors = pair_off(costs, math.hypot(1, UNCONFIRMED))

        # A track of one point has no velocity. It needs a point in the third frame that no other track is heading for.
        after[:, pair_off(after[pairs[tracks, successors]], 1)[1]] = np.inf
        misses = after.min(axis=1, initial=np.inf) if len(following) else np.zeros(len(rows))
        speeds = apart[rows, columns] / (self.top_speed * step + slack)
        costs[rows, columns] = np.where(np.isnan(before) & (misses <= 1), misses + speeds / 2, np.inf)
        costs[:, successors] = np.inf
        young, others = pair_off(costs, 2)
        return np.append(tracks, young), np.append(successors, others)
