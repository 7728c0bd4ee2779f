"""The clips of a library, as the key poses that they are matched by."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from graph_engine import Data
from mocap_core.arrays import Floats, Ints
from mocap_nodes.library import posture
from mocap_nodes.library.elastic import KeyBank, Query, Singles
from mocap_nodes.library.key_poses import DEGREES, key_samples

BODY = len(posture.LEVELS)
"""A clip has keys for each level of joints, and then for the whole body."""
_VIEWS = (*posture.LEVELS, slice(0, posture.CHANNELS))
WIDTHS = tuple(view.stop - view.start for view in _VIEWS)
_ORDER, _SIGNS = posture.mirror()
_MIRRORS = tuple((_ORDER[view] - view.start, _SIGNS[view]) for view in _VIEWS)

Keys = tuple[Singles, ...]


class Clip(NamedTuple):
    """A take, or a part of a long one."""

    file: str
    """From the library's folder, with forward slashes."""
    digest: str
    """Of the file's bytes."""
    start: float
    end: float

    def span(self) -> str:
        return f"{self.start:.1f} to {self.end:.1f}"


def keys_of(frames: Floats) -> Keys:
    """Return the key poses of `posture`'s frames, for each level and for the body."""
    views = [*(posture.at_level(frames, level) for level in range(BODY)), posture.whole_body(frames)]
    return tuple(view[key_samples(view, DEGREES)].astype(np.float32) for view in views)


def as_query(keys: Singles, level: int) -> Query:
    """Return one level's keys, ready to be matched."""
    return Query.of(keys, *_MIRRORS[level])


class Banks(Data):
    """All clips' keys, by level."""

    levels: tuple[KeyBank, ...]

    @classmethod
    def of(cls, clips: Sequence[Keys]) -> Self:
        return cls(levels=tuple(map(KeyBank.of, zip(*clips))))

    def count(self) -> int:
        return len(self.levels[BODY].spreads)

    def keys(self, clip: int) -> Keys:
        return tuple(bank.keys(clip) for bank in self.levels)

    def between(self, clip: int, others: Ints, level: int) -> Floats:
        """Return the distances from one clip to others, by one level's joints."""
        return self.levels[level].distances(as_query(self.levels[level].keys(clip), level), others)

    def outlines(self) -> Floats:
        """Return (clip, number): the mean and the spread of each clip's keys, the same for its mirror image."""
        bank = self.levels[BODY]
        even, odd = ((bank.poses + sign * bank.poses[:, _ORDER] * _SIGNS) / 2 for sign in (1, -1))
        means = [
            np.add.reduceat(part, bank.edges[:-1]) / np.diff(bank.edges)[:, None]
            for part in (even, even**2, odd, odd**2)
        ]
        spreads = [np.sqrt(np.maximum(square - mean**2, 0)) for mean, square in (means[:2], means[2:])]
        return np.hstack([means[0], abs(means[2]), *spreads])
