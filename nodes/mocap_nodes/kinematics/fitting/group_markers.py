"""Sorts markers into rigid groups by how little the distances between them vary (Silaghi and others 1998)."""

from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from graph_engine import Data, InputError, Node
from graph_engine.errors import suggest
from graph_engine.preview import Table
from mocap_core import PointTracks
from mocap_core.arrays import Floats

RANGE_PERCENTILES = (1, 99)
"""A distance's range leaves out its extremes, so that a glitch cannot break a link."""
LOOSE_FACTOR = 2.0
"""One or two markers give no frame, so they join their firmest group if that is within this many tolerances."""
LEAST_FRAMES_TOGETHER = 10
MOST_FRAMES = 5000
MOST_MARKERS = 300
_UNLINKED_METRES = 1e3


class MarkerGroups(Data):
    """Sets of markers that each move as one rigid segment."""

    pin_colour = "#8fb8e8"

    groups: tuple[tuple[str, ...], ...]
    """Each marker is in one at most."""
    shared: tuple[tuple[str, ...], ...]
    """For each group, the markers of others that are rigid with it too, since they lie on a joint."""

    def preview(self) -> Table:
        rows = tuple((" ".join(own), " ".join(shared)) for own, shared in zip(self.groups, self.shared))
        return Table(("markers", "shared"), rows)


class GroupMarkers(Node):
    """Find which markers move together as rigid segments, in a take that bends every joint."""

    tolerance: float = Field(
        0.02, gt=0, le=1, description="Metres by which the distance between two markers of a group may vary."
    )
    count: int | None = Field(None, ge=1, description="The number of groups wanted. It replaces `tolerance`.")
    groups: tuple[tuple[str, ...], ...] = Field(
        (), description="Groups that you know, as lists of names. The other markers are sorted as usual."
    )

    def process(self, markers: Annotated[PointTracks, "A range-of-motion take."]) -> MarkerGroups:
        if len(markers.names) > MOST_MARKERS:
            raise InputError(f"The take has over {MOST_MARKERS} markers. Keep those of one performer.")
        given = [name for group in self.groups for name in group]
        for name in given:
            if name not in markers.names:
                raise InputError(f"`groups` names '{name}', which is no marker. {suggest(name, markers.names)}")
            if given.count(name) > 1:
                raise InputError(f"`groups` names '{name}' twice. Keep it in one group.")
        if any(len(group) < 2 for group in self.groups):
            raise InputError("One of `groups` has fewer than two markers. Add to it, or take it out.")
        ranges = distance_ranges(markers.positions)
        groups = [[markers.names.index(name) for name in group] for group in self.groups]
        others = np.flatnonzero(~np.isin(markers.names, given))
        wanted = None if self.count is None else max(self.count - len(groups), 0)
        found, tolerance = partition(ranges[np.ix_(others, others)], self.tolerance, wanted)
        groups += [others[group].tolist() for group in found]
        if not groups:
            raise InputError(
                f"No two markers keep their distance within {1000 * tolerance:.3g} mm. Raise `tolerance`, or check "
                "the reader's unit."
            )
        self.context.note(f"Found {len(groups)} rigid groups, at a tolerance of {1000 * tolerance:.0f} mm.")
        if self.count is not None and len(groups) != self.count:
            self.context.warn(f"No tolerance gives {self.count} groups. The nearest is {len(groups)}.")
        if self.count is None:
            _join_small(ranges, groups, len(self.groups), LOOSE_FACTOR * tolerance)
        grouped = {marker for group in groups for marker in group}
        if alone := [name for marker, name in enumerate(markers.names) if marker not in grouped]:
            self.context.warn(f"These markers are rigid with no group, and are left out: {', '.join(alone)}.")
        shared = [_completion(ranges, group, tolerance) for group in groups]
        own, extra = (tuple(tuple(markers.names[at] for at in group) for group in sets) for sets in (groups, shared))
        return MarkerGroups(groups=own, shared=extra)


def distance_ranges(positions: Floats) -> Floats:
    """Return how much the distance between each two markers varies, as (marker, marker) metres."""
    positions = positions[:: -(-len(positions) // MOST_FRAMES)]
    ranges = np.zeros((positions.shape[1],) * 2)
    for first in range(len(ranges)):
        distances = np.sort(np.linalg.norm(positions[:, first + 1 :] - positions[:, first, None], axis=2), axis=0)
        counts = np.isfinite(distances).sum(axis=0)
        ranks = np.round(np.outer(RANGE_PERCENTILES, np.maximum(counts - 1, 0)) / 100).astype(int)
        low, high = np.take_along_axis(distances, ranks, axis=0)
        ranges[first, first + 1 :] = np.where(counts >= LEAST_FRAMES_TOGETHER, high - low, _UNLINKED_METRES)
    return ranges + ranges.T


def partition(ranges: Floats, tolerance: float, count: int | None = None) -> tuple[list[list[int]], float]:
    """Return groups of two or more in which every range is within the tolerance, and that tolerance.

    Chance links across joints make far more maximal cliques than there are segments. Joining the firmest links first
    picks out the cliques that share no marker.
    """
    if len(ranges) < 2:
        return [], tolerance
    tree = scipy.cluster.hierarchy.linkage(scipy.spatial.distance.squareform(ranges), "complete")

    def cut(height: float) -> list[list[int]]:
        labels = scipy.cluster.hierarchy.fcluster(tree, height, "distance")
        groups = (np.flatnonzero(labels == label).tolist() for label in dict.fromkeys(labels))
        return [group for group in groups if len(group) > 1]

    if count is not None and (heights := tree[tree[:, 2] < _UNLINKED_METRES, 2]).size:
        tolerance = float(min(heights[::-1], key=lambda height: abs(len(cut(height)) - count)))
    return cut(tolerance), tolerance


def _join_small(ranges: Floats, groups: list[list[int]], given: int, tolerance: float) -> None:
    """Add each pair and lone marker to its firmest group within the tolerance. The first `given` groups stay."""
    alone = [[marker] for marker in range(len(ranges)) if not any(marker in group for group in groups)]
    for small in groups[given:] + alone:
        spans = [ranges[np.ix_(small, group)].max() if group is not small else np.inf for group in groups[given:]]
        if len(small) < 3 and min(spans, default=np.inf) <= tolerance:
            groups[given + int(np.argmin(spans))].extend(small)
            groups[:] = [group for group in groups if group is not small]


def _completion(ranges: Floats, group: list[int], tolerance: float) -> list[int]:
    """Return the markers that make a group a maximal clique."""
    clique = list(group)
    for marker in np.argsort(ranges[group].max(axis=0)).tolist():
        if marker not in clique and ranges[marker, clique].max() <= tolerance:
            clique.append(marker)
    return clique[len(group) :]
