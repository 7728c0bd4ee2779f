"""What the nodes that read takes share."""

import math
from collections.abc import Iterable
from pathlib import Path

from graph_engine import Context, InputError
from mocap_core import Motion, PointTracks, Segment, Segments
from mocap_core.formats.any_take import AnyTake, joints_as_points
from mocap_core.formats.catalogue import Format
from mocap_core.formats.hints import Hints
from mocap_core.formats.takes import format_to_read, read_any_take


def read_file(context: Context, path: Path, hints: Hints, kind: Format | None = None) -> AnyTake:
    """Read all that a file holds, and note its unit and upward axis for the report."""
    kind = kind or format_to_read(path)
    if kind.has_companions and not hints.skeleton:
        context.never_cache()
    whole = read_any_take(path, hints, context.warn, kind)
    if whole.origin:
        context.note(whole.origin.summary)
    return whole


def points_of(whole: AnyTake, path: Path) -> PointTracks:
    """Return a file's points, or else its joints."""
    if isinstance(whole.take, Motion):
        return joints_as_points(whole.take)
    if not isinstance(whole.take, PointTracks):
        raise InputError(f"{path} holds no points. Read it with files.read_signal.")
    return whole.take


def motion_of(whole: AnyTake, path: Path) -> Motion:
    """Return a file's skeleton or rigid bodies."""
    if not isinstance(motion := whole.parts().get("motion"), Motion):
        raise InputError(f"{path} holds no skeleton or rigid bodies. Read it with files.read_points.")
    return motion


def as_segments(items: Iterable[Segment]) -> Segments:
    """Return labelled stretches as a take, in which each is known at its end."""
    items = sorted(items, key=lambda item: item.end)
    times: list[float] = []
    for item in items:
        # Two labels may end together, but a stream's times must rise.
        times.append(max(item.end, math.nextafter(times[-1], math.inf)) if times else item.end)
    return Segments.collect(times, items)
