"""TRC, the table of marker tracks that OpenSim reads."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.formats.frames import frame_step, one_word_names
from mocap_core.formats.units import METRES
from mocap_core.formats.up_axis import judge_up
from mocap_core.types.points import PointTracks


def write_trc(
    path: Path,
    tracks: PointTracks,
    title: str,
    unit: str = "m",
    up: str = "y",
    warn: Callable[[str], None] | None = None,
) -> None:
    """Write points at their own times, with gaps as empty fields.

    `title` is the name in the header. TRC has no place for the upward axis, so the title gets it if it is not evident.
    """
    frames, count = len(tracks.times), len(tracks.names)
    if not frames or not count:
        raise InputError(f"There are no points to write to {title}. Check the node that should give them.")
    if judge_up(tracks, None, "y") != up:
        title += f"_({up.upper()}_up)"
    rate = f"{1 / frame_step(tracks.times)[0]:.8g}"
    facts = {
        "DataRate": rate,
        "CameraRate": rate,
        "NumFrames": frames,
        "NumMarkers": count,
        "Units": unit,
        "OrigDataRate": rate,
        "OrigDataStartFrame": 1,
        "OrigNumFrames": frames,
    }
    names = one_word_names(tracks.names, title, warn)
    header: tuple[list[str], ...] = (
        ["PathFileType", "4", "(X/Y/Z)", re.sub(r"\s+", "_", title)],
        list(facts),
        list(map(str, facts.values())),
        ["Frame#", "Time", *(f"{name}\t\t" for name in names)],
        ["", "", *(f"{axis}{point + 1}" for point in range(count) for axis in "XYZ")],
        [],
    )
    # A tab closes every field, so that an empty last one still counts.
    row = "%d\t%.9f\t" + "%.6f\t" * (3 * count) + "\n"
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines("\t".join(fields) + "\n" for fields in header)
        for frame, (time, positions) in enumerate(zip(tracks.times, tracks.positions / METRES[unit]), 1):
            values = np.where(np.isfinite(positions).all(axis=1, keepdims=True), positions.round(6) + 0.0, np.nan)
            file.write((row % (frame, time, *values.ravel().tolist())).replace("nan", ""))
