"""Moves rough cuts to where the action changes, and drops those with the same action on both sides.

The move is that of Zhuang, Pan and Xiao (2008): ISOMAP and 2-means. The test of a cut is this project's. Everything
looks a few seconds to each side at most, so time grows in step with a take's length and memory hardly at all.
"""

from functools import cache

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import uniform_filter1d
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from mocap_core.arrays import Floats
from mocap_nodes.library import posture

STRIDE = 2
RATE = posture.RATE // STRIDE
"""Windows a second."""
NEIGHBOURS = 10
EMBEDDED_SECONDS, COMPARED_SECONDS = 4, 10
"""On each side of a cut."""
RECURRENCE_SECONDS = 0.8
"""A pose that is seen again sooner than this has not come back, but stayed."""
ALIKE_DEGREES, NOISE_DEGREES = 10.0, 2.0
EVIDENCE_POWER = 0.75
"""How much more a difference counts when it lasts longer."""
ROUNDS = 3
SETTLING_SECONDS = 1.5
UNIFORMITY_WEIGHT = 0.5
WAITING_SECONDS, STILL_DEGREES = 5, 3.0
"""Keeping still for up to this long, at the start or the end of a take, is no action."""
_POSE = posture.LEVELS[-1].start
_ORDER, _SIGNS = posture.mirror()[0][:_POSE], posture.mirror()[1][:_POSE]


def windows_of(frames: Floats) -> Floats:
    """Return each moment's pose with the mean and the spread of the second around it, at `RATE`.

    Two actions that share a rest pose then still differ. Wrists are left out, since they are seldom captured well.
    """
    poses = frames[::STRIDE, :_POSE]
    windows = np.empty((len(poses), 3, _POSE))
    for channel, curve in enumerate(poses.T):
        mean, square = uniform_filter1d([curve, curve**2], RATE)
        spread = np.sqrt(np.maximum(square - mean**2, 0))
        windows[..., channel] = np.column_stack([curve / 2, mean * np.sqrt(3) / 2, spread])
    return windows.reshape(len(poses), -1)


def refine_cuts(windows: Floats, cuts: list[int], shortest: int, least_contrast: float) -> list[int]:
    """Return the cuts that hold, as indices of windows. They are `shortest` or more apart."""

    @cache
    def strength(start: int, cut: int, end: int) -> float:
        return contrast(windows[start:cut], windows[cut:end])

    @cache
    def moved(start: int, cut: int, end: int) -> int:
        return start + isomap_change(windows[start:end], cut - start)

    def near(edges: list[int], index: int, seconds: int) -> tuple[int, int, int]:
        start, cut, end = edges[index - 1 : index + 2]
        return max(start, cut - seconds * RATE), cut, min(end, cut + seconds * RATE)

    edges = [0, *cuts, len(windows)]
    for turn in range(1, ROUNDS + 1):
        for index in range(1, len(edges) - 1):
            edges[index] = moved(*near(edges, index, EMBEDDED_SECONDS))
        # A cut between short pieces has little evidence yet, so the bar rises as the pieces grow.
        while len(edges) > 2:
            inner = range(1, len(edges) - 1)
            scores = np.array([strength(*near(edges, index, COMPARED_SECONDS)) for index in inner])
            gaps = np.diff(edges)
            failing = (scores < least_contrast * turn / ROUNDS) | (
                np.minimum(gaps[:-1], gaps[1:]) < shortest * turn / ROUNDS
            )
            if not failing.any():
                break
            ranked = np.pad(np.where(failing, scores, np.inf), 1, constant_values=np.inf)
            weakest = failing & (scores <= ranked[:-2]) & (scores < ranked[2:])
            edges = [0, *(edges[index] for index in inner if not weakest[index - 1]), len(windows)]
    for index in range(1, len(edges) - 1):
        start, cut, end = near(edges, index, COMPARED_SECONDS)
        edges[index] = start + _settled(windows[start:end], cut - start, shortest)
    if len(edges) > 2 and _is_waiting(windows[: edges[1]]):
        del edges[1]
    if len(edges) > 2 and _is_waiting(windows[edges[-2] :]):
        del edges[-2]
    return edges[1:-1]


def _is_waiting(windows: Floats) -> bool:
    spreads = np.linalg.norm(windows[:, -_POSE:], axis=1)
    return len(windows) <= WAITING_SECONDS * RATE and bool(np.median(spreads) < STILL_DEGREES)


def _settled(windows: Floats, cut: int, shortest: int) -> int:
    """Return the place near a cut where poses stop resembling the one side and start to resemble the other.

    Two clusters' border lies inside the more varied action, since its odd poses may be nearer to the other's centre.
    """
    reach = round(SETTLING_SECONDS * RATE)
    first, last = max(shortest, cut - reach), min(len(windows) - shortest, cut + reach)
    if first >= last:
        return cut
    distances, places = _distances(windows), np.arange(first, last + 1)
    before, after = distances[first:last, :first].min(axis=1), distances[first:last, last:].min(axis=1)
    leaning = np.cumsum(np.append(0, (after - before) / (after + before + 1e-9)))
    # Where poses resemble both sides or neither, the place that leaves each side most uniform wins.
    sums = _likeness(distances).cumsum(axis=0).cumsum(axis=1)
    early, across = sums[places - 1, places - 1], sums[places - 1, -1]
    uniformity = early / places + (sums[-1, -1] + early - 2 * across) / (len(windows) - places)
    return first + int(np.argmax(leaning + UNIFORMITY_WEIGHT * uniformity))


def contrast(before: Floats, after: Floats) -> float:
    """Return how surely two stretches are different actions: about 0 for one action, and 3 for a walk and jumps.

    Both of two signs must agree. The stretches' poses must overlap little, and each one's must come back within
    itself more closely than they appear in the other, which keeps a varied action such as boxing whole.
    """
    both, count = np.vstack([before, after]), len(before)
    distances, sides = _distances(both), (slice(count), slice(count, None))
    apart = -np.log(max(_overlap(distances, count), 1e-6))
    places = np.arange(len(both))
    distances[abs(places[:, None] - places) < RECURRENCE_SECONDS * RATE] = distances.max()
    nearest = np.log(NOISE_DEGREES + np.array([distances[:, side].min(axis=1) for side in sides]))
    foreign = ((nearest[1] - nearest[0])[:count].mean() + (nearest[0] - nearest[1])[count:].mean()) / 2
    seconds = count * len(after) / len(both) / RATE
    return float(np.sqrt(max(0, apart) * max(0, foreign)) * seconds**EVIDENCE_POWER)


def overlap(first: Floats, second: Floats) -> float:
    """Return how far two stretches hold the same poses, from 0 to 1."""
    return _overlap(_distances(np.vstack([first, second])), len(first))


def _distances(windows: Floats) -> Floats:
    """Return those between all pairs, mirrored where that is nearer: a kick is one action with either leg."""
    mirrored = windows.reshape(len(windows), 3, -1)[..., _ORDER] * [_SIGNS, _SIGNS, abs(_SIGNS)]
    products = np.maximum(windows @ windows.T, windows @ mirrored.reshape(windows.shape).T)
    squares = np.sum(windows**2, axis=1)
    return np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0))


def _likeness(distances: Floats) -> Floats:
    return np.exp(-((distances / ALIKE_DEGREES) ** 2) / 2)


def _overlap(distances: Floats, count: int) -> float:
    alike = _likeness(distances)
    return float(alike[:count, count:].mean() / np.sqrt(alike[:count, :count].mean() * alike[count:, count:].mean()))


def isomap_change(windows: Floats, guess: int) -> int:
    """Return the one change that agrees best with two clusters of the windows' ISOMAP embedding."""
    places, count = embed(windows), len(windows)
    later = np.arange(count) >= guess
    for _ in range(20):
        nearer = cdist(places, [places[~later].mean(axis=0), places[later].mean(axis=0)]).argmin(axis=1) == 1
        if np.array_equal(nearer, later) or nearer.all() or not nearer.any():
            break
        later = nearer
    return 1 + int(np.cumsum(np.where(later, -1, 1))[:-1].argmax())


def embed(windows: Floats) -> Floats:
    """Return ISOMAP's three coordinates (Tenenbaum, de Silva and Langford 2000).

    Consecutive windows are always neighbours, which keeps the graph in one piece. scikit-learn's has no way to say so.
    """
    distances, count = cdist(windows, windows) + 1e-6, len(windows)
    reach = np.sort(distances, axis=1)[:, min(NEIGHBOURS, count - 1), None]
    linked = (distances <= reach) | np.eye(count, k=1, dtype=bool)
    squares = shortest_path(distances * linked, "FW", directed=False) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    sizes, axes = eigh(-centred / 2, subset_by_index=(max(0, count - 3), count - 1))
    return axes * np.sqrt(np.maximum(sizes, 0))
