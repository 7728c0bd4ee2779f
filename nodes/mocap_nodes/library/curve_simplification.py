"""Layered curve simplification (Zhuang, Pan and Xiao 2008): the frames at which a curve (frame, channel) is broken."""

import heapq
import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from mocap_core.arrays import Bools, Floats

PROMINENCE_RADIANS = math.radians(3)
SHORTEST_CHORD_RADIANS = math.radians(10)
"""A span that ends in the pose that it starts with has no chord to measure against."""
MOST_REVERSALS = 100
MOST_TRIALS = 1000

Split = Callable[[int, int], tuple[float, int]]
"""Gives how badly a span needs another key, and that key."""


def extremes(angles: Floats) -> Bools:
    """Tell at which frames any angle clearly peaks or dips."""
    found = np.zeros(len(angles), dtype=bool)
    for curve in (*angles.T, *-angles.T):
        found[find_peaks(curve, prominence=PROMINENCE_RADIANS)[0]] = True
    return found


class Simplifier:
    """Breaks a curve at its `candidates` where they will do, and at other frames where they will not."""

    def __init__(self, angles: Floats, candidates: Bools) -> None:
        self._angles, self._candidates = angles, candidates
        self._farthest = cache(self._measure)

    def by_ratio(self, ratio: float) -> list[int]:
        """Return keys between which no frame is farther from the chord than `ratio` of the chord's length."""
        keys, waiting = [0], [len(self._angles) - 1]
        while waiting:
            key = next((frame for own, frame in self._farthest(keys[-1], waiting[-1]) if own > ratio), None)
            if key is None:
                keys.append(waiting.pop())
            else:
                waiting.append(key)
        return keys

    def by_count(self, count: int, ratio: float) -> list[int]:
        """Return `count` keys. The ratio moves ever faster while it goes one way, and slows when it turns."""
        rates, last, reversals, best = {1: 0.5, -1: 0.5}, 0, 0, [0, len(self._angles) - 1]
        for _ in range(MOST_TRIALS):
            keys = self.by_ratio(ratio)
            best = keys if len(best) < len(keys) <= count else best
            way = 1 if len(keys) > count else -1
            if len(keys) == count or reversals == MOST_REVERSALS:
                break
            if way == last:
                rates[way] = min(math.sqrt(1 - (rates[way] - 1) ** 2), 0.99)
            elif last:
                rates[way], reversals = max(1 - math.sqrt(1 - rates[way] ** 2), 1e-6), reversals + 1
            ratio, last = ratio * (1 + way * rates[way]), way
        # One span that passes the ratio can bring many keys at once, so some counts are never reached.
        return add_keys(best, count, lambda start, end: self._farthest(start, end)[0])

    def _measure(self, start: int, end: int) -> list[tuple[float, int]]:
        """Return the ratio and the frame of the farthest candidate, if there is one, and then of the farthest frame."""
        if end - start < 2:
            return []
        inner, chord = self._angles[start + 1 : end] - self._angles[start], self._angles[end] - self._angles[start]
        length = float(np.linalg.norm(chord))
        along = np.clip(inner @ chord / max(length**2, 1e-18), 0, 1)
        ratios = np.linalg.norm(inner - along[:, None] * chord, axis=1) / max(length, SHORTEST_CHORD_RADIANS)
        candidates = self._candidates[start + 1 : end]
        layers = [np.where(candidates, ratios, -1), ratios] if candidates.any() else [ratios]
        return [(float(layer.max()), start + 1 + int(layer.argmax())) for layer in layers]


def add_keys(keys: list[int], count: int, split: Split) -> list[int]:
    """Break the worst span again and again, until there are `count` keys or every frame is one."""
    keys, waiting = list(keys), list[tuple[float, int, int, int]]()

    def offer(*edges: int) -> None:
        for start, end in pairwise(edges):
            if end - start > 1:
                need, key = split(start, end)
                heapq.heappush(waiting, (-need, start, key, end))

    offer(*keys)
    while waiting and len(keys) < count:
        _, start, key, end = heapq.heappop(waiting)
        keys.append(key)
        offer(start, key, end)
    return sorted(keys)


def timed_split(times: Floats, points: Floats) -> Split:
    """Break a span where points (frame, point, 3) are farthest from the chord's place at the same instant."""

    def split(start: int, end: int) -> tuple[float, int]:
        shares = (times[start + 1 : end] - times[start]) / (times[end] - times[start])
        gaps = points[start + 1 : end] - points[start] - shares[:, None, None] * (points[end] - points[start])
        squares = np.einsum("fpa,fpa->f", gaps, gaps)
        return float(squares.max()), start + 1 + int(squares.argmax())

    return split
