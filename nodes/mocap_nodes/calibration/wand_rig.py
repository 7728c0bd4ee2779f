"""A rig from a waved bar with a mark at each end (Maas 1998, as Fua, Gruen, Plänkers and others use it)."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Camera
from mocap_core.arrays import Floats
from mocap_core.bundle import Bodies
from mocap_core.lenses import project
from mocap_core.rig_start import FEWEST_SHARED, TOLERANCE, intersect, relative_pose
from mocap_nodes.calibration.linking import chain_poses, rigid
from mocap_nodes.calibration.moments import Views

ENDS = np.array([[0, 1], [1, 0]])


def start_from_bar(lenses: Sequence[Camera], pixels: Floats, length: float) -> list[Camera]:
    """Place cameras in metres from pixels (camera, moment, end, 2). Raises `Unlinked`.

    The ends look alike, but their middle is the same in either order, so that gives each pair's essential matrix.
    """
    links: dict[tuple[int, int], tuple[float, Floats]] = {}
    for pair in combinations(range(len(lenses)), 2):
        first, seen = lenses[pair[0]], pixels[list(pair)]
        second, agree = relative_pose(first, lenses[pair[1]], seen.mean(axis=2))
        if agree.sum() < FEWEST_SHARED:
            continue
        ends, misses = _both_pairings([first, second], seen[:, agree])
        ends = ends[misses.argmin(axis=0), np.arange(agree.sum())]
        if (lengths := np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1))[np.isfinite(lengths)].any():
            usual = np.nanmedian(lengths)
            support = float(np.sum(abs(lengths / usual - 1) < 0.1))
            links[pair] = support, rigid(second.rotation, second.translation * length / usual)
    return chain_poses(lenses, links)


def place_bars(cameras: Sequence[Camera], views: Views, length: float) -> tuple[Bodies, Views]:
    """Return the bar at each moment from its best pair of views, and all views with their ends in its order."""
    count = views.pixels.shape[1]
    best, least = np.full((count, 2, 3), np.nan), np.full(count, np.inf)
    for pair in combinations(range(len(cameras)), 2):
        for ends in _both_pairings([cameras[index] for index in pair], views.pixels[list(pair)])[0]:
            middle, along = ends.mean(axis=1, keepdims=True), ends[:, 1:] - ends[:, :1]
            ends = middle + np.array([[-0.5], [0.5]]) * along * length / (
                np.linalg.norm(along, axis=2, keepdims=True) + 1e-12
            )
            cost = np.where(
                np.isfinite(middle[:, 0, 0]), _costs(cameras, views.pixels, ends).min(axis=2).sum(axis=0), np.inf
            )
            best[cost < least], least = ends[cost < least], np.minimum(cost, least)
    orders = ENDS[_costs(cameras, views.pixels, best).argmin(axis=2)]
    along = np.nan_to_num(best[:, 1] - best[:, 0]) / length
    turns = np.column_stack([np.cross([1, 0, 0], along), 1 + 1e-9 + along[:, 0]]) + np.array([0, 1e-6, 0, 0])
    shape = np.array([[-length / 2, 0, 0], [length / 2, 0, 0]])
    ordered = (np.take_along_axis(own, orders[..., np.newaxis] if own.ndim == 4 else orders, axis=2) for own in views)
    return Bodies(shape, Rotation.from_quat(turns).as_matrix(), best.mean(axis=1)), Views(*ordered)


def _both_pairings(pair: Sequence[Camera], pixels: Floats) -> tuple[Floats, Floats]:
    """Return the ends (pairing, moment, end, 3) and their summed misses (pairing, moment) in two cameras."""
    paired = np.array([[pixels[0], pixels[0]], [pixels[1], pixels[1, :, ::-1]]])
    ends = intersect(pair, paired, 5 * TOLERANCE)
    misses = sum(np.linalg.norm(project(camera, ends) - own, axis=3).sum(axis=2) for camera, own in zip(pair, paired))
    return ends, np.nan_to_num(misses, nan=np.inf)


def _costs(cameras: Sequence[Camera], pixels: Floats, ends: Floats) -> Floats:
    """Return (camera, moment, order): a robust measure of how far each view is from the bar."""
    shown = np.nan_to_num(np.array([project(camera, ends) for camera in cameras]))[:, :, np.newaxis]
    return np.nansum(np.log1p(np.sum((shown - pixels[:, :, ENDS]) ** 2, axis=4)), axis=3)
