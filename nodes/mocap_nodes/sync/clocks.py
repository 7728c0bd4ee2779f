"""What every way of matching shares: fitting a clock to common moments, and joining pairs of cameras into a rig."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node, Shape
from mocap_core import Clock
from mocap_core.arrays import Floats

ASSUMED = "first frame"
SIGNIFICANT = 3.0
"""Standard errors."""


class LoggedClock(Clock):
    """A clock that knows when each frame was captured, however unevenly."""

    timestamps: Annotated[Floats, Shape("frame")]
    """The frames' times in the video."""
    captured: Annotated[Floats, Shape("frame")]
    """Their true times, to which the offset and the rate then apply."""

    def shared(self, timestamps: Floats) -> Floats:
        return super().shared(timestamps + np.interp(timestamps, self.timestamps, self.captured - self.timestamps))


class Matcher(Node):
    """A node that looks for something that the videos share."""

    required: bool = Field(
        True, description="Stop if a camera has no clear match. Otherwise its first frame is taken as the take's start."
    )

    def _join(
        self, starts: Mapping[str, float], matched: Mapping[str, Clock], faults: Mapping[str, str], remedy: str
    ) -> Each[Clock]:
        """Return a clock for every camera, given its first frame's time. `faults` says why one was not matched."""
        missing = [name for name in starts if name not in matched]
        if missing:
            by_fault = {faults[name]: [other for other in missing if faults[other] == faults[name]] for name in missing}
            said = " ".join(f"{fault} in {', '.join(names)}." for fault, names in by_fault.items())
            if self.required:
                raise InputError(f"{said} {remedy}")
            self.context.note(said)
        clocks = from_first_frame(matched, starts) if matched else {}
        clocks = Each(
            {name: clocks.get(name) or Clock(offset=-start, source=ASSUMED) for name, start in starts.items()}
        )
        if matched:
            self.context.note(describe({name: clocks[name] for name in starts if name in matched}, starts))
        return clocks


def at(clock: Clock, timestamp: float) -> float:
    """Return the shared time of one timestamp."""
    return float(clock.shared(np.array(timestamp)))


def followed_by(first: Clock, second: Clock) -> Clock:
    """Return the clock that applies `first`, and then `second` to its result."""
    return first.replace(offset=second.offset + second.rate * first.offset, rate=first.rate * second.rate)


def from_first_frame(clocks: Mapping[str, Clock], starts: Mapping[str, float]) -> Each[Clock]:
    """Return the clocks with zero at the earliest first frame of any camera."""
    zero = min(at(clock, starts[name]) for name, clock in clocks.items())
    return Each({name: clock.replace(offset=clock.offset - zero) for name, clock in clocks.items()})


def describe(clocks: Mapping[str, Clock], starts: Mapping[str, float]) -> str:
    """Say when each camera starts."""
    parts = [
        f"{name} at {at(clock, starts[name]):.3f} s"
        + (f" (drift {1e6 * (clock.rate - 1):+.0f} ppm)" if abs(clock.rate - 1) > 1e-6 else "")
        for name, clock in clocks.items()
    ]
    sources = " and ".join(dict.fromkeys(clock.source for clock in clocks.values()))
    return f"The clips start, by {sources}: {', '.join(parts)}."


def fit_clock(own: Floats, other: Floats, error: float, source: str) -> Clock:
    """Return the clock that takes moments from `own` times to `other` ones, each known to `error` seconds.

    It drifts only if the moments show that it must.
    """
    spread, gaps = own - own.mean(), other - own
    leverage = math.sqrt(spread @ spread)
    drift = float(spread @ gaps) / leverage**2 if leverage else 0.0
    if len(own) > 2:
        error = max(error, float(np.std(gaps - drift * spread, ddof=2)))
    if abs(drift) * leverage < SIGNIFICANT * error:
        drift = 0.0
    offset = float(gaps.mean() - drift * own.mean())
    return Clock(offset=offset, rate=1 + drift, uncertainty=error / math.sqrt(len(own)), source=source)


def chain(names: list[str], match: Callable[[str, str], Clock | None]) -> dict[str, Clock]:
    """Return the clocks of the largest group of cameras that matches link, or none if no two match.

    `match(one, other)` gives the clock from the times of one to those of the other. A camera that shares nothing with
    the first may still be linked through a third.
    """
    waiting, best = list(names), dict[str, Clock]()
    while len(waiting) > max(len(best), 1):
        members = [waiting.pop(0)]
        group = {members[0]: Clock(uncertainty=0.0)}
        for partner in members:
            for name in list(waiting):
                if clock := match(name, partner):
                    error = math.hypot(clock.uncertainty or 0, group[partner].uncertainty or 0)
                    group[name] = followed_by(clock, group[partner]).replace(uncertainty=error)
                    waiting.remove(name)
                    members.append(name)
        if len(group) > max(len(best), 1):
            # No camera's time is better known than its match with another.
            nearest = min((group[name] for name in members[1:]), key=lambda clock: clock.uncertainty or 0)
            best = group | {members[0]: Clock(uncertainty=nearest.uncertainty, source=nearest.source)}
    return best
