"""OpenSim's MOT and STO: a header that ends in `endheader`, then a column for the time and one for each channel."""

import re
from collections.abc import Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from graph_engine import InputError, read_text
from mocap_core.formats.any_take import AnyTake, Origin, Warn
from mocap_core.formats.channel_units import si_factor, signal_in_si
from mocap_core.formats.columns import point_columns
from mocap_core.formats.euler import continuous_angles, rotation_matrices
from mocap_core.formats.frames import distinct_names, one_word_names, sliding_joints, without_gaps
from mocap_core.formats.table import MOST_BYTES, read_numbers, rows_of, time_heading
from mocap_core.formats.timing import check_count, rising_rows
from mocap_core.formats.tracked import marker_tracks
from mocap_core.types.motion import Motion
from mocap_core.types.points import PointTracks
from mocap_core.types.signals import Signal

MOST_HEADER_LINES = 200

_COMPONENTS = {"vec3": "xyz", "quaternion": "wxyz"}
_NO_ANGLE = re.compile(
    r"(?:^|[_.])[tpvmf]?[xyz]\d?(?:$|/|_[lr]$|_u$)|force|torque|moment|trans|activation|excitation|length|power",
    re.IGNORECASE,
)
"""A file does not say which of its columns `inDegrees` applies to. OpenSim asks the model, and here names tell."""


def read_mot(path: Path, warn: Warn, as_points: bool = False) -> AnyTake:
    """Return the channels, with angles in radians. A column of vectors or quaternions gives a channel for each part."""
    text = read_text(path, most_bytes=MOST_BYTES)
    top = re.split(r"(?i)endheader", text[: 2**16])[0].lower()
    facts = dict(re.findall(r"(?m)^[ \t\"]*(\w+)[ \t]*[= \t][ \t]*(\w+)", top))
    components = _COMPONENTS.get(facts.get("datatype", ""), "")
    rows = rows_of(path, text.replace(",", "\t") if components else text)
    for _, cells in islice(rows, MOST_HEADER_LINES):
        names = [cell for cell in cells if cell] if any(cells[1:]) else cells[0].split()
        if len(names) > 1 and time_heading(names[0])[0] == "time":
            break
    else:
        raise InputError(f"{path} has no row that names its columns and starts with 'time'. Export it again.")
    names = [f"{name}_{part}" for name in names[1:] for part in components] or names[1:]
    lines, table = read_numbers(path, rows, 1 + len(names))
    kept = rising_rows(path, table[:, 0], lines, warn)
    check_count(path, facts.get("nrows") or facts.get("datarows", ""), len(lines), warn)
    if as_points and (points := point_columns(names)):
        positions = table[kept, 1:][:, list(points.values())]
        return AnyTake.of(marker_tracks(table[kept, 0], list(points), positions), Origin())
    said = facts.get("indegrees", "yes" if path.suffix.lower() == ".mot" or "in degrees" in top else "no")
    units = ["deg" if said in ("yes", "y", "true") and not components and _is_angle(name) else "" for name in names]
    signal, by_name = signal_in_si(table[kept, 0], names, units, table[kept, 1:])
    return AnyTake.of(signal, Origin(units=by_name))


def write_mot(
    path: Path, take: Signal | Motion | PointTracks, title: str, units: Mapping[str, str], warn: Warn
) -> None:
    """Write channels in SI units. Angles are in degrees if `units` had them so, and their names tell them apart.

    Points give `NAME_x` and so on. A joint gives `NAME_rx` for its XYZ angles, after `NAME_tx` if it travels.
    """
    if isinstance(take, Motion):
        take = _coordinates(without_gaps(take, warn))
        units = {name: "deg" for name in take.names if name[-2] == "r"}
    elif isinstance(take, PointTracks):
        names = [f"{name}_{axis}" for name in distinct_names(take.names) for axis in "xyz"]
        take = Signal(times=take.times, names=tuple(names), values=take.positions.reshape(len(take.times), -1))
    headings = one_word_names(["time", *take.names], title, warn)
    angles = [si_factor(units.get(name, "")) == si_factor("deg") for name in take.names]
    degrees = any(angles) and angles == list(map(_is_angle, headings[1:]))
    values = np.where(np.isfinite(take.values), take.values, np.nan) * np.where(
        degrees & np.array(angles), 180 / np.pi, 1
    )
    header = [
        re.sub(r"[^\w.-]", "_", title),
        "version=1",
        f"nRows={len(take.times)}",
        f"nColumns={len(headings)}",
        f"inDegrees={'yes' if degrees else 'no'}",
        "endheader",
        "\t".join(headings),
    ]
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\n".join(header) + "\n")
        np.savetxt(file, np.column_stack([take.times, values + 0.0]), ["%.9f", *["%.10g"] * len(angles)], "\t")


def _is_angle(name: str) -> bool:
    return not _NO_ANGLE.search(name)


def _coordinates(motion: Motion) -> Signal:
    names, columns, sliding = [], [], sliding_joints(motion)
    for joint, name in enumerate(distinct_names(motion.skeleton.names)):
        if sliding[joint] or motion.skeleton.parents[joint] < 0:
            names += [f"{name}_t{axis}" for axis in "xyz"]
            columns.append(motion.translations[:, joint])
        names += [f"{name}_r{axis}" for axis in "xyz"]
        columns.append(continuous_angles(rotation_matrices(motion.rotations[:, joint]), "XYZ"))
    return Signal(times=motion.times, names=tuple(names), values=np.hstack(columns))
