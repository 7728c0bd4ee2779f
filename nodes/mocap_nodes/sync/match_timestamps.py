"""Matches videos by the times that were recorded with them."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field, FilePath

from graph_engine import Each, InputError, Node
from mocap_core import Clock, Video
from mocap_core.arrays import Floats
from mocap_core.formats.capture_table import read_capture_table
from mocap_nodes.sync.clocks import LoggedClock, at, describe, from_first_frame
from mocap_nodes.sync.media import frame_times, is_folder, opened

DAY_SECONDS = 86400
LOG_ERROR_SECONDS = 0.002
CREATION_ERROR_SECONDS = 1.0


class MatchTimestamps(Node):
    """Find when each video started from a table of capture times, its timecode, or the times in its container."""

    table: FilePath | None = Field(
        None, description="A CSV with a row for each frame and the columns cam_id and frame_time, as Caliscope writes."
    )
    source: Literal["auto", "timecode", "stream", "creation_time"] = Field(
        "auto",
        description="Without a table, what to trust. `stream` is the frames' own timestamps, and `creation_time` is "
        "good to a second. `auto` takes the first of these in which the videos differ.",
    )

    def process(self, videos: Each[Video]) -> Each[Clock]:
        frames = {name: frame_times(video) for name, video in videos.items()}
        starts = {name: float(times[0]) for name, times in frames.items()}
        clocks = from_first_frame(_logged(self.table, frames) if self.table else self._stamped(videos, starts), starts)
        spans = sorted(
            (at(clocks[name], times[0]), at(clocks[name], times[-1]), name) for name, times in frames.items()
        )
        for index, (start, _, name) in enumerate(spans[1:], start=1):
            if start > max(end for _, end, _ in spans[:index]):
                raise InputError(
                    f"By {clocks[name].source}, {name} starts {start:.0f} s after {spans[0][2]}, when the cameras "
                    "before it had stopped. Their clocks differ: match by sound, a flash or the motion."
                )
        self.context.note(describe(clocks, starts))
        return clocks

    def _stamped(self, videos: Each[Video], starts: dict[str, float]) -> dict[str, Clock]:
        stamps = {name: _stamps(video) | {"stream": starts[name]} for name, video in videos.items()}
        usable = [
            source
            for source in ("timecode", "stream", "creation_time")
            if all(source in own for own in stamps.values())
            and (source == self.source or (self.source == "auto" and np.ptp([own[source] for own in stamps.values()])))
        ]
        if self.source == "auto" and all(own.get("timecode") for own in stamps.values()):
            usable = ["timecode"]
        if not usable:
            lacking = ", ".join(name for name, own in stamps.items() if self.source not in own)
            nothing = "The videos' times say nothing of when they started"
            fault = nothing if self.source == "auto" else f"There is no {self.source} in {lacking}"
            raise InputError(f"{fault}. Give a table, or match by sound, a flash or the motion.")
        source, clocks = usable[0], {}
        first = next(iter(stamps.values()))[source]
        for name, own in stamps.items():
            later = own[source] - first
            error = {"timecode": 1 / videos[name].rate / 12**0.5, "stream": LOG_ERROR_SECONDS}.get(source)
            if source == "timecode":  # It starts again at midnight.
                later = (later + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2
            clocks[name] = Clock(
                offset=later - starts[name],
                uncertainty=error or CREATION_ERROR_SECONDS,
                source="timestamps" if source == "stream" else source.replace("_", " "),
            )
        if source == "creation_time":
            self.context.warn(
                "Creation times are good to a second at best, and some phones give the end of the recording. "
                "Refine the clocks with sync.match_motion."
            )
        return clocks


def _logged(path: Path, frames: dict[str, Floats]) -> dict[str, Clock]:
    logs = read_capture_table(path, list(frames))
    zero = min(log[0] for log in logs.values())
    for name, log in logs.items():
        if len(log) != len(frames[name]):
            raise InputError(
                f"{path} has {len(log)} times for {name}, but its video has {len(frames[name])} frames. "
                "Give the table that was recorded with these videos."
            )
    return {
        name: LoggedClock(timestamps=frames[name], captured=log - zero, uncertainty=LOG_ERROR_SECONDS, source="table")
        for name, log in logs.items()
    }


def _stamps(video: Video) -> dict[str, float]:
    """Return the first frame's seconds by its timecode and its creation time, where the file has them."""
    if is_folder(video):
        return {}
    with opened(video) as container:
        owners = [*container.streams, container]
        tags = {key.lower(): value for owner in owners for key, value in owner.metadata.items()}
    stamps = {}
    if (seconds := timecode_seconds(tags.get("timecode", ""), video.rate)) is not None:
        stamps["timecode"] = seconds
    try:
        moment = datetime.fromisoformat(tags.get("com.apple.quicktime.creationdate") or tags.get("creation_time", ""))
    except ValueError:
        return stamps
    return stamps | {"creation_time": moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()}


def timecode_seconds(text: str, rate: float) -> float | None:
    """Return the seconds since midnight of SMPTE timecode. A semicolon marks drop-frame counting."""
    if not (found := re.fullmatch(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})", text.strip())):
        return None
    nominal, minutes = max(round(rate), 1), 60 * int(found[1]) + int(found[2])
    count = (60 * minutes + int(found[3])) * nominal + int(found[5])
    if found[4] != ":":
        count -= round(nominal / 15) * (minutes - minutes // 10)
    # The average rate is too rough to multiply by hours, so it only chooses between 30 and 30/1.001.
    slow = found[4] != ":" or (nominal % 6 == 0 and abs(rate - nominal / 1.001) < abs(rate - nominal))
    return count / nominal * (1.001 if slow else 1)
