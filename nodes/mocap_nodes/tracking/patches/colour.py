"""Which pixels have a marker's colour. Hue decides, since neither shade nor a grey surround changes it."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from mocap_core.arrays import Floats, Pixels

Singles = NDArray[np.float32]

TO_CHROMA = np.array([[1, -0.5, -0.5], [0, 0.75**0.5, -(0.75**0.5)]])
"""From RGB to a plane in which the angle is hue, and grey is the origin."""
LEAST_CHROMA = 20.0
"""A colour that is nearer to grey than this many levels cannot be tracked."""
LEAST_SHARE = 0.55
"""Of a marker's chroma. Its outline lies about where half of it is left."""
SHADOW_SHARE = 0.35
HUE_RANGES = (8.0, 15.0)
"""Degrees by which a pixel's hue may be off, when other markers' hues are near and when they are far."""
SAME_HUE = 8.0


def chroma_of(colour: Floats) -> float:
    """Return a colour's distance from grey, in levels."""
    return math.hypot(*(TO_CHROMA @ colour))


def hue_of(colours: Floats) -> Floats:
    """Return the hues of colours (..., 3) in degrees."""
    return np.degrees(np.arctan2(colours @ TO_CHROMA[1], colours @ TO_CHROMA[0]))


def wrapped(degrees: Floats) -> Floats:
    """Return the same angles between -180 and 180."""
    return (degrees + 180) % 360 - 180


class Shade:
    """A marker's colour. Its hue is fixed, while its strength follows the light."""

    def __init__(self, colour: Floats, all_colours: Floats) -> None:
        """The range of hues is narrowed to keep clear of the other markers' colours (marker, 3)."""
        self.colour, self.hue = colour, float(hue_of(colour))
        gaps = np.abs(wrapped(hue_of(all_colours) - self.hue))
        self.hue_range = float(np.clip(gaps[gaps > SAME_HUE].min(initial=180) / 2, *HUE_RANGES))
        x, y = TO_CHROMA @ colour / chroma_of(colour)
        along, across = np.array([[x, y], [-y, x]]) @ TO_CHROMA
        across = across / math.tan(math.radians(self.hue_range))
        # In shadow a colour loses chroma, but keeps its ratio to grey.
        vivid = along - LEAST_SHARE * chroma_of(colour) / colour.sum()
        self._wedge = np.array([along, along - across, along + across, vivid], np.float32)
        self._first_chroma = self.chroma = chroma_of(colour)

    def is_like(self, other: "Shade") -> bool:
        """Tell whether two markers cannot be told apart by colour."""
        return abs((self.hue - other.hue + 180) % 360 - 180) <= SAME_HUE

    def mask(self, pixels: Pixels | Singles, least_share: float = LEAST_SHARE) -> Pixels:
        """Return 255 where a picture has this colour, and 0 elsewhere."""
        along, left, right, vivid = self._project(pixels)
        strong = (along >= least_share * self.chroma) | ((along >= SHADOW_SHARE * self.chroma) & (vivid >= 0))
        return (strong & (np.minimum(left, right) >= 0)).view(np.uint8) * np.uint8(255)

    def strength(self, pixels: Pixels | Singles) -> Singles:
        """Return how much of this colour each pixel has, from 0 for grey or another hue to 1."""
        along, left, right, _ = self._project(pixels) / np.float32(self.chroma)
        return np.clip(np.minimum(along, 3 * np.minimum(left, right)), 0, 1)

    def _project(self, pixels: Pixels | Singles) -> Singles:
        """Return each pixel's chroma along this hue, its margins to the two hue limits, and its margin in shadow."""
        return (self._wedge @ pixels.astype(np.float32).reshape(-1, 3).T).reshape(4, *pixels.shape[:-1])

    def difference(self, colour: Floats) -> float:
        """Return how unlike this colour another is, where 1 is about as far as one marker's colour strays."""
        hue = abs((float(hue_of(colour)) - self.hue + 180) % 360 - 180) / self.hue_range
        return math.hypot(hue, math.dist(colour, self.colour) / self.chroma)

    def follow(self, colour: Floats, rate: float) -> None:
        """Move towards a colour that was just measured."""
        self.colour = self.colour + rate * (colour - self.colour)
        self.chroma = min(max(chroma_of(self.colour), 0.7 * self._first_chroma), 1.6 * self._first_chroma)


def window(pixels: Pixels, centre: Floats, reach: float | Floats) -> tuple[Pixels, Floats]:
    """Return the part of a picture within reach of a point, which may be empty, and its first pixel's place."""
    left, top = (max(int(own), 0) for own in centre - reach)
    right, bottom = (max(int(own) + 2, 0) for own in centre + reach)
    return pixels[top:bottom, left:right], np.array([left, top], dtype=float)


def sample(pixels: Pixels | Singles, places: Floats) -> Singles:
    """Return a picture's values at places (rows, columns, 2) between its pixels."""
    x, y = places[..., 0].astype(np.float32), places[..., 1].astype(np.float32)
    values = cv2.remap(pixels, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(values, np.float32)
