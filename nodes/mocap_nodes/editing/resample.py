"""Changing the frame rate. Going down, a zero-phase low-pass first removes what the new rate cannot hold."""

import math
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field
from scipy.interpolate import CubicSpline, PchipInterpolator

from graph_engine import InputError, Node
from mocap_core import Motion, PointTracks
from mocap_core.arrays import Floats
from mocap_core.formats.frames import MOST_JOINT_FRAMES, frame_step, without_gaps
from mocap_core.gaps import runs
from mocap_core.rotations import make_continuous, unit
from mocap_nodes.editing.trim import SAME_TIME_SECONDS, Sampled

KEPT_SHARE, REMOVED_SHARE = 0.3, 0.5
"""Of the new rate: what is slower than the first is kept, and what is faster than the second is removed."""
DECIBELS = 60
SAME_RATE = 1.01
MOST_VALUES = 7 * MOST_JOINT_FRAMES


class Resample(Node):
    """Give a motion, point tracks or a signal another frame rate, with no lag and no aliasing. Gaps stay gaps."""

    rate: float | None = Field(None, ge=0.01, le=1e5, description="Frames a second. By default nothing changes.")

    def process(self, take: Annotated[Sampled, "At any rate, even or not."]) -> Annotated[Sampled, "At the new rate."]:
        if self.rate is None:
            return take
        count = math.floor((take.times[-1] - take.times[0] + SAME_TIME_SECONDS) * self.rate) + 1
        width = sum(value[0].size for _, value in take if isinstance(value, np.ndarray))
        if count > len(take.times) and count * width > MOST_VALUES:
            raise InputError(f"At {self.rate:g} Hz this take would have {count} frames. Lower the rate, or trim it.")
        times = take.times[0] + np.arange(count) / self.rate

        def sample(values: Floats) -> Floats:
            flat = resample(take.times, values.reshape(len(values), -1), times, self.rate or 1)
            return flat.reshape(count, *values.shape[1:])

        if isinstance(take, Motion):
            known = without_gaps(take, self.context.warn)
            rotations = unit(sample(make_continuous(known.rotations)))
            return take.replace(times=times, translations=sample(known.translations), rotations=rotations)
        if isinstance(take, PointTracks):
            nearest = np.interp(times, take.times, np.arange(len(take.times))).round().astype(int)
            uncertainty = None if take.uncertainty is None else take.uncertainty[nearest]
            return take.replace(times=times, positions=sample(take.positions), uncertainty=uncertainty)
        return take.replace(times=times, values=sample(take.values))


def resample(times: Floats, values: Floats, new_times: Floats, rate: float) -> Floats:
    """Return values (time, channel) at new times, which are `rate` a second. Outside known stretches they are NaN."""
    if not np.all(np.diff(times) > 0):
        raise InputError("The take's times do not rise from frame to frame. Check the node that made it.")
    found, known = np.full((len(new_times), values.shape[1]), np.nan), np.isfinite(values)
    alike: dict[bytes, list[int]] = {}
    for channel, flags in enumerate(known.T):
        alike.setdefault(flags.tobytes(), []).append(channel)
    for channels in alike.values():
        for start, end in runs(known[:, channels[0]]):
            span = times[start] - SAME_TIME_SECONDS, times[end - 1] + SAME_TIME_SECONDS * 1.01
            if len(wanted := new_times[frames := slice(*np.searchsorted(new_times, span))]):
                found[frames, channels] = _sample(times[start:end], values[start:end, channels], wanted, rate)
    return found


def _sample(times: Floats, values: Floats, wanted: Floats, rate: float) -> Floats:
    if len(times) == 1:
        return values
    step = frame_step(times)[0]
    # A spline would swing wide across dropped frames.
    curve = (CubicSpline if np.diff(times).max() < 2.5 * step else PchipInterpolator)(times, values)
    if SAME_RATE * rate * step < 1:
        if (count := round((times[-1] - times[0]) / step) + 1) > len(times) and count * values.shape[1] > MOST_VALUES:
            raise InputError(f"At an even rate this take would have {count} frames, mostly in its pauses. Split it.")
        times = np.linspace(times[0], times[-1], count)
        taps, shape = scipy.signal.kaiserord(DECIBELS, 2 * (REMOVED_SHARE - KEPT_SHARE) * rate * step)
        reach = min(taps // 2, 4 * count)
        middle = (KEPT_SHARE + REMOVED_SHARE) * rate * step
        weights = scipy.signal.firwin(2 * reach + 1, middle, window=("kaiser", shape))
        padded = np.pad(curve(times), ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
        curve = CubicSpline(times, scipy.signal.oaconvolve(padded, weights[:, None], mode="valid", axes=0))
    return curve(np.clip(wanted, times[0], times[-1]))
