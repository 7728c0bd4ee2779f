"""Guessing a frame from decoded ones, in whole numbers. Only the guess's miss is stored.

A frame's values are its time and then its channels. Its row is its fineness, and then the residuals of its time and
of the channels that move.
"""

from collections.abc import Iterator

import numpy as np

from mocap_core.arrays import Ints
from mocap_core.kgm.layout import Layout
from mocap_core.kgm.wire import LARGEST, damaged

MOST_FINENESS = 255
FINENESS_CONTEXT, TIME_CONTEXT = 11, 4


def row_contexts(layout: Layout, channel_contexts: Ints) -> Ints:
    """Return the context that each column of the rows starts with."""
    return np.concatenate([[FINENESS_CONTEXT, TIME_CONTEXT], channel_contexts[layout.codes > 0]])


def corrections(layout: Layout, rows: Ints) -> Ints:
    """Return what rows add to their frames' predicted values."""
    if np.abs(rows[:, 0]).max() > MOST_FINENESS:
        raise damaged("a frame's fineness is out of range")
    steps = np.ones((len(rows), 1 + len(layout.codes)), np.int64)
    steps[:, 1:] = layout.steps(rows[:, 0])
    residuals = np.zeros_like(steps)
    residuals[:, steps[0] > 0] = rows[:, 1:]
    if (np.abs(residuals) > LARGEST // np.maximum(steps, 1)).any():
        raise damaged("a residual is out of range")
    return residuals * steps


def in_range(values: Ints) -> Ints:
    """Return the values, unless any is so large that predictions from it could overflow."""
    if np.abs(values).max() > LARGEST:
        raise damaged("a value is out of range")
    return values


def passes(count: int) -> Iterator[tuple[Ints, int]]:
    """Yield a block's frames from coarse to fine, each pass with the distance to the frames known before it."""
    yield np.zeros(1, np.int64), 0
    for power in reversed(range((count - 1).bit_length())):
        yield np.arange(1 << power, count, 2 << power), 1 << power


def interpolate(values: Ints, frames: Ints, stride: int) -> Ints:
    """Predict a pass of a block: by a cubic where two frames are known on each side, else by a line, else level."""
    if not stride:
        return np.zeros_like(values[:1])
    before = values[frames - stride]
    near = before + values[np.where(frames + stride < len(values), frames + stride, frames - stride)]
    predicted = near >> 1
    inner = (frames >= 3 * stride) & (frames + 3 * stride < len(values))
    far = values[frames[inner] - 3 * stride] + values[frames[inner] + 3 * stride]
    predicted[inner] = (9 * near[inner] - far) >> 4
    return predicted


class Reckoning:
    """Predicts a stream's next frame by dead reckoning, with a velocity that each correction steers."""

    def __init__(self, joints: int, gains: Ints, time: int, interval: int) -> None:
        """`gains` are in 256ths: the shares kept of velocities and taken of corrections, for turns and for shifts."""
        by_kind = np.vstack([[256, 256], gains.reshape(2, 2)])
        self._kept, self._taken = np.repeat(by_kind, [1, 3 * joints, 3 * joints], axis=0).T
        self.predicted = np.zeros(1 + 6 * joints, np.int64)
        self._velocity = np.zeros_like(self.predicted)
        self.predicted[0], self._velocity[0], self._is_first = time, interval, True

    def advance(self, correction: Ints) -> Ints:
        """Return the predicted frame as corrected, and predict the next."""
        values = in_range(self.predicted + correction)
        if not self._is_first:
            self._velocity = in_range((self._kept * self._velocity + self._taken * correction + 128) >> 8)
        self.predicted, self._is_first = values + self._velocity, False
        return values
