"""Reads the CSV of Vicon Nexus and Tracker: sections of trajectories, segments, devices, model outputs and events."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.any_take import AnyTake, Origin, Warn
from mocap_core.formats.c3d_events import event
from mocap_core.formats.channel_units import si_factor, signal_in_si
from mocap_core.formats.table import Row, is_number, number_in, read_numbers
from mocap_core.formats.timing import rising_rows
from mocap_core.formats.tracked import marker_tracks, rigid_bodies
from mocap_core.formats.units import METRES, metres_in
from mocap_core.rotations import from_rotation_vectors
from mocap_core.types.motion import Motion
from mocap_core.types.points import PointTracks
from mocap_core.types.segments import Segment
from mocap_core.types.signals import Signal

MOST_EVENTS = 100_000
_TITLES = (
    "trajectories",
    "segments",
    "objects",
    "devices",
    "model outputs",
    "joints",
    "events",
    "gait cycle parameters",
)


class _Section(NamedTuple):
    times: Floats
    table: Floats
    items: list[tuple[str, dict[str, int]]]
    """Each marker's, body's or device's name, and its columns by their headings."""
    units: list[str]

    def having(self, headings: str) -> tuple[list[str], list[list[int]]]:
        """Return the names of the items that have all of these columns, and the columns."""
        found = [(name, {key.upper(): column for key, column in own.items()}) for name, own in self.items]
        found = [(name, own) for name, own in found if own.keys() >= set(headings.split())]
        return [name for name, _ in found], [[own[key] for key in headings.split()] for _, own in found]

    def millimetres(self, columns: list[list[int]]) -> Floats:
        sizes = [[metres_in(self.units[column]) or METRES["mm"] for column in own] for own in columns]
        return self.table[:, columns] * (np.array(sizes) / METRES["mm"])


def is_vicon(start: Sequence[Row]) -> bool:
    """Tell by its first rows whether a table is Vicon's."""
    titled = any(_title(cells) for _, cells in start)
    return titled and any(_is_heading(cells) or cells[0].lower() == "subject" for _, cells in start)


def read_vicon(path: Path, rows: Iterator[Row], warn: Warn) -> AnyTake:
    """Return everything in the file, with lengths in millimetres. Frame 1 is at 0 s."""
    sections: dict[str, _Section] = {}
    events: list[Segment] = []
    for title, own in _sections(rows):
        if title == "events":
            events += _events(path, own)
        elif title in sections:
            raise InputError(f"{path} has its section '{title}' twice. Keep one trial in each file.")
        elif title not in ("", "gait cycle parameters") and (section := _section(path, title, own, warn)):
            sections[title] = section
    points = _markers(sections["trajectories"]) if "trajectories" in sections else None
    bodies = next((_bodies(sections[title]) for title in ("segments", "objects") if title in sections), None)
    analog, units = _channels(sections.get("devices"))
    model, model_units = _channels(sections.get("model outputs") or sections.get("joints"))
    if not (points or bodies or analog or model):
        raise InputError(f"{path} has no trajectories, segments or devices. Export it again with one of them.")
    if {"model outputs", "joints"} <= sections.keys():
        warn(f"{path.name}: its section of joints is left out. Export it without the model outputs to read that.")
    origin = Origin(format="Vicon CSV", metres=METRES["mm"], up="z", units=model_units | units)
    events.sort(key=lambda item: item.start)
    return AnyTake.of(points, origin, events, bodies=bodies, analog=analog, model=model)


def _title(cells: list[str]) -> str:
    return cells[0].lower() if cells[0].lower() in _TITLES and not any(cells[1:]) else ""


def _is_heading(cells: list[str]) -> bool:
    return "".join(cells[:2]).lower().replace(" ", "") == "framesubframe"


def _sections(rows: Iterator[Row]) -> Iterator[tuple[str, Iterator[Row]]]:
    """Yield each title with the rows under it."""
    current = (0, "")

    def section_of(row: Row) -> tuple[int, str]:
        nonlocal current
        if title := _title(row[1]):
            current = row[0], title
        return current

    for (_, title), own in groupby(rows, section_of):
        yield title, islice(own, 1, None)


def _section(path: Path, title: str, rows: Iterator[Row], warn: Warn) -> _Section | None:
    """Read the rate, the names, the headings, the units and the frames. Nexus writes empty sections too."""
    head = list(islice(rows, 4))
    if len(head) < 3 or _is_heading(head[1][1]):
        return None
    (line, rate_cells), (_, names), (_, headings) = head[:3]
    rate = number_in(rate_cells[0], f"{path}, line {line}")
    if not (1e-3 < rate < 1e7 and _is_heading(headings)):
        raise InputError(
            f"{path}, line {line}: '{title}' needs its rate, names and 'Frame, Sub Frame'. Export it again."
        )
    has_units = len(head) > 3 and not is_number(head[3][1][0])
    width = max(column for column, heading in enumerate(headings) if heading) + 1
    units = [*(head[3][1] if has_units else []), *[""] * width][:width]
    items: list[tuple[str, dict[str, int]]] = []
    for column, (name, heading) in islice(enumerate(zip_longest(names, headings, fillvalue="")), 2, width):
        if name or not items:
            items.append((name or f"{title}_{column}", {}))
        items[-1][1].setdefault(heading if heading not in items[-1][1] else f"{heading}_{column}", column)
    ends = {min(own.values()) for _, own in items}
    lines, table = read_numbers(path, chain(head[3 + has_units :], rows), width, ends)
    samples = np.fmax.reduce(table[:, 1], initial=0) + 1
    times = ((table[:, 0] - 1) * samples + table[:, 1]) / rate
    kept = rising_rows(path, times, lines, warn)
    return _Section(times[kept], table[kept], items, units)


def _markers(section: _Section) -> PointTracks | None:
    names, columns = section.having("X Y Z")
    return marker_tracks(section.times, names, section.millimetres(columns)) if names else None


def _bodies(section: _Section) -> Motion | None:
    """Rotations are quaternions, or else helical: an axis whose length is the angle."""
    names, columns = section.having("TX TY TZ RX RY RZ RW")
    if names:
        quaternions = section.table[:, [own[3:] for own in columns]]
    else:
        names, columns = section.having("TX TY TZ RX RY RZ")
        if not names:
            return None
        radians = np.array([[si_factor(section.units[own[3]])] for own in columns])
        quaternions = from_rotation_vectors(section.table[:, [own[3:] for own in columns]] * radians)
    names = [re.sub(r"^Global Angle (\(.*?\) )?", "", name) for name in names]
    return rigid_bodies(section.times, names, section.millimetres([own[:3] for own in columns]), quaternions)


def _channels(section: _Section | None) -> tuple[Signal | None, dict[str, str]]:
    if not section or not section.items:
        return None, {}
    names = [f"{name}_{heading}" for name, own in section.items for heading in own]
    return signal_in_si(section.times, names, section.units[2:], section.table[:, 2:])


def _events(path: Path, rows: Iterator[Row]) -> Iterator[Segment]:
    """The columns are the subject, the context, the name, the time and a description."""
    for count, (line, cells) in enumerate(rows):
        subject, context, name, time, description = [*cells, *[""] * 4][:5]
        if not any(cells[1:]) or time.lower().startswith("time"):
            continue
        if count > MOST_EVENTS or not math.isfinite(seconds := number_in(time, f"{path}, line {line}")):
            raise InputError(f"{path}, line {line}: each of up to {MOST_EVENTS:,} events needs a time. Correct it.")
        yield event(seconds, name, context, subject, description)
