"""Learns which colours belong to a thing and which to its surroundings, starting from one rough colour."""

from copy import copy
from functools import cache
from typing import Self

import cv2
import numpy as np
import scipy
from numpy.typing import NDArray

from mocap_core.arrays import Floats, Pixels

Bins = NDArray[np.int32]

TINT_BINS, LIGHT_BINS = 48, 10
MOST_TINT = 0.48
DARK_LEVELS = 12
"""Added to each channel, so that the noise of dark pixels is not taken for colour."""
HUE_SPREAD = np.radians(22)
GREY_TINT = 0.03
"""A colour cast this strong is usual on something grey."""
SURROUNDING_RADII = 1.25, 3.0
MEMORY_FRAMES = 50
PRIOR_SHARE = 0.001
"""The rough colour counts in each bin as much as this share of the thing's pixels."""
COMMON_SHARE = 0.002
"""A bin that holds this share of a picture is as likely a wall's as the thing's."""

_SHAPE = (TINT_BINS, TINT_BINS, LIGHT_BINS)
_SMOOTHING = (0.7, 0.7, 0.5)


class ColourModel:
    """Two histograms over tint and brightness. Shade changes only the brightness, in which the bins are coarse."""

    def __init__(self, colour: Floats) -> None:
        self._prior = _likeness(colour)
        self._forget()

    def _forget(self) -> None:
        self._own, self._other = np.zeros((2, *_SHAPE))
        self._lessons = 0.0
        self._table = self._prior.astype(np.float32)

    def afresh(self) -> Self:
        """Return a model of the same rough colour that has learnt nothing."""
        model = copy(self)
        model._forget()
        return model

    def chances(self, bins: Bins) -> NDArray[np.float32]:
        """Return how likely each pixel is to show the thing, from 0 to 1."""
        return self._table.take(bins)

    def rough_chances(self, bins: Bins) -> NDArray[np.float32]:
        """Return the chances by the rough colour alone, lowered for colours that fill much of this picture."""
        sample = bins[::4, ::4].ravel()
        shares = scipy.ndimage.gaussian_filter(
            np.bincount(sample, minlength=self._prior.size).reshape(_SHAPE) / len(sample), _SMOOTHING
        )
        return (self._prior / (1 + shares / COMMON_SHARE)).astype(np.float32).take(bins)

    def learn(self, bins: Bins, centre: Floats, radius: float, weight: float) -> None:
        """Take in a disc that shows the thing, and the ring about it. What hides part of the disc is in both."""
        inner, outer = SURROUNDING_RADII
        left, top = np.maximum(centre - outer * radius, 0).astype(int)
        right, bottom = (centre + outer * radius + 1).astype(int)
        patch = bins[top:bottom, left:right]
        rows, columns = np.ogrid[top : top + patch.shape[0], left : left + patch.shape[1]]
        away = np.hypot(columns - centre[0], rows - centre[1]) / radius
        self._lessons = min(self._lessons + weight, MEMORY_FRAMES)
        for counts, chosen in ((self._own, away < 0.9), (self._other, (away > inner) & (away < outer))):
            seen = np.bincount(patch[chosen], minlength=counts.size).reshape(_SHAPE) / (np.pi * radius**2)
            counts += weight / self._lessons * (seen - counts)
        own, other = scipy.ndimage.gaussian_filter([self._own, self._other], (0, *_SMOOTHING), truncate=2)
        table = (own + PRIOR_SHARE * self._prior) / (own + other + PRIOR_SHARE)
        self._table = table.astype(np.float32)


def bins_of(pixels: Pixels) -> Bins:
    """Return the histogram bin of each pixel of an RGB picture."""
    red, green, blue = (np.asarray(own, np.int32) for own in cv2.split(pixels >> 2))
    return _bin_table().take(red << 12 | green << 6 | blue)


def _describe(colours: Floats) -> Floats:
    """Return the two axes of tint, whose direction is the hue, and the logarithm of brightness."""
    red, green, blue = np.moveaxis(colours + DARK_LEVELS, -1, 0)
    total = red + green + blue
    tint = np.array([red - (green + blue) / 2, 0.75**0.5 * (green - blue)])
    # Vivid colours are drawn in, so that pale ones get finer bins.
    return np.array([*tint / (total + np.hypot(*tint)), np.log(total / 3)])


def _limits() -> Floats:
    return np.array([[-MOST_TINT, -MOST_TINT, np.log(DARK_LEVELS)], [MOST_TINT, MOST_TINT, np.log(256 + DARK_LEVELS)]])


@cache
def _bin_table() -> Bins:
    low, high = _limits()
    shares = (_describe(np.indices((64, 64, 64), np.float64).reshape(3, -1).T * 4 + 1.5).T - low) / (high - low)
    return np.ravel_multi_index(tuple((shares * _SHAPE).astype(int).T), _SHAPE, mode="clip").astype(np.int32)


def _likeness(colour: Floats) -> Floats:
    """Return how like a rough colour each bin is. A vivid colour is known by its hue, and a grey by its brightness."""
    low, high = _limits()
    x, y, light = np.moveaxis(low + (np.moveaxis(np.indices(_SHAPE), 0, -1) + 0.5) / _SHAPE * (high - low), -1, 0)
    own_x, own_y, own_light = _describe(colour)
    strength, own_strength = np.hypot(x, y), np.hypot(own_x, own_y)
    if own_strength < 2 * GREY_TINT:
        misses = (np.hypot(x - own_x, y - own_y) / (2 * GREY_TINT)) ** 2 + ((light - own_light) / 0.5) ** 2
        return np.exp(-misses / 2)
    turn = np.angle((x + 1j * y) / complex(own_x, own_y))
    # People name purer colours than cameras see.
    vivid = min(own_strength, 5 * GREY_TINT)
    misses = (turn / HUE_SPREAD) ** 2 + (np.maximum(vivid - strength, 0) / (0.3 * vivid)) ** 2
    return np.exp(-(misses + ((light - own_light) / 0.9) ** 2) / 2)
