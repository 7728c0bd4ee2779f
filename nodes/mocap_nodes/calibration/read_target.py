"""A calibration frame's measured points, and a rough click on each in every camera's picture, from a table."""

import re
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field, FilePath

from graph_engine import Each, InputError, Node
from mocap_core import Keypoints, Points, Video
from mocap_core.formats.table import is_comment, number_in, read_rows, split_unit
from mocap_core.formats.units import METRES
from mocap_core.pairing import pair_with_cameras

MOST_BYTES = 2**20
LARGEST_FRAME_METRES = 50.0
_LAYOUT = "Start it with the headings name,x,y,z, then two for each camera's clicks, such as left_u,left_v."


class Target(NamedTuple):
    """What the table holds."""

    points: Annotated[Points, "The measured points."]
    clicks: Annotated[Each[Keypoints], "Roughly where each camera sees them."]


class ReadTarget(Node):
    """Read a calibration frame's measured points and the clicks on them.

    The table has a row for each point, and the columns name, x, y, z, then NAME_u and NAME_v for each camera, in pixels
    from the top left. They stay empty where a camera does not see the point.
    """

    path: FilePath = Field(description="The table, a CSV file.")
    unit: Literal["m", "cm", "mm"] = Field("m", description="Of x, y and z, unless a heading says, as `x (mm)` does.")

    def process(self, videos: Annotated[Each[Video] | None, "If given, the clicks take their names."] = None) -> Target:
        points, clicks = read_target(self.path, self.unit)
        if videos is not None:
            if len(videos) != len(clicks):
                raise InputError(
                    f"{self.path} has clicks for {', '.join(clicks)}, but the cameras are {', '.join(videos)}. "
                    "Give two columns for each camera."
                )
            lanes = {Path(f"{name}.video"): name for name in videos}
            paired = pair_with_cameras(list(lanes), list(clicks), "videos", self.context.warn)
            renamed = {lanes[path]: clicks[name] for name, path in paired.items()}
            clicks = {name: renamed[name] for name in videos}
        return Target(points, Each(clicks))


def read_target(path: Path, unit: str) -> tuple[Points, dict[str, Keypoints]]:
    """Return the points in metres, and each camera's clicks."""
    rows = [(line, cells) for line, cells in read_rows(path, MOST_BYTES) if not is_comment(cells)]
    titles = next((index for index, (_, cells) in enumerate(rows) if "y" in map(_axis, cells)), 0)
    rows = rows[titles:]
    if len(rows) < 2:
        raise InputError(f"{path} has no points. {_LAYOUT}")
    headings, units = zip(*map(split_unit, rows[0][1]))
    axes = list(map(_axis, headings))
    label = axes.index("name") if "name" in axes else 0
    views: dict[str, dict[int, int]] = {}
    for column, heading in enumerate(headings):
        if found := re.fullmatch(r"(.+?)[ _.-]+([uvxy])", heading, re.IGNORECASE):
            views.setdefault(found[1], {})[int(found[2].lower() in "vy")] = column
    if not ({"x", "y", "z"} <= set(axes) - {axes[label]} and views and all(len(own) == 2 for own in views.values())):
        raise InputError(f"{path}, line {rows[0][0]}: these are not the headings of a calibration frame. {_LAYOUT}")
    places = [axes.index(axis) for axis in "xyz"]
    numeric = places + [column for own in views.values() for column in own.values()]
    names: list[str] = []
    table = np.full((len(rows) - 1, len(headings)), np.nan)
    for row, (line, cells) in zip(table, rows[1:]):
        where, name = f"{path}, line {line}", cells[label] if label < len(cells) else ""
        if any(cells[len(headings) :]):
            raise InputError(f"{where} has more cells than there are headings. Write decimals with a point.")
        for column in (column for column in numeric if column < len(cells)):
            row[column] = number_in(cells[column], where)
        if not np.isfinite(row[places]).all() or np.isinf(row).any():
            raise InputError(f"{where}: '{name[:40]}' lacks a finite x, y or z. Measure it, or remove the row.")
        if name in names:
            raise InputError(f"{where}: there is already a point '{name[:40]}'. Give each its own name.")
        names.append(name)
    unit = next((units[column] for column in places if units[column]), unit)
    if unit not in METRES:
        raise InputError(f"{path} gives the points in '{unit[:40]}'. Give them in m, cm or mm.")
    positions = table[:, places] * METRES[unit]
    if (extent := np.ptp(positions, axis=0).max()) > LARGEST_FRAME_METRES:
        raise InputError(f"{path} describes a frame {extent:.0f} m across. Name the unit, as in the heading 'x (mm)'.")
    clicks = {}
    for view, own in views.items():
        pixels = table[:, [own[0], own[1]]]
        seen = np.isfinite(pixels).all(axis=1)
        clicks[view] = Keypoints(
            names=tuple(names), positions=np.where(seen[:, None], pixels, np.nan), confidence=seen.astype(float)
        )
    return Points(names=tuple(names), positions=positions), clicks


def _axis(heading: str) -> str:
    return split_unit(heading)[0].lower()
