"""A seamless cycle of any length, from periodic B-splines (Sudarsky and House 1998). Its travel is left to a path."""

import math

import numpy as np
from pydantic import Field
from scipy.interpolate import CubicSpline

from graph_engine import InputError, Node
from mocap_core import Motion
from mocap_core.arrays import Floats
from mocap_core.foot_locking import lock_feet
from mocap_nodes.editing.curves.channels import CONTACTS, HEADING, TRAVEL, Clip, Edited, read_clip
from mocap_nodes.editing.curves.fitting import TOLERANCE_DEGREES, fit_cycle, sample, tolerances
from mocap_nodes.editing.curves.matching import POSE_RATE, postures
from mocap_nodes.editing.find_contacts import ROLES_HELP

PERIOD_SECONDS = (0.4, 4.0)
LOSS_PER_SECOND = 0.5
"""Two strides close as well as one, so a longer cycle must close this much better."""
POOR_SEAM = 0.6
"""The gap between the ends, over how far the poses between them stray."""
PLANTED_CYCLES = 5
LEAST_STRIDE_METRES = 0.1


class MakeLoop(Node):
    """Find a humanoid's best cycle, close it with no seam, plant its feet, and repeat it on the spot or along a path.

    The last frame of a cycle is the first of the next.
    """

    repeats: int = Field(4, ge=1, le=100_000, description="How many cycles. A `path` sets its own number.")
    start: float | None = Field(None, description="Seconds at which the cycle starts. By default it is found.")
    end: float | None = Field(None, description="Seconds at which it ends.")
    in_place: bool = Field(False, description="Whether to stay on the spot, as on a treadmill.")
    path: tuple[tuple[float, float], ...] = Field(
        (), description="Places on the floor to pass through, as x and z in metres. By default it goes straight on."
    )
    plant: bool = Field(True, description="Whether to lock the feet. A later `lock_feet` would open the seam.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, motion: Motion) -> Edited:
        clip = read_clip(motion, self.roles, self.context.warn)
        first, last, gap = find_cycle(clip, self.start, self.end)
        span = f"{clip.times[first]:.3f} to {clip.times[last]:.3f} s"
        self.context.note(f"The cycle runs from {span}.")
        if gap > POOR_SEAM:
            self.context.warn(f"The poses at the cycle's ends, {span}, differ much, so closing it changes the motion.")
        cycle = close_cycle(clip.times[first : last + 1], clip.values[first : last + 1], clip)
        cycle = cycle.starting_as(clip, clip.times[first])
        if self.plant:
            frames = slice(PLANTED_CYCLES // 2 * (last - first), (PLANTED_CYCLES // 2 + 1) * (last - first) + 1)
            long = _repeated(cycle, PLANTED_CYCLES)
            planted = self._planted(long.edited())
            values = read_clip(planted.motion, self.roles, self.context.warn, clip, planted.contacts).values.copy()
            values[:, CONTACTS] = long.values[:, CONTACTS]
            cycle = cycle.with_values(_without_drift(values[frames])).starting_as(clip, clip.times[first])
        if self.path:
            walked = _along(cycle, np.array(self.path)).edited()
            return self._planted(walked) if self.plant else walked
        return _repeated(cycle, self.repeats, self.in_place).edited()

    def _planted(self, edited: Edited) -> Edited:
        if not edited.contacts.items:
            return edited
        return edited._replace(motion=lock_feet(*edited, self.roles).motion)


def find_cycle(clip: Clip, start: float | None, end: float | None) -> tuple[int, int, float]:
    """Return the two frames that are most alike for how much happens between them, and that ratio."""
    poses, count, span = postures(clip), len(clip.times), f"{clip.times[0]:g} to {clip.times[-1]:g} s"
    if any(time is not None and not clip.times[0] - 1e-3 <= time <= clip.times[-1] + 1e-3 for time in (start, end)):
        raise InputError(f"The cycle's `start` or `end` is outside the motion, which runs from {span}. Change it.")
    first, last = (None if time is None else int(abs(clip.times - time).argmin()) for time in (start, end))
    shortest, longest = (max(round(seconds * clip.rate), 2) for seconds in PERIOD_SECONDS)
    lengths = range(shortest, min(longest + 1, count)) if first is None or last is None else [last - first]
    sums, squares = (np.cumsum(np.insert(own, 0, 0, axis=0), axis=0) for own in (poses, np.sum(poses**2, axis=1)))
    found = []
    for length in lengths:
        starts = np.arange(0, count, math.ceil(clip.rate / POSE_RATE))
        if first is not None or last is not None:
            starts = np.array([(last or 0) - length if first is None else first])
        if length < 2 or not len(starts := starts[(starts >= 0) & (starts + length < count)]):
            continue
        ends = starts + length
        spread = (squares[ends] - squares[starts]) / length - np.sum(((sums[ends] - sums[starts]) / length) ** 2, 1)
        gaps = np.linalg.norm(poses[ends] - poses[starts], axis=1) / np.sqrt(np.maximum(spread, 1e-9))
        best = gaps.argmin()
        found.append((gaps[best] * (1 + LOSS_PER_SECOND * length / clip.rate), starts[best], ends[best], gaps[best]))
    if not found:
        raise InputError(f"No cycle fits in the motion, which runs from {span}. Give a longer take, `start` or `end`.")
    _, opening, closing, gap = min(found)
    return int(opening), int(closing), float(gap)


def close_cycle(times: Floats, values: Floats, clip: Clip) -> Clip:
    """Return one cycle, from time zero, whose last frame is its first but for its travel, if both feet ever lift."""
    times = times - times[0]
    curves = [fit_cycle(times, *channel) for channel in zip(values.T, tolerances(clip, TOLERANCE_DEGREES))]
    closed = sample(curves, times)
    closed[:, TRAVEL] += np.outer(times / times[-1], values[-1, TRAVEL] - values[0, TRAVEL])
    cycle = clip.with_values(closed, times)
    is_anchored = (closed[:, CONTACTS] > 0).reshape(-1, 2, 2).any(axis=2).all(axis=0).any()
    return cycle.travelling(_without_drift(cycle.path(), slice(None))) if is_anchored else cycle


def _without_drift(values: Floats, columns: slice = slice(TRAVEL.stop, None)) -> Floats:
    values = values.copy()
    values[:, columns] -= np.outer(np.linspace(0, 1, len(values)), values[-1, columns] - values[0, columns])
    return values


def _repeated(cycle: Clip, repeats: int, in_place: bool = False) -> Clip:
    times = cycle.clock(repeats * cycle.times[-1])
    laps, frames = np.divmod(np.arange(len(times)), len(cycle.times) - 1)
    values = cycle.values[frames]
    values[:, TRAVEL] += np.outer(laps, cycle.values[-1, TRAVEL] - cycle.values[0, TRAVEL])
    long = cycle.with_values(values, times)
    return long.travelling(_without_drift(long.path(), slice(None))) if in_place else long


def _along(cycle: Clip, places: Floats) -> Clip:
    """Repeat a cycle along the smooth curve through places (place, 2), with its own sway and surge about that."""
    chords = np.r_[0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1))]
    if len(places) < 2 or not np.all(np.diff(chords) > 0):
        raise InputError("A `path` needs two places or more, each apart from the one before. Change it.")
    stride = np.diff(cycle.path()[[0, -1]], axis=0)[0]
    if (metres := float(np.linalg.norm(stride))) < LEAST_STRIDE_METRES:
        raise InputError("This cycle does not travel, so it cannot follow a `path`. Leave that out.")
    line, fine = CubicSpline(chords, places), np.linspace(0, chords[-1], 200 * len(places))
    lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line(fine), axis=0), axis=1))]
    long = _repeated(cycle, math.ceil(lengths[-1] / metres))
    ahead, aside = ((long.path() - long.origin) @ np.array([stride, (stride[1], -stride[0])]).T / metres).T
    kept = slice(max(np.count_nonzero(ahead <= lengths[-1]), 2))
    along = np.interp(ahead[kept], lengths, fine)
    bearings, values = np.unwrap(np.arctan2(*line(along, 1).T)), long.values[kept].copy()
    values[:, HEADING] += bearings - np.arctan2(*stride)
    sway = aside[kept, None] * np.column_stack([np.cos(bearings), -np.sin(bearings)])
    return long.with_values(values, long.times[kept]).travelling(line(along) + sway)
