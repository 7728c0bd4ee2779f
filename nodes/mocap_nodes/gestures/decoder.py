"""Cuts a stream of votes into gestures by the Viterbi algorithm, in its token-passing form (Young et al. 1989).

A gesture passes through its first half and then its second, so one that is made twice in a row counts twice.
"""

import math
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats
from mocap_nodes.gestures.forest import LONG_TICKS, LONGEST_DOUBT, SUCCESSION, Forest

ENTRY_COST = 8.0
"""The evidence, as a sum of log odds over ticks, that it takes to start a gesture."""
FOLLOWING_COST = 5.0
"""The same for one that follows on from another gesture. The body is already moving, and such moves are often brief."""
OTHER_HALF = 0.1
"""How much a vote for one half of a brief gesture counts for the other. For a long one it counts in full."""
LEAST_VOTE = 0.01
"""Added to every share, so that no single tick rules a gesture out."""


class Cut(NamedTuple):
    """A gesture, in ticks."""

    start: int
    end: int
    """The tick after its last."""
    label: int
    """Its class by the ticks alone."""


class _Path(NamedTuple):
    """The best way into one class."""

    score: float
    start: int = 0
    """When its open gesture began."""
    cuts: tuple[Cut, ...] = ()
    """The gestures behind it that are not yet decided."""


_NO_PATH = _Path(-math.inf)


class Decoder:
    """Gives each gesture once every plausible reading of the stream agrees on it."""

    def __init__(self, forest: Forest) -> None:
        costs = np.full(forest.successors.shape, ENTRY_COST)
        costs[1:][~np.eye(len(forest.labels), dtype=bool)] = FOLLOWING_COST
        self._costs = (costs - np.log(forest.successors)).tolist()
        self._idle_weight = forest.idle_weight
        self._other_half = np.clip(np.square(forest.lengths / LONG_TICKS), OTHER_HALF, 1.0)[:, None]
        self._paths = [_Path(0.0)] + [_NO_PATH] * (2 * len(forest.labels))
        self._last = Cut(0, 0, 0)
        self._tick = 0

    def push(self, votes: Floats) -> list[Cut]:
        """Take one tick's shares: for no gesture, then for both halves of each label. Return what is now decided."""
        halves = votes[1:].reshape(-1, 2)
        evidence = np.log(
            np.append(self._idle_weight * votes[0], halves + self._other_half * halves[:, ::-1]) + LEAST_VOTE
        ).tolist()
        free = [self._paths[0], *map(self._ended, range(2, len(self._paths), 2))]
        top = max(free)
        origins = [(path, self._costs[self._before(path)]) for path in free if path.score >= top.score - ENTRY_COST]
        if not self._tick:
            # A stream may well start with a gesture, as a clip of one does.
            origins = [(top, [cost / 2 for cost in self._costs[0]])]
        paths = [top]
        for label, (first, second) in enumerate(zip(self._paths[1::2], self._paths[2::2])):
            entering = max(_Path(path.score - costs[label], self._tick, path.cuts) for path, costs in origins)
            paths += [max(first, entering), max(second, first)]
        paths = [_Path(path.score + gain, path.start, path.cuts) for path, gain in zip(paths, evidence)]
        self._tick += 1
        best, decided = max(paths), []
        for cut in best.cuts:
            rival = max((path.score for path in paths if not _has(path, cut)), default=-math.inf)
            if rival > best.score - ENTRY_COST and self._tick - cut.end < LONGEST_DOUBT:
                break
            paths = [path._replace(cuts=path.cuts[1:]) if _has(path, cut) else _NO_PATH for path in paths]
            decided.append(cut)
            self._last = cut
        self._paths = paths
        return decided

    def flush(self) -> list[Cut]:
        """Return the gestures that are still open or in doubt when the stream ends."""
        return list(max(self._paths[0], *map(self._ended, range(1, len(self._paths)))).cuts)

    def _ended(self, state: int) -> _Path:
        """Return the path into a half of a gesture, with that gesture ended now."""
        path = self._paths[state]
        return _Path(path.score, cuts=(*path.cuts, Cut(path.start, self._tick, (state + 1) // 2)))

    def _before(self, path: _Path) -> int:
        """Return the class of the gesture that a path has just left, or 0."""
        last = path.cuts[-1] if path.cuts else self._last
        return last.label if self._tick - last.end <= SUCCESSION else 0


def _has(path: _Path, cut: Cut) -> bool:
    """Tell whether a path's first gesture is this one, give or take a tick at its end."""
    return bool(path.cuts) and abs(path.cuts[0].end - cut.end) <= 1
