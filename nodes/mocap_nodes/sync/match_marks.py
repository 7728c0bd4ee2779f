"""Matches videos by frames that the user picked."""

from typing import Literal

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from mocap_core import Clock, Video
from mocap_core.arrays import Floats
from mocap_nodes.sync.clocks import describe, fit_clock, from_first_frame
from mocap_nodes.sync.media import frame_times

MOST_DRIFT = 0.05
MOST_MISS_FRAMES = 3


class MatchMarks(Node):
    """Find when each video started from the frame at which it shows some event. A later event gives the drift too."""

    marks: dict[str, float | list[float]] = Field(
        description='Where each camera shows the events, such as {"cam_01": [12, 5400], "cam_02": [40, 5429]}.'
    )
    unit: Literal["frames", "seconds"] = Field("frames", description="Both count from 0 at a video's first frame.")

    def process(self, videos: Each[Video]) -> Each[Clock]:
        if self.marks.keys() != videos.keys():
            raise InputError(
                f"There are marks for {', '.join(self.marks) or 'no camera'}, but the videos are {', '.join(videos)}. "
                "Give marks for each, by those names."
            )
        frames = {name: frame_times(video) for name, video in videos.items()}
        events = {name: self._times(name, frames[name]) for name in videos}
        first = next(iter(videos))
        clocks = {}
        for name, own in events.items():
            if len(own) != len(events[first]):
                raise InputError(f"{first} has {len(events[first])} marks, but {name} has {len(own)}. Mark each event.")
            step = 1 / min(videos[name].rate, videos[first].rate)
            clocks[name] = clock = fit_clock(own, events[first], step / 6**0.5, "marks")
            if (
                abs(clock.rate - 1) > MOST_DRIFT
                or abs(clock.shared(own) - events[first]).max() > MOST_MISS_FRAMES * step
            ):
                raise InputError(
                    f"The marks of {name} are not as far apart as those of {first}. "
                    "Check that they are the same events, in the same order."
                )
        starts = {name: float(times[0]) for name, times in frames.items()}
        clocks = from_first_frame(clocks, starts)
        self.context.note(describe(clocks, starts))
        return clocks

    def _times(self, name: str, frames: Floats) -> Floats:
        marks = np.atleast_1d(np.array(self.marks[name], dtype=float))
        scale = np.arange(len(frames)) if self.unit == "frames" else frames - frames[0]
        if not len(marks) or marks.min() < 0 or marks.max() > scale[-1] + 1e-3:
            raise InputError(f"{name} needs marks from 0 to {scale[-1]:g} {self.unit}, not {self.marks[name]}.")
        return np.interp(marks, scale, frames)
