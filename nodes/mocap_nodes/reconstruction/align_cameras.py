"""Puts the keypoints of cameras with different frame times onto one clock."""

from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from mocap_core import Clock, KeypointTracks, PeopleTracks
from mocap_core.arrays import Floats

SAME_FRAME = 0.1  # Of a frame: containers round their times by up to a millisecond.
LONGEST_STEP_FRAMES = 2.5

Tracks = TypeVar("Tracks", KeypointTracks, PeopleTracks)


class AlignCameras(Node):
    """Give all cameras' keypoints the same frame times, whatever their rates and lengths.

    The fastest camera sets the clock, and the others are interpolated to it. The take lasts while two cameras run.
    """

    start: Literal["auto", "first_frame", "timestamps"] = Field(
        "auto",
        description="Whether the clips start together, or their own timestamps share a clock. `auto` goes by the "
        "linked clocks, and without them by the first frames.",
    )

    def process(
        self,
        keypoints: Annotated[Each[Tracks], "Each camera's points, of one person or of everyone, at its own times."],
        clocks: Each[Clock] | None = None,
    ) -> Annotated[Each[Tracks], "The same points, all at the same times."]:
        self._check(keypoints)
        starts = {name: float(track.times[0]) for name, track in keypoints.items()}
        if clocks and self.start == "auto":
            if unknown := [name for name in keypoints if name not in clocks]:
                raise InputError(f"There is no clock for {', '.join(unknown)}. Find the clocks from the same cameras.")
            times = {name: clocks[name].shared(track.times) for name, track in keypoints.items()}
        else:
            origins = dict.fromkeys(starts, min(starts.values())) if self.start == "timestamps" else starts
            times = {name: track.times - origins[name] for name, track in keypoints.items()}
        clock = common_clock(list(times.values()))
        if not len(clock):
            raise InputError("No two cameras ran at the same time. Set this node's start=first_frame.")
        step = _step(clock)
        if np.ptp(list(starts.values())) > step and self.start == "auto" and not clocks:
            self.context.warn(
                "The clips' timestamps start at different times, and their first frames were taken as simultaneous. "
                "If the timestamps share a clock, set start=timestamps on the node that aligns the cameras."
            )
        ends = {name: float(own[-1]) for name, own in times.items()}
        if np.ptp(list(ends.values())) > LONGEST_STEP_FRAMES * step:
            lengths = ", ".join(f"{name} {end + step:.2f} s" for name, end in ends.items())
            self.context.note(f"The clips end at different times ({lengths}). The take lasts while two cameras run.")
        return Each({name: resample(track, times[name], clock) for name, track in keypoints.items()})

    def _check(self, keypoints: Each[Tracks]) -> None:
        if len(keypoints) < 2:
            raise InputError(f"There is one camera, {next(iter(keypoints))}, and 3D needs two or more. Add a camera.")
        blind = [name for name, track in keypoints.items() if np.isnan(track.positions).all()]
        if len(keypoints) - len(blind) < 2:
            raise InputError(
                f"No person was found in {', '.join(blind)}. At least two cameras must see the performer: "
                "check that these are the right recordings, and that the whole body is in view and well lit."
            )


def common_clock(clocks: list[Floats]) -> Floats:
    """Return the times of the fastest clock, continued evenly, for as long as two of the clocks run."""
    fastest = min(_step(clock) for clock in clocks)
    lead = max((clock for clock in clocks if _step(clock) <= 1.01 * fastest), key=len)
    step = _step(lead)
    start, end = sorted(clock[0] for clock in clocks)[1], sorted(clock[-1] for clock in clocks)[-2]
    knots = np.unique([min(start, lead[0]), *lead, max(end, lead[-1])])
    # Frames that the leading camera dropped, or that lie beyond its ends, are put back.
    counts = np.cumsum([0, *np.maximum(np.round(np.diff(knots) / step), 0)])
    counts, firsts = np.unique(counts, return_index=True)
    times = np.interp(np.arange(counts[-1] + 1), counts, knots[firsts])
    return times[(times >= start - step / 2) & (times <= end + step / 2)]


def resample(track: Tracks, times: Floats, clock: Floats) -> Tracks:
    """Return a track, whose frames are at `times`, at the times of `clock`. It is not continued over gaps or ends."""
    frames = np.interp(clock, times, np.arange(len(times)))
    frames = np.where(abs(frames - frames.round()) < SAME_FRAME, frames.round(), frames)
    before, after = np.floor(frames).astype(int), np.ceil(frames).astype(int)
    share = (frames - before).reshape(-1, *[1] * (track.positions.ndim - 1))
    positions = (1 - share) * track.positions[before] + share * track.positions[after]
    step = _step(times)
    outside = (clock < times[0] - step / 2) | (clock > times[-1] + step / 2)
    positions[outside | (times[after] - times[before] > LONGEST_STEP_FRAMES * step)] = np.nan
    confidence = np.minimum(track.confidence[before], track.confidence[after]) * np.isfinite(positions[..., 0])
    return track.replace(times=clock, positions=positions, confidence=confidence)


def _step(times: Floats) -> float:
    """Return the usual time between frames, leaving out dropped ones."""
    steps = np.diff(times)
    return float(steps[steps <= 1.5 * np.median(steps)].mean()) if len(steps) else 1.0
