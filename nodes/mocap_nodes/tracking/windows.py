"""Windows on a picture, and the colour model that the window trackers share (Unzueta 2009, section 3.1)."""

from typing import Annotated, NamedTuple, Self

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from graph_engine import InputError
from mocap_core.arrays import Bools, Floats, Pixels

Singles = NDArray[np.float32]
Side = Annotated[int, Field(ge=4, le=20_000)]
Corner = Annotated[int, Field(ge=0, le=20_000)]
Region = tuple[Corner, Corner, Side, Side]
"""Left, top, width and height in pixels."""

HUES = 180
HUE_BLUR, SATURATION_BLUR = 1.0, 8.0
"""Standard deviations by which the histograms are smoothed, in OpenCV's levels, since a small patch has few pixels."""


class Box(NamedTuple):
    """Whole pixels, with `right` and `bottom` just outside."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def around(cls, centre: Floats, size: tuple[float, float], shape: tuple[int, ...]) -> Self:
        """Return the box of a width and height that lies nearest to `centre` within a picture of that shape."""
        x, y = centre.tolist()
        width, height = min(max(round(size[0]), 1), shape[1]), min(max(round(size[1]), 1), shape[0])
        left = min(max(round(x - (width - 1) / 2), 0), shape[1] - width)
        top = min(max(round(y - (height - 1) / 2), 0), shape[0] - height)
        return cls(left, top, left + width, top + height)

    @property
    def area(self) -> tuple[slice, slice]:
        """The index of its pixels."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def corner(self) -> Floats:
        """Its top left pixel, as x and y."""
        return np.array([self.left, self.top], np.float64)


class View(NamedTuple):
    """A picture, and which of its pixels count."""

    pixels: Pixels
    mask: Bools | None = None

    def grey(self, box: Box) -> Pixels:
        """Return part of the picture in grey, with black where it does not count."""
        grey = np.asarray(cv2.cvtColor(self.pixels[box.area], cv2.COLOR_RGB2GRAY))
        return grey if self.mask is None else grey * self.mask[box.area]


class ColourModel:
    """A histogram of hue and one of saturation. A pixel is as likely as the less likely of its two."""

    def __init__(self, view: View, sample: Box, floor: float) -> None:
        """Learn from the pixels in `sample`. A likeness under `floor` will count as none."""
        colours = cv2.cvtColor(view.pixels[sample.area], cv2.COLOR_RGB2HSV).reshape(-1, 3)
        if view.mask is not None and view.mask[sample.area].any():
            colours = colours[view.mask[sample.area].ravel()]
        levels = np.arange(256)
        hue_gaps = (levels[:, None] - levels + HUES // 2) % HUES - HUES // 2
        tables = []
        for channel, gaps in enumerate((hue_gaps / HUE_BLUR, (levels[:, None] - levels) / SATURATION_BLUR)):
            table = np.exp(-0.5 * gaps**2) @ np.bincount(colours[:, channel], minlength=256)
            table /= table.max()
            tables.append(np.where(table >= floor, table, 0).astype(np.float32))
        self._hue, self._saturation = tables

    def likeness(self, view: View, box: Box) -> Singles:
        """Return the back-projection of a box: from 0 to 1 for each of its pixels."""
        colours = cv2.cvtColor(view.pixels[box.area], cv2.COLOR_RGB2HSV)
        likeness = np.minimum(self._hue.take(colours[..., 0]), self._saturation.take(colours[..., 1]))
        return likeness if view.mask is None else likeness * view.mask[box.area]


def require_inside(region: Region, shape: tuple[int, ...], parameter: str) -> None:
    """Refuse a window that reaches out of the picture."""
    left, top, width, height = region
    if left + width > shape[1] or top + height > shape[0]:
        raise InputError(
            f"`{parameter}` reaches to ({left + width}, {top + height}), but the picture is {shape[1]}x{shape[0]}. "
            "Give its left, top, width and height in pixels, inside the picture."
        )


def view_of(pixels: Pixels, mask: Bools | None) -> View:
    """Pair a picture with its mask, which must be of its size."""
    if mask is not None and mask.shape != pixels.shape[:2]:
        raise InputError(
            f"The picture is {pixels.shape[1]}x{pixels.shape[0]}, but the mask is {mask.shape[1]}x{mask.shape[0]}. "
            "Link the mask that was made from this picture."
        )
    return View(pixels, mask)


def draw_window(pixels: Pixels, box: Box, good: bool) -> None:
    """Outline a box, in green if all is well and in red if not."""
    colour = (40, 230, 70) if good else (250, 40, 40)
    cv2.rectangle(pixels, (box.left, box.top), (box.right - 1, box.bottom - 1), colour, 1 + len(pixels) // 400)
