"""What the forest sees: postures at a steady tick, and summaries of a window of them or of a whole movement."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mocap_core.arrays import Floats, Ints
from mocap_nodes.gestures.features import TRAVEL, TURN, Features, Frames
from mocap_nodes.gestures.torso import seen_facing

REACH = 6
"""Ticks that a window spans to each side of its middle."""
WINDOW = 2 * REACH + 1
HEADING_TICKS = 25
"""The memory of a body's heading, which is a running mean of where its torso faces."""
OUTLINE_STEPS = 24
MOST_PAIRS = 100
"""Pairs of points whose distance and direction count. A body's 12 limb points have 66."""


class Ticker:
    """Turns frames at any rate into postures a tick apart. A hidden feature stays where it was last seen.

    A posture is (feature, axis), in the features' units. Its travel is the step since the tick before, and its turn
    is where the heading points, as the torso sees it.
    """

    def __init__(self, features: Features, tick: float, usual: Floats) -> None:
        self._tick = tick
        self._steps, self._turns = whole_body(features, TRAVEL), whole_body(features, TURN)
        self._start = self._time = math.nan
        self._count = 0
        # A row holds each feature's axes and then its unit, and after all those the three of the facing.
        self._row = np.append(np.column_stack([usual, np.ones(len(usual))]), (0.0, 0.0, 1.0))
        self._place: Floats | None = None
        self._heading: Floats | None = None

    def push(self, frames: Frames) -> tuple[Floats, Floats]:
        """Take some frames, and return the times and the postures of the ticks up to the last of them."""
        count, features, axes = frames.values.shape
        scaled = np.concatenate([frames.values, frames.units[..., None]], axis=-1)
        scaled[np.isnan(scaled).any(axis=-1)] = np.nan
        rows = np.vstack([self._row, np.hstack([scaled.reshape(count, -1), frames.forward])])
        if np.isnan(rows).any():
            latest = np.maximum.accumulate(np.where(np.isnan(rows), 0, np.arange(count + 1)[:, None]))
            rows = np.take_along_axis(rows, latest, axis=0)
        if not self._count:
            self._start, self._time = frames.times[0], frames.times[0] - self._tick
        times = np.append(self._time, frames.times)
        first, self._count = self._count, math.floor((times[-1] - self._start) / self._tick + 1e-6) + 1
        self._time, self._row = times[-1], rows[-1]
        ticks = self._start + self._tick * np.arange(first, self._count)
        if not len(ticks):
            return ticks, np.empty((0, features, axes))
        rows = _blend(rows, np.interp(ticks, times, np.arange(count + 1)))
        scaled = rows[:, :-3].reshape(-1, features, axes + 1)
        if self._steps:
            places = scaled[:, self._steps, :3]
            steps = np.diff(places, axis=0, prepend=places[:1] if self._place is None else self._place)
            scaled[:, self._steps, :3], self._place = seen_facing(steps, rows[:, None, -3:]), places[-1:]
        postures = scaled[..., :-1] / scaled[..., -1:]
        for turn in self._turns:
            postures[:, turn] = seen_facing(self._follow(rows[:, -3:]), rows[:, -3:])
        return ticks, postures

    def _follow(self, facings: Floats) -> Floats:
        """Return the heading at each of some ticks, as a unit vector."""
        headings = np.empty_like(facings)
        for index, facing in enumerate(facings):
            heading = facing if self._heading is None else self._heading + (facing - self._heading) / HEADING_TICKS
            self._heading = headings[index] = heading
        return headings / np.maximum(np.linalg.norm(headings, axis=-1, keepdims=True), 1e-9)


def whole_body(features: Features, wanted: str) -> list[int]:
    """Return the index of a body's travel or turn, if it is among the features."""
    return [index for index, name in enumerate(features.names) if name == wanted and features.on_body[index]]


def traits_of(postures: Floats, features: Features) -> Floats:
    """Describe each of some postures (tick, feature, axis) by numbers (tick, trait).

    They are each feature's value and speed, and the distances and directions between points, which say the same of
    people with different builds. Points and directions are also seen from the heading: a side kick differs from a
    front kick mostly in how the hips turn.
    """
    steps, turns = whole_body(features, TRAVEL), whole_body(features, TURN)
    places = np.delete(postures, steps + turns, axis=1)
    speeds = np.linalg.norm(np.diff(places, axis=0, prepend=places[:1]), axis=-1)
    traits = [postures, speeds, np.linalg.norm(postures[:, steps, ::2], axis=-1)]
    if features.source == "points":
        starts, ends = _pairs(places.shape[1])
        lines = places[:, starts] - places[:, ends]
        lengths = np.linalg.norm(lines, axis=-1, keepdims=True)
        directions = lines / np.maximum(lengths, 1e-9)
        traits += [lengths, directions]
        for turn in turns:
            traits.append(seen_facing(np.hstack([places, directions]), postures[:, turn, None])[..., ::2])
    return np.hstack([trait.reshape(len(postures), -1) for trait in traits])


def windows_at(traits: Floats, middles: Ints) -> NDArray[np.float32]:
    """Summarise the window round each of some ticks, as (middle, column). The ends of `traits` are held."""
    windows = traits.astype(np.float32)[np.clip(middles + np.arange(-REACH, REACH + 1)[:, None], 0, len(traits) - 1)]
    before, after = windows[:REACH], windows[REACH + 1 :]
    now = windows[REACH - 1 : REACH + 2].mean(axis=0)
    changes = after.mean(axis=0) - before.mean(axis=0), after[:2].mean(axis=0) - before[-2:].mean(axis=0)
    return np.hstack([*_ranges(windows), now, *changes])


def outline_of(traits: Floats) -> NDArray[np.float32]:
    """Summarise a movement of any length as (part, trait).

    The first 8 parts say where each trait lies: overall, and in each quarter. The others say how it changes.
    """
    even = _blend(traits, np.linspace(0, len(traits) - 1, OUTLINE_STEPS))
    quarters, sixths = (even.reshape(parts, -1, even.shape[1]).mean(axis=1) for parts in (4, 6))
    unrest = np.abs(np.diff(even, axis=0)).mean(axis=0)
    return np.vstack([*_ranges(even), quarters, sixths - even.mean(axis=0), unrest], dtype=np.float32)


def placing_of(outlines: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return the parts of outlines (..., part, trait) that say where the traits lie, as (..., column)."""
    return outlines[..., :8, :].reshape(*outlines.shape[:-2], -1)


def _ranges(values: NDArray[np.floating]) -> list[NDArray[np.floating]]:
    return [values.mean(axis=0), values.std(axis=0), values.min(axis=0), values.max(axis=0)]


def _blend(rows: Floats, at: Floats) -> Floats:
    """Interpolate rows at fractional indices."""
    below = at.astype(np.int64)
    return rows[below] + (at - below)[:, None] * (rows[np.minimum(below + 1, len(rows) - 1)] - rows[below])


@cache
def _pairs(points: int) -> tuple[Ints, Ints]:
    starts, ends = np.triu_indices(points, 1)
    kept = np.linspace(0, len(starts) - 1, min(len(starts), MOST_PAIRS)).round().astype(np.int64)
    return starts[kept], ends[kept]
