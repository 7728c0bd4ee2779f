"""Tells the head's beacon from the hand's (Dorfmüller and Wirth 1998, section 3.2).

The head is lit first, or else starts higher. The hand is lit only while it grabs. After that each keeps its name by
extrapolation from its last two places, which also tells the detector where to look next.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Cloud, Points
from mocap_nodes.markers.pieces import distances, known_positions, pair_off

NAMES = ("head", "hand")
SLACK_METRES = 0.06
WANDER_SPEEDS = np.array([1.0, 2.5])
"""Metres a second by which the head and the hand may leave their extrapolated paths."""
COASTING_SECONDS = 0.2
FORGETTING_SECONDS = np.array([2.0, 0.3])


class Beacons(NamedTuple):
    """The head and the hand."""

    points: Annotated[Points, "`head` and `hand`, each NaN while it is dark."]
    expected: Annotated[Points, "Where they should be in the next frame. NaN until two places are known."]


class LabelBeacons(Node):
    """Name two identical lights `head` and `hand`, and keep the names through crossings and blinks."""

    tunable = ("table",)

    table: float = Field(0.0, description="The height of the table, in metres. Lower points are reflections.")

    def open(self) -> None:
        self._places, self._velocities = np.full((2, 2, 3), np.nan)
        self._seen, self._time = np.full(2, -math.inf), math.nan

    def process(self, cloud: Cloud, time: float) -> Beacons:
        points = known_positions(cloud)
        points = points[points[:, 1] >= self.table]
        ages = time - self._seen
        self._places[ages > FORGETTING_SECONDS] = np.nan
        heading = self._places + np.nan_to_num(self._velocities) * np.minimum(ages, COASTING_SECONDS)[:, np.newaxis]
        reach = SLACK_METRES + WANDER_SPEEDS * np.minimum(ages, FORGETTING_SECONDS)
        apart = distances(heading, points)
        # In plain metres, so that a beacon that has long been dark does not win by its wider reach.
        beacons, chosen = pair_off(np.where(apart <= reach[:, np.newaxis], apart, np.inf), 2 * reach.max())
        found = np.full((2, 3), np.nan)
        found[beacons] = points[chosen]
        self._velocities[beacons] = (points[chosen] - self._places[beacons]) / ages[beacons, np.newaxis]

        # A light that continues neither path is the hand coming on, unless the head is unknown or the hand is taken.
        others = sorted(np.delete(points, chosen, axis=0), key=lambda point: -point[1])
        head_missed = np.isnan(found[0, 0]) and len(others) > np.isnan(found[1, 0])
        if others and (head_missed or np.isnan(self._places[0, 0])):
            found[0], self._velocities[0] = others.pop(0), np.nan
        if others and np.isnan(found[1, 0]):
            found[1], self._velocities[1] = others[0], np.nan

        lit = np.isfinite(found[:, 0])
        self._places[lit], self._seen[lit] = found[lit], time
        step, self._time = time - self._time, time
        return Beacons(
            Points(names=NAMES, positions=found), Points(names=NAMES, positions=found + self._velocities * step)
        )
