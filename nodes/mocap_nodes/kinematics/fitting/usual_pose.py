"""A take's most usual pose, with no gaps, for a skeleton to be at rest in."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from graph_engine import InputError
from mocap_core import PointTracks
from mocap_core.arrays import Floats
from mocap_nodes.kinematics.fitting.find_joints import Linkage
from mocap_nodes.kinematics.fitting.marker_chain import best_turns
from mocap_nodes.kinematics.fitting.marker_model import tracks_of

COMPARED_FRAMES = 300
LIKE_SHARE = 0.1
"""The usual pose is the one that has this share of the frames closest about it."""


class UsualPose(NamedTuple):
    """Markers by name, and each group's centre and hinge axis (group, 3), which is zero for a ball joint."""

    markers: dict[str, Floats]
    centres: Floats
    axes: Floats


def usual_pose(markers: PointTracks, linkage: Linkage) -> UsualPose:
    """Few frames show every marker, so each segment is taken from the most usual frame that shows it and its parent."""
    groups, count = linkage.groups.groups, len(linkage.names)
    names = [name for group in groups for name in group]
    points = np.hstack([linkage.centres, tracks_of(markers, names)])
    order, hinged = _most_usual_first(points), linkage.hinged
    shape, axes = np.zeros(points.shape[1:]), np.zeros((count, 3))
    members = [
        [group, *(child for child in range(count) if linkage.parents[child] == group)]
        + [count + names.index(name) for name in groups[group]]
        for group in range(count)
    ]
    for group, parent in enumerate(linkage.parents):
        above = members[parent] if group else []
        shown = np.isfinite(points[:, above + members[group]]).all(axis=(1, 2))
        shown &= np.isfinite(linkage.axes[:, group, 0]) | ~hinged[group]
        if not shown.any():
            raise InputError(f"No frame shows {', '.join(groups[group])} with their neighbours. Fill their gaps first.")
        frame, turn = order[shown[order]][0], np.eye(3)
        if group:
            turn = best_turns((shape[above] - shape[group]).T @ (points[frame, above] - points[frame, group]))
        else:
            shape[0] = points[frame, 0]
        shape[members[group]] = shape[group] + (points[frame, members[group]] - points[frame, group]) @ turn.T
        axes[group] = np.nan_to_num(turn @ linkage.axes[frame, group])
    return UsualPose(dict(zip(names, shape[count:])), shape[:count], axes)


def _most_usual_first(points: Floats) -> np.ndarray:
    """Order the frames by distances between points, which do not depend on where the body is."""
    shapes = np.hstack([np.linalg.norm(points - np.roll(points, shift, axis=1), axis=2) for shift in (1, 4, 9)])
    known = np.isfinite(shapes)
    shapes = np.where(known, shapes, np.nansum(shapes, axis=0) / np.maximum(known.sum(axis=0), 1))
    some = shapes[:: -(-len(shapes) // COMPARED_FRAMES)]
    usual = some[np.argmin(np.quantile(cdist(some, some, "cityblock"), LIKE_SHARE, axis=1))]
    return np.argsort(np.abs(shapes - usual).sum(axis=1), kind="stable")
