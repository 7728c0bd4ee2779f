"""A user's clicks on markers, from a table."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, FilePath

from graph_engine import Each, InputError, Node
from graph_engine.errors import suggest
from mocap_core import Clock, Video
from mocap_core.formats.table import is_comment, number_in, read_rows, seconds_in
from mocap_nodes.tracking.patches.types import Clicks

MOST_BYTES = 2**20
_LAYOUT = "Start it with the headings camera,marker,x,y, and for corrections also frame or time."


class ReadClicks(Node):
    """Read where markers are in the first frame, and any corrections, from a CSV with the columns camera, marker, x, y.

    A correction also has a `frame`, counted from 0, or a `time` in seconds, both in that camera's own video. With one
    camera, its column may be left out.
    """

    path: FilePath | None = Field(None, description="The table. With none, the node gives nothing.")

    def process(
        self,
        videos: Annotated[Each[Video] | None, "Their frame rates turn frames into times."] = None,
        clocks: Annotated[Each[Clock] | None, "Those by which the tracker's pictures were aligned."] = None,
    ) -> Clicks | None:
        if self.path is None:
            return None
        cameras, markers, times, places = [], [], [], []
        for where, row in _records(self.path):
            camera, marker = row.get("camera", ""), row["marker"]
            place = [number_in(row[axis], where) for axis in "xy"]
            time, frame = seconds_in(row.get("time", ""), where), number_in(row.get("frame", ""), where)
            if not marker or not all(0 <= own < 2**15 for own in place):
                raise InputError(f"{where} needs a marker's name, and its x and y in pixels from the top left corner.")
            if any(own < 0 or math.isinf(own) for own in (time, frame)):
                raise InputError(f"{where}: a frame or a time counts from 0. Leave it empty for the first frame.")
            if (known := clocks or videos) and len(known) > 1 and camera not in known:
                raise InputError(f"{where}: there is no camera '{camera}'. {suggest(camera, known)}")
            if math.isnan(time) and not math.isnan(frame):
                rate = videos.get(camera, next(iter(videos.values()))).rate if videos else 0
                if not rate:
                    raise InputError(
                        f"{where} gives a frame, but no frame rate is known. Link the videos, or give times."
                    )
                time = frame / rate
            if clocks and camera in clocks and not math.isnan(time):
                time = float(clocks[camera].shared(np.array([time]))[0])
            cameras.append(camera)
            markers.append(marker)
            times.append(time)
            places.append(place)
        return Clicks(cameras=tuple(cameras), markers=tuple(markers), times=np.array(times), positions=np.array(places))


def _records(path: Path) -> list[tuple[str, dict[str, str]]]:
    """Return each row's place in the file, and its cells by heading."""
    rows = [(line, cells) for line, cells in read_rows(path, MOST_BYTES) if not is_comment(cells)]
    headed = (index for index, (_, cells) in enumerate(rows) if {"marker", "x", "y"} <= {*map(str.lower, cells)})
    if rows and (first := next(headed, None)) is None:
        raise InputError(f"{path}, line {rows[0][0]}: these are not the headings of clicks. {_LAYOUT}")
    # Titles may come before the headings.
    rows = rows[first:] if rows else []
    if len(rows) < 2:
        raise InputError(f"{path} has no clicks. {_LAYOUT}")
    headings = [heading.lower() for heading in rows[0][1]]
    for line, cells in rows[1:]:
        if any(cells[len(headings) :]):
            raise InputError(
                f"{path}, line {line} has more cells than there are headings. Write decimals with a point."
            )
    return [(f"{path}, line {line}", dict(zip(headings, cells + [""] * len(headings)))) for line, cells in rows[1:]]
