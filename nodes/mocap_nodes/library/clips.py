"""The clips of a library, as the key poses that they are matched by."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np

from graph_engine import Data, Shape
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
_CENTRAL = np.arange(posture.CHANNELS) == _ORDER
_ODD = np.where(_CENTRAL, _SIGNS < 0, np.arange(posture.CHANNELS) > _ORDER)
"""Of a left and a right channel, one stands for their sum and the other for their difference."""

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
    """All clips' keys, by level, and their outlines."""

    levels: tuple[KeyBank, ...]
    outlines: Annotated[Singles, Shape("clip", 2 * posture.CHANNELS + 1)]

    @classmethod
    def of(cls, clips: Sequence[Keys]) -> Self:
        return cls(
            levels=tuple(map(KeyBank.of, zip(*clips))), outlines=np.array([outline(keys[BODY]) for keys in clips])
        )

    def count(self) -> int:
        return len(self.levels[BODY].spreads)

    def keys(self, clip: int) -> Keys:
        return tuple(bank.keys(clip) for bank in self.levels)

    def between(self, clip: int, others: Ints, level: int) -> Floats:
        """Return the distances from one clip to others, by one level's joints."""
        return self.levels[level].distances(as_query(self.levels[level].keys(clip), level), others)

    def rough_distances(self, query: Singles) -> Floats:
        """Return numbers that order the clips nearly as their matches with an outline's clip would."""
        return (self.outlines @ np.append(-2 * query[:-1], np.float32(1)) + query[-1]) / self.levels[BODY].spreads


def outline(keys: Singles) -> Singles:
    """Return the mean and the spread of a clip's whole-body keys, in numbers that its mirror image shares.

    The last number is the sum of the others' squares, so that one product gives the distances to all clips.
    """
    mirrored = keys[:, _ORDER] * _SIGNS
    parts = np.where(_ODD, keys - mirrored, keys + mirrored) / np.where(_CENTRAL, 2, np.sqrt(2))
    means = parts.mean(axis=0)
    numbers = np.append(np.where(_ODD, abs(means), means), parts.std(axis=0))
    return np.append(numbers, numbers @ numbers).astype(np.float32)
