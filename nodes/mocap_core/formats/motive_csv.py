"""Reads the CSV of OptiTrack Motive: markers, rigid bodies and bones, under rows of types, names and axes."""

from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.any_take import AnyTake, Origin, Warn
from mocap_core.formats.euler import ORDERS, from_euler
from mocap_core.formats.table import Row, read_numbers
from mocap_core.formats.timing import check_count, rising_rows, times_by_rate
from mocap_core.formats.tracked import marker_tracks, rigid_bodies
from mocap_core.formats.units import metres_in

MOST_HEADER_LINES = 20
_TYPES = ("marker", "rigid body", "bone", "rigid body marker", "bone marker")

_Items = dict[tuple[str, str, str], dict[str, int]]
"""By type, name and identifier, the column of each value such as `position x`."""


def is_motive(start: Sequence[Row]) -> bool:
    """Tell by its first rows whether a table is Motive's."""
    return any(cells[0].lower() == "format version" and any(cells[2:]) for _, cells in start)


def read_motive(path: Path, rows: Iterator[Row], warn: Warn) -> AnyTake:
    """Return the markers, and the rigid bodies and bones as a motion whose joints are all roots."""
    facts, items, width = _header(path, rows)
    lines, table = read_numbers(path, rows, width, {min(columns.values()) for columns in items.values()})
    times = times_by_rate(table[:, 0], table[:, 1], facts.get("export frame rate", ""))
    kept = rising_rows(path, times, lines, warn)
    check_count(path, facts.get("total exported frames", ""), len(lines), warn)
    times, table = times[kept], table[kept]

    def having(kinds: Sequence[str], what: str, axes: str = "xyz") -> dict[tuple[str, str, str], list[int]]:
        wanted = [f"{what} {axis}" for axis in axes]
        fit = {item: own for item, own in items.items() if item[0] in kinds and own.keys() >= set(wanted)}
        return {item: [own[name] for name in wanted] for item, own in fit.items()}

    # The markers of a body or a bone are where its model expects them, and count only if the measured ones are absent.
    markers = having(["marker"], "position") or having(["rigid body marker", "bone marker"], "position")
    points = marker_tracks(times, [item[1] for item in markers], table[:, list(markers.values())]) if markers else None
    kinds = ["rigid body", "bone"]
    if facts.get("coordinate space", "").lower() == "local" and having([kinds.pop()], "position"):
        warn(
            f"{path.name} has its bones in local coordinates, and they are left out. Export them as global, or as BVH."
        )
    order = facts.get("rotation type", "quaternion").upper()
    places, turns = having(kinds, "position"), having(kinds, "rotation", "xyz" if order in ORDERS else "xyzw")
    if places and not turns:
        raise InputError(f"{path}: its bodies lack the rotations of the type '{order[:20]}'. Export it again.")
    motion = None
    if bodies := [item for item in places if item in turns]:
        quaternions = _quaternions(table[:, [turns[item] for item in bodies]], order)
        positions = table[:, [places[item] for item in bodies]]
        motion = rigid_bodies(times, [item[1] for item in bodies], positions, quaternions)
    if not points and not motion:
        raise InputError(f"{path} has no markers or rigid bodies. Export it again with one of them.")
    return AnyTake.of(
        points, Origin(format="Motive CSV", metres=metres_in(facts.get("length units", ""))), bodies=motion
    )


def _header(path: Path, rows: Iterator[Row]) -> tuple[dict[str, str], _Items, int]:
    """Return the facts of the first row, the items, and the number of columns."""
    facts: dict[str, str] = {}
    above: list[list[str]] = []
    for line, cells in islice(rows, MOST_HEADER_LINES):
        if cells[0].lower() == "format version":
            facts = {key.lower(): value for key, value in zip(cells[::2], cells[1::2])}
        elif cells[0].lower() == "frame" and len(above) >= 3:
            items: _Items = {}
            # Later versions have rows of identifiers and parents between the names and what is measured.
            headings = list(zip_longest(*above[:3], above[-1], cells, fillvalue=""))
            for column, (kind, name, identifier, what, axis) in list(enumerate(headings))[2:]:
                if kind:
                    item = kind.lower(), name or f"{kind} {identifier}", identifier if len(above) > 3 else ""
                    if items.setdefault(item, {}).setdefault(f"{what} {axis}".lower(), column) != column and axis:
                        raise InputError(f"{path}, line {line}: '{name[:40]}' has {what} {axis} twice. Rename one.")
            return facts, items, max([2, *(max(own.values()) + 1 for own in items.values())])
        elif above or any(cell.lower() in _TYPES for cell in cells[2:]):
            above.append(cells)
    raise InputError(f"{path} lacks Motive's rows of types, names and axes. Export it again with its header.")


def _quaternions(values: Floats, order: str) -> Floats:
    """Motive's angles are in degrees, listed as X, Y, Z whatever their order, and turn about the moving axes."""
    if order not in ORDERS:
        return values
    return from_euler(order, np.radians(values[..., ["XYZ".index(axis) for axis in order]]))
