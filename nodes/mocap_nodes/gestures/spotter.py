"""Cuts a stream into movements by the mean of its recent speeds: Unzueta's kinetic pseudo-energy history (2009).

The thesis moves both ends of a movement back by the lag found at its start. Here each end is found by itself, since a
gesture seldom stops as it started.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from mocap_core.arrays import Floats
from mocap_nodes.gestures.features import Frames

HISTORY = 0.33
"""Seconds of speed in the mean: the thesis's 10 frames at 30 Hz."""
SPEED_SPAN = 0.16
"""Seconds over which one speed is fitted. The step between two frames would be mostly noise at high frame rates."""
BLUR = SPEED_SPAN / 4
"""Seconds by which that fit shows a movement before its start, and after its end."""
LONGEST_GAP = 0.5
"""Seconds of unknown or missing frames that do not count towards a pause."""
FOOT = 1 / 3
"""A movement's ends lie where its speed stops falling, or falls to this share of the threshold."""
BRISK_SHARE = 0.15
"""Beside a fast movement, this share of its speed still counts as stillness when it is trimmed."""
ABOVE_REST = 2.0
"""How many times the speed at rest, which is noise and sway, a threshold should be."""
REST_MEMORY = 30.0
"""Seconds in which the speed at rest may rise by one threshold. It falls at once."""

Span = tuple[float, float]


class Speedometer:
    """Gives the speed of the fastest feature, in units a second, from a line fitted to the latest frames."""

    def __init__(self) -> None:
        self._times: deque[float] = deque()
        self._values: deque[Floats] = deque()

    def push(self, time: float, values: Floats, units: Floats) -> tuple[float, float] | None:
        """Take one frame's (feature, axis) values. Return the middle time of the fit and the speed, if known."""
        if np.isnan(values).all():
            return None
        self._times.append(time)
        self._values.append(values)
        while len(self._times) > 2 and time - self._times[1] >= SPEED_SPAN:
            self._times.popleft()
            self._values.popleft()
        if time - self._times[0] < SPEED_SPAN:
            return None
        middle = sum(self._times) / len(self._times)
        offsets, window = np.array(self._times) - middle, np.array(self._values)
        slopes = (offsets / (offsets @ offsets)) @ window.reshape(len(offsets), -1)
        if np.isnan(slopes).any():
            slopes = _slopes_with_gaps(offsets, window.reshape(len(offsets), -1))
        speed = float(np.fmax.reduce(np.sqrt(np.square(slopes.reshape(values.shape)).sum(axis=-1)) / units))
        return (middle, speed) if math.isfinite(speed) else None


def _slopes_with_gaps(times: Floats, values: Floats) -> Floats:
    """Fit each column of (time, column) to its known values. NaN where those are too close together to tell."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        offsets = (times[:, None] - times @ known / known.sum(axis=0)) * known
        slopes = np.nansum(offsets * values, axis=0) / np.square(offsets).sum(axis=0)
    return np.where(np.ptp(offsets, axis=0) > 0.45 * SPEED_SPAN, slopes, np.nan)


def speeds_of(frames: Frames) -> Floats:
    """Return the rows of time and speed, (n, 2), that a Speedometer gives for a run of frames."""
    readings = map(Speedometer().push, frames.times.tolist(), frames.values, frames.units)
    return np.array([reading for reading in readings if reading]).reshape(-1, 2)


class Spotter:
    """Finds movements frame by frame, in fixed memory.

    One opens when the mean speed over the history reaches `threshold`. It closes when that mean is below it again and
    the speed itself has been below it for `pause` seconds. A noisy stream raises the threshold, up to `ceiling`.
    """

    def __init__(self, threshold: float, pause: float, ceiling: float) -> None:
        self.threshold, self.pause = threshold, pause
        self._floor, self._ceiling = threshold, ceiling
        self._rest = math.inf
        self._speedometer = Speedometer()
        self._recent: deque[tuple[float, float]] = deque()
        self._start: float | None = None
        self._tail: list[tuple[float, float]] = []
        """The open movement's last reading above the threshold, and those since."""
        self._last_end = self._last_seen = -math.inf
        self._step = math.inf
        self._quiet = 0.0

    @property
    def moving(self) -> bool:
        """Whether a movement is open."""
        return self._start is not None

    def push(self, frame: Frames) -> Span | None:
        """Take one frame. Return the start and end of a movement if it is now known to be over."""
        time, ended = float(frame.times[0]), None
        waited = time - self._last_seen
        # A stream that is merely slow has no gaps, hence the comparison with its last step.
        if waited > max(self.pause + LONGEST_GAP, 2 * self._step):
            ended = self.flush()
            self._speedometer = Speedometer()
            self._recent.clear()
        if np.isnan(frame.values).all():
            return ended
        step, self._step, self._last_seen = min(waited, 2 * self._step), waited, time
        reading = self._speedometer.push(time, frame.values[0], frame.units[0])
        return self._read(reading, step) if reading else ended

    def flush(self) -> Span | None:
        """Close the open movement, if there is one."""
        start, self._start = self._start, None
        if start is None:
            return None
        self._last_end = _foot(self._tail, self.threshold) - BLUR
        return start, self._last_end

    def _read(self, reading: tuple[float, float], step: float) -> Span | None:
        time, speed = reading
        self._recent.append(reading)
        while self._recent[0][0] < time - 3 * HISTORY:
            self._recent.popleft()
        history = [past for past in self._recent if past[0] > time - HISTORY]
        mean = sum(past[1] for past in history) / len(history)
        self._rest = min(mean, self._rest + self._floor * step / REST_MEMORY)
        self.threshold = min(max(self._floor, ABOVE_REST * self._rest), self._ceiling)
        active = mean >= self.threshold
        # A lone fast frame in a pause is noise, and does not start the pause again.
        if speed >= self.threshold and (active or not self._quiet):
            self._tail, self._quiet = [reading], 0.0
            if active and self._start is None:
                first = next(past[0] for past in history if past[1] >= self.threshold)
                before = (past for past in reversed(self._recent) if past[0] <= first)
                self._start = max(_foot(before, self.threshold) + BLUR, self._last_end)
        elif self._start is not None:
            self._tail.append(reading)
            self._quiet += step
            if not active and speed < self.threshold and self._quiet >= self.pause:
                return self.flush()
        return None


def moving_part(frames: Frames, threshold: float) -> Frames:
    """Trim the stillness from both ends of one movement, so that loose labels and spotted ends come to agree."""
    speeds = speeds_of(frames)
    if (speeds[:, 1] >= threshold).sum() < 2:
        return frames
    level = max(threshold, BRISK_SHARE * float(np.quantile(speeds[:, 1], 0.9)))
    fast = np.flatnonzero(speeds[:, 1] >= level)
    start, end = _foot(speeds[fast[0] :: -1].tolist(), level), _foot(speeds[fast[-1] :].tolist(), level)
    # No speed is known for the outermost frames, so a movement that reaches the first or last one keeps them.
    start = start + BLUR if start > speeds[0, 0] else -math.inf
    end = end - BLUR if end < speeds[-1, 0] else math.inf
    return frames.between(start, end) if end - start > SPEED_SPAN else frames


def _foot(readings: Iterable[tuple[float, float]], threshold: float) -> float:
    """Follow readings of time and speed away from a movement, and return the time at the foot of its slope."""
    onward = iter(readings)
    foot, lowest = next(onward)
    for time, speed in onward:
        if speed < FOOT * threshold or lowest < min(speed, threshold) or abs(time - foot) > LONGEST_GAP:
            break
        foot, lowest = time, speed
    return foot
