"""The elastic match of Zhuang, Pan and Xiao (2008), between sequences of poses (pose, channel).

Every pose of one sequence is paired with one of the other, each step moving 0, 1 or 2 along it, and the same is done
the other way round. The ends are free, and a pair costs its plain distance, so this is not `mocap_core.dtw`'s
recurrence. Each way's sum is divided by its length.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numba
import numpy as np
from numpy.typing import NDArray

from graph_engine import Data, Shape
from mocap_core.arrays import Floats, Ints, kernel, readonly

Singles = NDArray[np.float32]

LEAST_SPREAD_DEGREES = 4.0


class KeyBank(Data):
    """Many clips' key poses, end to end."""

    poses: Annotated[NDArray[np.float32], Shape("key", "channel")]
    edges: Annotated[NDArray[np.int64], Shape("edge")]
    """Where each clip's keys start, and where the last one's end."""

    spreads: Annotated[Floats, Shape("clip")]

    @classmethod
    def of(cls, clips: Sequence[Singles]) -> Self:
        edges = np.cumsum([0, *map(len, clips)], dtype=np.int64)
        return cls(poses=np.concatenate(clips), edges=edges, spreads=np.array([spread(keys) for keys in clips]))

    def keys(self, clip: int) -> Singles:
        return self.poses[self.edges[clip] : self.edges[clip + 1]]

    def distances(self, query: "Query", clips: Ints) -> Floats:
        """Return the cyclic `elastic_distance` from a query or its mirror image to some clips, over their spreads.

        Two dances differ by more degrees than either does from a walk. Measured against how widely they move, they
        are the nearer pair.
        """
        found, clips = np.full(len(clips), np.inf), readonly(clips, np.int64)
        for keys in (query.keys, query.mirrored):
            _match_many(keys, self.poses, self.edges, clips, found)
        return found / np.sqrt(query.spread * self.spreads[clips])


class Query(NamedTuple):
    """One clip's key poses, ready to be matched."""

    keys: Singles
    mirrored: Singles
    spread: float

    @classmethod
    def of(cls, keys: Singles, order: Ints, signs: Floats) -> Self:
        return cls(readonly(keys, np.float32), readonly(keys[:, order] * signs, np.float32), spread(keys))


def spread(keys: Singles) -> float:
    """Return the degrees by which a clip's poses differ from their mean, with a floor for clips that hardly move."""
    return LEAST_SPREAD_DEGREES + float(np.linalg.norm(keys - keys.mean(axis=0), axis=1).mean())


def elastic_distance(first: Floats, second: Floats, cyclic: bool, threshold: float) -> float:
    """Return the mean distance of paired poses.

    Each sequence starts at the other's earliest pose within `threshold` of its first, and ends at the latest within
    that of its last. Where there is no such path the ends are free. If `cyclic`, they are always free, and the other
    sequence is written twice, so that it does not matter where in a cycle either starts.
    """
    return (elastic_path(first, second, cyclic, threshold)[0] + elastic_path(second, first, cyclic, threshold)[0]) / 2


def elastic_path(first: Floats, second: Floats, cyclic: bool, threshold: float) -> tuple[float, Ints]:
    """Return one way's mean distance, and the pose of `second` that each of `first` is paired with."""
    costs = np.empty((len(first), len(second)), dtype=np.float32)
    _fill_costs(readonly(first, np.float32), readonly(second, np.float32), costs)
    totals = np.empty((len(first), len(second) * (1 + cyclic) + 2), dtype=np.float32)
    starts, ends = np.flatnonzero(costs[0] <= threshold), np.flatnonzero(costs[-1] <= threshold)
    column = -1
    if not cyclic and len(starts) and len(ends) and 0 <= ends[-1] - starts[0] <= 2 * (len(first) - 1):
        _accumulate(costs, len(first), len(second), False, int(starts[0]), totals, totals.shape[1])
        column = int(ends[-1]) + 2
    else:
        _accumulate(costs, len(first), len(second), False, -1, totals, totals.shape[1])
        column = int(totals[-1].argmin())
    distance, path = float(totals[-1, column]) / len(first), np.empty(len(first), dtype=np.int64)
    for row in reversed(range(len(first))):
        path[row] = column - 2
        column -= min((1, 0, 2), key=lambda step: totals[row - 1, column - step]) if row else 0
    return distance, path % len(second)


@kernel
def _match_many(query: Singles, poses: Singles, edges: Ints, clips: Ints, found: Floats) -> None:
    """Lower each of `found` to its clip's distance."""
    count, most = len(query), len(query)
    for clip in clips:
        most = max(most, edges[clip + 1] - edges[clip])
    costs, totals = np.empty((count, most), np.float32), np.empty((2, 2 * most + 2), np.float32)
    for index, clip in enumerate(clips):
        other = edges[clip + 1] - edges[clip]
        _fill_costs(query, poses[edges[clip] : edges[clip + 1]], costs)
        there = _accumulate(costs, count, other, False, -1, totals, 2 * other + 2)
        back = _accumulate(costs, other, count, True, -1, totals, 2 * count + 2)
        found[index] = min(found[index], (there / count + back / other) / 2)


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})  # type: ignore[untyped-decorator]
def _fill_costs(first: Singles, second: Singles, costs: Singles) -> None:
    """Squares may be summed in any order, so that this compiles to vector instructions."""
    for row in range(len(first)):
        for column in range(len(second)):
            square = np.float32(0)
            for channel in range(first.shape[1]):
                gap = first[row, channel] - second[column, channel]
                square += gap * gap
            costs[row, column] = np.sqrt(square)


@kernel
def _accumulate(
    costs: Singles, rows: int, columns: int, turned: bool, start: int, totals: Singles, width: int
) -> float:
    """Return the cheapest path's sum. `totals` has a margin of two columns, and its rows are reused.

    The costs repeat over its `width`. They are read transposed if `turned`. A `start` of -1 is any column.
    """
    least = np.inf
    for row in range(rows):
        above, here = totals[(row - 1) % len(totals)], totals[row % len(totals)]
        here[0] = here[1] = np.inf
        column = 0
        for place in range(2, width):
            cost = costs[column, row] if turned else costs[row, column]
            if row:
                here[place] = cost + min(above[place], above[place - 1], above[place - 2])
            else:
                here[place] = cost if start < 0 or place == start + 2 else np.inf
            column = column + 1 if column + 1 < columns else 0
    for place in range(2, width):
        least = min(least, totals[(rows - 1) % len(totals), place])
    return least
