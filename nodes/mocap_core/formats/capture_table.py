"""Tables of the time at which each camera captured each frame, as Caliscope and other recorders write them."""

import re
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.table import is_comment, read_rows, seconds_in, time_heading

CAMERA_HEADINGS = ("camid", "port", "camera", "cam", "cameraid")
TIME_HEADINGS = ("frametime", "time", "timestamp", "capturetime")
MOST_TITLE_ROWS = 20
LARGEST_SECONDS = 1e11


def read_capture_table(path: Path, cameras: list[str]) -> dict[str, Floats]:
    """Return each camera's rising capture times in seconds. The table names a camera in full or by its number."""
    rows = (row for row in read_rows(path) if not is_comment(row[1]))
    for _, (_, cells) in zip(range(MOST_TITLE_ROWS), rows):
        headings, units = zip(*map(time_heading, cells))
        found = [
            [headings.index(word) for word in words if word in headings] for words in (CAMERA_HEADINGS, TIME_HEADINGS)
        ]
        if all(found):
            break
    else:
        raise InputError(f"{path} needs a heading row with the columns cam_id and frame_time. Add one.")
    who, when = found[0][0], found[1][0]
    logs: dict[str, list[float]] = {}
    for line, cells in rows:
        where = f"{path}, line {line}"
        if len(cells) <= max(who, when) or not cells[who]:
            raise InputError(f"{where}: the camera or the time is missing. Fill it in, or export the file again.")
        if time_heading(cells[when])[0] == headings[when]:
            continue
        time = seconds_in(cells[when], where) * (units[when] or 1.0)
        if not abs(time) < LARGEST_SECONDS:
            raise InputError(f"{where}: '{cells[when][:40]}' is no time in seconds. Correct it, or name the unit.")
        logs.setdefault(_key(cells[who]) if cells[who] not in cameras else cells[who], []).append(time)
    times = {}
    for name in cameras:
        key = name if name in logs else _key(name)
        if key not in logs or (key != name and sum(_key(other) == key for other in cameras) > 1):
            listed = ", ".join(list(logs)[:40]) or "none"
            raise InputError(f"{path} has no times for {name}. Its cameras are {listed}. Name the videos after them.")
        times[name] = np.sort(logs[key])
        if not np.diff(times[name]).all():
            raise InputError(f"{path} gives two frames of {name} the same time. Export it again, with more decimals.")
    return times


def _key(name: str) -> str:
    """Return the last number in a name, so that `cam_02` and `2` are alike, or else the name."""
    numbers = re.findall(r"[0-9]{1,9}", re.sub(r"[.,]0+$", "", name))
    return str(int(numbers[-1])) if numbers else name.casefold()
