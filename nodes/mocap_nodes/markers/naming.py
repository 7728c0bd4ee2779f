"""Gives labels to tracks so that the distances between near markers are as a model expects, by beam search."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from mocap_core.arrays import Bools, Floats, Ints
from mocap_nodes.markers.pieces import distances

Pairs = dict[tuple[int, int], Floats]
"""What two labels, the lower first, gain together for each two tracks (track, track)."""

NEIGHBOURS = 8
CHANCE_METRES = 0.4
"""The distance between a wrongly named pair is anywhere within about this."""
SAMPLES = 60
"""A stretch of a take is judged by at most this many of its frames."""


class Spans(NamedTuple):
    """The distance between each two points (point, point), in metres. NaN if they are never seen together."""

    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, positions: Floats, samples: int = SAMPLES) -> Self:
        """Measure tracks (time, point, 3)."""
        chosen = positions[:: -(-len(positions) // samples)]
        apart = distances(chosen, chosen)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return cls(np.nanmean(apart, axis=0), np.nanstd(apart, axis=0))


class Model(NamedTuple):
    """What is expected of the distance between each two markers (marker, marker)."""

    means: Floats
    deviations: Floats
    strays: Floats
    """How often a rightly named pair breaks its distance, as across a joint that has only been seen in one pose."""

    def part(self, index: Any) -> "Model":
        """Return the same index of every array."""
        return Model(*(own[index] for own in self))

    def links(self) -> Bools:
        """Return which pairs count: each point with its steadiest neighbours."""
        looseness = np.where(np.eye(len(self.means), dtype=bool), np.nan, self.deviations)
        chosen = (np.argsort(np.argsort(looseness, axis=1, kind="stable"), axis=1) < NEIGHBOURS) & np.isfinite(
            looseness
        )
        return chosen | chosen.T


def evidence(model: Model, seen: Spans) -> Floats:
    """Return the log of the odds that seen pairs are the model's, and 0 for unknown ones. The arrays broadcast."""
    deviations = np.hypot(model.deviations, 2 * seen.deviations)
    misses = (seen.means - model.means) / deviations
    # Student's t with four degrees of freedom, since skin markers stray further than a Gaussian allows.
    odds = 0.375 * CHANCE_METRES / deviations * (1 + misses**2 / 4) ** -2.5
    return np.nan_to_num(np.log((1 - model.strays) * odds + model.strays))


def search(alone: Floats, pairs: Pairs, order: Sequence[int], known: Ints, width: int) -> Ints:
    """Return each label's track, or -1. Those in `order` are chosen in turn, and the rest stay as `known`.

    `alone` (label, track) is what a choice gains by itself. The `width` best beginnings are kept.
    """
    tracks = alone.shape[1]
    choices, totals = known[np.newaxis].copy(), np.zeros(1)
    choices[:, order] = -1
    for label in order:
        # The last column is the choice of no track, which gains nothing and may be made again.
        gains = np.zeros((len(totals), tracks + 1))
        gains[:, :tracks] = alone[label]
        for other in np.flatnonzero(choices.max(axis=0) >= 0).tolist():
            if (together := pairs.get((min(label, other), max(label, other)))) is not None:
                own = choices[:, other]
                gains[:, :tracks] += (together if other < label else together.T)[own] * (own[:, np.newaxis] >= 0)
        gains[np.arange(len(totals))[:, np.newaxis], choices] = -np.inf
        gains[:, tracks] = 0
        gains = (gains + totals[:, np.newaxis]).ravel()
        best = np.argpartition(-gains, min(width, len(gains) - 1))[:width]
        best = best[np.isfinite(gains[best])]
        choices, totals, chosen = choices[best // (tracks + 1)], gains[best], best % (tracks + 1)
        choices[:, label] = np.where(chosen < tracks, chosen, -1)
    return choices[totals.argmax()]
