"""Joint centres and hinge axes from a range-of-motion take: the local technique of Silaghi and others (1998)."""

from itertools import combinations
from typing import Annotated, NamedTuple

import networkx
import numpy as np
from pydantic import Field

from graph_engine import Data, InputError, Node, Shape
from graph_engine.errors import suggest
from graph_engine.preview import Table
from mocap_core import PointTracks
from mocap_core.arrays import Bools, Floats
from mocap_core.rotations import unit
from mocap_nodes.kinematics.fitting.group_markers import MarkerGroups
from mocap_nodes.kinematics.fitting.joint_names import name_joints
from mocap_nodes.kinematics.fitting.marker_model import tracks_of
from mocap_nodes.kinematics.fitting.rotation_centres import (
    Segment,
    between,
    common_centre,
    find_centre,
    paths_in,
    sweep,
)
from mocap_nodes.kinematics.fitting.segment_frames import segment_frames

TREE_FRAMES = 400
REACH_COST = 0.02
"""In choosing the tree, each metre from a centre to its segments counts as this much deviation from the spheres."""
LEAST_SWEEP = np.radians(25)
"""With less, a fitted centre is worse than the middle of the gap between the segments."""


class Linkage(Data):
    """Rigid groups of markers joined into a tree, with each joint's track. The root is first, and has no joint."""

    pin_colour = "#b0a8f0"

    groups: MarkerGroups
    names: Annotated[tuple[str, ...], Shape("group")]
    """The name of the joint between each group and its parent."""
    parents: Annotated[tuple[int, ...], Shape("group")]
    centres: Annotated[Floats, Shape("time", "group", 3)]
    """For the root, the middle of its markers."""
    axes: Annotated[Floats, Shape("time", "group", 3)]
    """Unit axes of hinges, and NaN for ball joints."""
    sweeps: Annotated[Floats, Shape("group")]
    """Radians through which each joint moved."""
    errors: Annotated[Floats, Shape("group")]
    """Metres by which each centre may be wrong."""
    weights: dict[str, float]
    """How firmly markers hold to the bone, where that is not 1."""

    @property
    def hinged(self) -> Bools:
        """Which joints are hinges."""
        return np.isfinite(self.axes).sum(axis=(0, 2)) > 0

    def preview(self) -> Table:
        kinds = ["hinge" if hinged else "ball" for hinged in self.hinged]
        rows = tuple(
            (name, kind, f"{np.degrees(angle):.0f}°", f"{1000 * error:.0f} mm")
            for name, kind, angle, error in zip(self.names, kinds, self.sweeps, self.errors)
        )
        return Table(("joint", "kind", "sweep", "error"), rows[1:])


class Joints(NamedTuple):
    linkage: Linkage
    points: Annotated[PointTracks, "The joints' centres, with their errors as uncertainty."]


class _Joint(NamedTuple):
    track: Floats
    axes: Floats
    sweep: float
    error: float


class FindJoints(Node):
    """Find the joints between rigid groups of markers from how they turn about each other, and join them as a tree.

    On a person the joints are named as body points are, such as `left_knee`. A joint that hardly moved is flagged.
    """

    weights: dict[str, Annotated[float, Field(gt=0, le=100)]] = Field(
        {}, description="How firmly markers hold to the bone, by name. 1 is usual; give less to one on a muscle."
    )
    most_error: float = Field(0.03, gt=0, description="Metres. A joint whose centre may be further off is flagged.")

    def process(self, markers: Annotated[PointTracks, "A range-of-motion take."], groups: MarkerGroups) -> Joints:
        for name in self.weights.keys() - set(markers.names):
            raise InputError(f"`weights` names '{name}', which is no marker. {suggest(name, markers.names)}")
        linkage = find_linkage(markers, groups, self.weights)
        for name, angle, error in list(zip(linkage.names, linkage.sweeps, linkage.errors))[1:]:
            if angle < LEAST_SWEEP or error > self.most_error:
                self.context.warn(
                    f"The centre of {name} may be {1000 * error:.0f} mm off: it turned by {np.degrees(angle):.0f}°. "
                    "Bend it further in the take, with three firm markers on each side of it."
                )
        uncertainty = np.tile(linkage.errors[1:], (len(markers.times), 1))
        points = PointTracks(
            times=markers.times, names=linkage.names[1:], positions=linkage.centres[:, 1:], uncertainty=uncertainty
        )
        return Joints(linkage, points)


def find_linkage(markers: PointTracks, groups: MarkerGroups, weights: dict[str, float]) -> Linkage:
    """Join the groups by the spanning tree whose markers keep best to spheres, and fit each joint both ways round."""
    if len(groups.groups) < 2:
        raise InputError("All the markers move as one, so there is no joint. Give a take in which the joints bend.")
    segments = []
    for group in groups.groups:
        tracks, own = tracks_of(markers, group), np.array([weights.get(name, 1.0) for name in group])
        segments.append(Segment(tracks, own, segment_frames(tracks, own)))
    middles = np.stack([one.frames.origins if one.frames else one.tracks.mean(axis=1) for one in segments], axis=1)
    tree = _spanning_tree(segments, groups)
    root, names = name_joints(tree, middles)
    edges = list(networkx.dfs_edges(tree, root))
    order = [root, *(child for _, child in edges)]
    parents = (-1, *(order.index(parent) for parent, _ in edges))
    joints = [_Joint(middles[:, root], np.full_like(middles[:, root], np.nan), 0.0, 0.0)]
    joints += [_fit_joint(segments[parent], segments[child]) for parent, child in edges]
    centres, axes = (np.stack([joint[field] for joint in joints], axis=1) for field in (0, 1))
    _centre_hinges(centres, axes, parents, middles[:, order])
    return Linkage(
        groups=MarkerGroups(**{key: tuple(getattr(groups, key)[at] for at in order) for key in ("groups", "shared")}),
        names=tuple(names.get(group) or f"{groups.groups[group][0]}_joint" for group in order),
        parents=parents,
        centres=centres,
        axes=axes,
        sweeps=np.array([joint.sweep for joint in joints]),
        errors=np.array([joint.error for joint in joints]),
        weights=weights,
    )


def _views(first: Segment, second: Segment) -> list[tuple[Segment, Segment]]:
    """Return both ways round. The plane of a two-marker segment is exact only for a hinge, so a full frame ousts it."""
    ways = [(first, second), (second, first)]
    return [way for way in ways if way[0].frames] or ways


def _spanning_tree(segments: list[Segment], groups: MarkerGroups) -> "networkx.Graph[int]":
    graph: networkx.Graph[int] = networkx.empty_graph(len(segments))
    every = -(-len(segments[0].tracks) // TREE_FRAMES)
    for first, second in combinations(range(len(segments)), 2):
        costs = []
        for base, other in _views(segments[first], segments[second]):
            if paths := paths_in(base, other, every)[0]:
                centre, deviation = common_centre(paths, middle := between(paths))
                costs.append(deviation + REACH_COST * (np.linalg.norm(centre) + np.linalg.norm(centre - 2 * middle)))
        if costs:
            graph.add_edge(first, second, weight=max(costs))
    if not networkx.is_connected(graph):
        lost = groups.groups[min(sorted(networkx.connected_components(graph), key=len)[0])]
        raise InputError(f"The markers {', '.join(lost)} are hardly ever seen with the others. Fill their gaps.")
    return networkx.minimum_spanning_tree(graph)


def _fit_joint(parent: Segment, child: Segment) -> _Joint:
    centres = [centre for way in _views(parent, child) if (centre := find_centre(*way))]
    angle, deviation = sweep(parent, child), float(np.mean([centre.deviation for centre in centres]))
    error, no_axes = deviation / max(1 - np.cos(angle / 2), 1e-6), np.full_like(centres[0].track, np.nan)
    if angle < LEAST_SWEEP:
        gaps = np.linalg.norm(parent.tracks[:, :, None] - child.tracks[:, None], axis=3)
        near, far = np.unravel_index(np.nanargmin(np.fmin.reduce(gaps, axis=0)), gaps.shape[1:])
        return _Joint((parent.tracks[:, near] + child.tracks[:, far]) / 2, no_axes, angle, error)
    tracks, weights = np.array([centre.track for centre in centres]), np.array([centre.weight for centre in centres])
    if not (parent.frames or child.frames):
        # The planes are true only if all four markers lie in the hinge's. If not, the two ways round disagree.
        error = max(error, float(np.nanmedian(np.linalg.norm(tracks[0] - tracks[-1], axis=1))))
    found = [centre.axes for centre in centres if centre.axes is not None]
    if not found:  # Sliding skin shakes a thin segment's frame, so it is enough that the other one sees a hinge.
        return _Joint(_mean(tracks, weights), no_axes, angle, error)
    sign = np.sign(np.nansum(found[0] * found[-1]))
    axes = unit(_mean(np.array([found[0], sign * found[-1]]), np.ones(2)))
    return _Joint(_mean(tracks, weights), axes, angle, error)


def _mean(tracks: Floats, weights: Floats) -> Floats:
    """Average tracks (track, time, 3) over those that are known at each time."""
    shares = np.isfinite(tracks) * weights[:, None, None]
    return np.nansum(tracks * shares, axis=0) / np.where(shares.any(axis=0), shares.sum(axis=0), np.nan)


def _centre_hinges(centres: Floats, axes: Floats, parents: tuple[int, ...], middles: Floats) -> None:
    """Slide each hinge along its axis to the limb's midline, through the ball joints or the markers beside it."""
    hinged = np.isfinite(axes).sum(axis=(0, 2)) > 0
    for joint in np.flatnonzero(hinged):
        beside = [other for other, parent in enumerate(parents) if parent == joint or 0 < other == parents[joint]]
        ends = [centres[:, other] for other in beside if not hinged[other]] or [
            middles[:, joint],
            middles[:, parents[joint]],
        ]
        along = np.sum((np.mean(ends, axis=0) - centres[:, joint]) * axes[:, joint], axis=1)
        centres[:, joint] += along[:, None] * axes[:, joint]
