"""When each foot leaves and meets the ground, from its speed over the ground as a share of the walking speed.

The shares are those of Bonci and others (2022). Speeds need no direction of travel, and on a treadmill they are taken
against the belt. A heel may slow down while still in the air, and the foot's fastest descent (O'Connor and others 2007)
may come after it has touched, so a strike is put half way from the one to the other.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mocap_core.arrays import Floats
from mocap_core.gaps import runs
from mocap_core.rotations import unit
from mocap_nodes.analysis.feet import Feet

HEEL_SHARE, TOE_SHARE = 0.5, 0.8
STRIDE_SECONDS = 1.1
LONGEST_HOVER_SECONDS = 0.1
BELT_SECONDS = 10.0
# Metres a second.
LEAST_SWING_SPEED = 0.35
LEAST_BELT_SPEED = 0.15

LEAST_TRAVEL_METRES = 0.15
SHORTEST_STEP_METRES = 0.1
"""How far behind the other foot a step may land."""
LONGEST_SWING_SECONDS = 1.5
LONGEST_PAUSE_SECONDS = 1.0
SHARPEST_TURN = math.radians(75)
LEAST_SWINGS = 3


class Swing(NamedTuple):
    """One foot's passage through the air. A time is NaN where the take or a gap cuts it off."""

    side: int
    off: float
    strike: float
    first: float
    last: float
    """The span over which it was seen, in seconds."""
    travel: Floats
    """Metres over the ground."""
    short: bool
    """It landed well behind the other foot, as every other swing of a shuffle or a sidestep does."""


def belt_velocity(feet: Feet) -> Floats:
    """Return the ground's velocity (time, 3): that of the feet while they are lowest. It is zero overground."""
    middles = (feet.heels + feet.toes) / 2
    velocities, heights = np.gradient(middles, feet.times, axis=1) * (1, 0, 1), middles[..., 1]
    knots = np.linspace(feet.times[0], feet.times[-1], math.ceil(4 * np.ptp(feet.times) / BELT_SECONDS) + 1)
    speeds = np.zeros((len(knots), 3))
    for knot, speed in zip(knots, speeds):
        near = slice(*np.searchsorted(feet.times, (knot - BELT_SECONDS / 2, knot + BELT_SECONDS / 2)))
        known = np.isfinite(velocities[:, near, 0])
        if known.any():
            # A foot is on the ground for over a third of even a run.
            low = heights[:, near][known] <= np.percentile(heights[:, near][known], 30)
            speed[:] = np.median(velocities[:, near][known][low], axis=0)
    speeds *= np.linalg.norm(speeds, axis=1, keepdims=True) > LEAST_BELT_SPEED
    return np.column_stack([np.interp(feet.times, knots, column) for column in speeds.T])


def over_ground(feet: Feet, belt: Floats) -> Feet:
    """Return the feet as they move over the ground, so that a treadmill is a long floor."""
    passed = np.cumsum(belt, axis=0) * (feet.times[1] - feet.times[0])
    return Feet(feet.times, feet.heels - passed, feet.toes - passed)


def find_swings(feet: Feet) -> list[Swing]:
    """Return both feet's swings over the ground, in order."""
    times, middles = feet.times, (feet.heels + feet.toes) / 2
    heels, toes = (np.linalg.norm(np.gradient(tracks, times, axis=1), axis=2) for tracks in (feet.heels, feet.toes))
    pace = _walking_speed(times, np.gradient(middles, times, axis=1))
    rising = np.gradient(np.gradient(middles[..., 1], times, axis=1), times, axis=1)
    swings = []
    for side in (0, 1):
        # A foot is in the air while neither of its ends is held.
        margins = np.minimum(heels[side] - HEEL_SHARE * pace, toes[side] - TOE_SHARE * pace)
        for start, end in runs(margins > 0):
            travel = (middles[side, end - 1] - middles[side, start]) * (1, 0, 1)
            off, slowed = _crossing(times, margins, start), _crossing(times, margins, end)
            strike = (slowed + _fastest_descent(times, rising[side], slowed)) / 2
            whole = math.isfinite(off + strike)
            fast = heels[side, start:end].max() > LEAST_SWING_SPEED
            far = np.linalg.norm(travel) > (LEAST_TRAVEL_METRES if whole else 0)
            behind = (middles[1 - side, end - 1] - middles[side, end - 1]) @ unit(travel)
            short = bool(behind > SHORTEST_STEP_METRES) and math.isfinite(strike)
            if fast and far and times[end - 1] - times[start] < LONGEST_SWING_SECONDS:
                swings.append(Swing(side, off, strike, times[start], times[end - 1], travel, short))
    return sorted(swings, key=lambda swing: swing.first + swing.last)


def find_bouts(swings: list[Swing]) -> Iterator[list[Swing]]:
    """Yield stretches of walking or running: three or more swings, of one foot after the other, that go one way."""
    start = 0
    for end in range(1, len(swings) + 1):
        if end == len(swings) or not _follows(swings[end - 1], swings[end]):
            if end - start >= max(LEAST_SWINGS, 4 * sum(swing.short for swing in swings[start:end])):
                yield swings[start:end]
            start = end


def lift_direction(feet: Feet, swings: list[Swing]) -> Floats:
    """Return the direction in which the heels rise from their path as they swing, which should be up."""
    lift = np.zeros(3)
    for swing in swings:
        frames = slice(*np.searchsorted(feet.times, (swing.first, swing.last)) + np.array([0, 1]))
        heel, toe = feet.heels[swing.side, frames], feet.toes[swing.side, frames]
        rise, path = heel.mean(axis=0) - heel[-1], unit(toe[-1] - toe[0])
        lift += rise - (rise @ path) * path
    return unit(lift)


def _follows(before: Swing, after: Swing) -> bool:
    sizes = np.linalg.norm(before.travel) * np.linalg.norm(after.travel)
    cut_off = not math.isfinite(before.off + before.strike + after.off + after.strike)
    onward = before.travel @ after.travel > math.cos(SHARPEST_TURN) * sizes
    in_turn = min(before.last, after.last) - max(before.first, after.first) < 0.6 * (after.last - after.first)
    soon = after.first - before.last < LONGEST_PAUSE_SECONDS
    return bool(before.side != after.side and soon and onward and (in_turn or cut_off))


def _walking_speed(times: Floats, velocities: Floats) -> Floats:
    """Return the feet's mean level speed over the stride about each time, which is the body's."""
    speeds = np.linalg.norm(velocities[..., ::2], axis=2)
    both = np.isfinite(speeds).all(axis=0)
    width = max(round(STRIDE_SECONDS / (times[1] - times[0])), 1)
    total, count = (
        uniform_filter1d(values, width, mode="constant") for values in (np.nan_to_num(speeds.mean(axis=0)), 1.0 * both)
    )
    enough = count > 0.25
    pace = np.interp(times, times[enough], total[enough] / count[enough]) if enough.any() else np.zeros(len(times))
    return np.maximum(pace, LEAST_SWING_SPEED / 2)


def _fastest_descent(times: Floats, acceleration: Floats, slowed: float) -> float:
    """Return when a foot that has slowed stops falling ever faster, given its upward acceleration."""
    if not np.interp(slowed, times, acceleration) < 0:
        return slowed
    first, last = np.searchsorted(times, (slowed, slowed + LONGEST_HOVER_SECONDS))
    caught = first + np.flatnonzero(acceleration[first:last] >= 0)
    return float(np.fmax(_crossing(times, acceleration, int(caught[0])), slowed)) if len(caught) else slowed


def _crossing(times: Floats, margins: Floats, after: int) -> float:
    """Return when the margin passes zero just before a frame, or NaN if that was not seen."""
    if not 0 < after < len(times):
        return math.nan
    share = margins[after - 1] / (margins[after - 1] - margins[after])
    return float(times[after - 1] + share * (times[after] - times[after - 1]))
