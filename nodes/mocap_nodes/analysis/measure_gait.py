"""Heel strikes, toe offs and strides."""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Motion, PointTracks, Segment, Segments
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.formats.takes import AnyTake
from mocap_nodes.analysis.feet import LEAST_FRAMES, Feet, feet_of_motion, feet_of_points
from mocap_nodes.analysis.swings import Swing, belt_velocity, find_bouts, find_swings, lift_direction, over_ground

LEAST_UPWARD = 0.5
NO_WALKING = "The take shows no walking: nowhere do the feet swing three times in turn and in one direction."


class Gait(NamedTuple):
    events: Annotated[Segments, "Instants: `left_heel_strike`, `left_toe_off` and the same for the right."]
    strides: Annotated[Segments, "From a heel strike to the same foot's next, with its measures as details."]


class MeasureGait(Node):
    """Find heel strikes, toe offs and strides, overground in any direction or on a treadmill.

    Each stride has its length, speed, cadence and stance share, and the length and width of the step that ends it.
    """

    places: dict[str, str] = Field(
        {}, description="Landmarks by marker, where the names are not known, such as M7: left_heel and M8: left_toe."
    )
    roles: dict[str, str] = Field({}, description="Joints' names by role, such as left_foot, on an odd rig.")

    def process(
        self, take: Annotated[PointTracks | Motion | AnyTake, "Markers, body points or a humanoid's animation."]
    ) -> Gait:
        feet, bouts = self._feet(take.take if isinstance(take, AnyTake) else take), []
        if len(feet.times) >= LEAST_FRAMES:
            belt = belt_velocity(feet)
            feet = over_ground(feet, belt)
            bouts = list(find_bouts(find_swings(feet)))
            if bouts and lift_direction(feet, [swing for bout in bouts for swing in bout])[1] < LEAST_UPWARD:
                self.context.warn("The heels do not rise along Y as they swing. If Y is not up, set the reader's `up`.")
            if bouts and (speed := np.median(np.linalg.norm(belt, axis=1))):
                self.context.note(f"The ground moves, as a treadmill's belt, at {speed:.2f} m/s.")
        if not bouts:
            self.context.warn(NO_WALKING)
        events = [
            Segment(start=time, end=time, label=f"{SIDES[swing.side]}_{kind}")
            for bout in bouts
            for swing in bout
            for kind, time in (("toe_off", swing.off), ("heel_strike", swing.strike))
            if math.isfinite(time)
        ]
        return Gait(_collected(events), _collected(stride for bout in bouts for stride in _strides(bout, feet)))

    def _feet(self, take: object) -> Feet:
        if isinstance(take, Motion):
            return feet_of_motion(take, self.roles)
        if not isinstance(take, PointTracks):
            raise InputError("The take holds sensor channels, not a body. Give markers, body points or a BVH.")
        feet, lacking = feet_of_points(take, self.places)
        if lacking:
            self.context.warn(f"No point is on the {', '.join(lacking)}, so events may be some 50 ms off.")
        return feet


def _strides(bout: list[Swing], feet: Feet) -> Iterator[Segment]:
    for before, other, own in zip(bout, bout[1:], bout[2:]):
        if not math.isfinite(duration := own.strike - before.strike):
            continue
        start, between, end = (_heel(feet, swing) for swing in (before, other, own))
        length = float(np.linalg.norm(end - start))
        forward = (end - start) / max(length, 1e-9)
        frame = min(int(np.searchsorted(feet.times, own.strike)), len(feet.times) - 1)
        backward = (feet.toes[own.side, frame] - feet.heels[own.side, frame]) @ forward < 0
        details: dict[str, float | str] = {
            "duration (s)": duration,
            "cadence (steps/min)": 120 / duration,
            "speed (m/s)": length / duration,
            "stride length (m)": length,
            "step length (m)": float((end - between) @ forward),
            "step width (m)": float(np.cross(forward, end - between)[1]) * (1 if own.side == backward else -1),
            "step time (s)": own.strike - other.strike,
            "stance (%)": 100 * (own.off - before.strike) / duration,
            "double support (%)": 100
            / duration
            * float(np.maximum([other.off - before.strike, own.off - other.strike], 0).sum()),
        }
        rounded = {name: round(value, 4) if isinstance(value, float) else value for name, value in details.items()}
        yield Segment(start=before.strike, end=own.strike, label=f"{SIDES[own.side]}_stride", details=rounded)


def _heel(feet: Feet, swing: Swing) -> Floats:
    """Return where on the ground a swing's heel came down."""
    place = np.array([np.interp(swing.strike, feet.times, column) for column in feet.heels[swing.side].T])
    return place * (1, 0, 1)


def _collected(segments: Iterable[Segment]) -> Segments:
    items, times = sorted(segments, key=lambda item: item.end), [-math.inf]
    for item in items:
        times.append(max(item.end, math.nextafter(times[-1], math.inf)))
    return Segments.collect(times[1:], items)
