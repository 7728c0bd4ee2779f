"""Windows on a picture, and the colour model that the window trackers share (Unzueta 2009, section 3.1)."""

from typing import Annotated, NamedTuple, Self

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from graph_engine import InputError
from mocap_core.arrays import Bools, Floats, Pixels, kernel

Singles = NDArray[np.float32]
Side = Annotated[int, Field(ge=4, le=20_000)]
Corner = Annotated[int, Field(ge=0, le=20_000)]
Region = tuple[Corner, Corner, Side, Side]
"""Left, top, width and height in pixels."""

HUES = 180
HUE_BLUR, SATURATION_BLUR = 1.0, 8.0
"""Standard deviations by which the histograms are smoothed, in OpenCV's levels, since a small patch has few pixels."""
CERTAIN = 0.25
"""A pixel with this likeness counts as one of the colour, and a less likely one as part of one."""
LIGHT_CHANGE = 2.0
"""A pixel that is this many times lighter or darker than the sample is something else, whatever its hue."""
RARE = 2e-6
"""The background does not have a hue and saturation that less than this share of the picture shows."""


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
        width, height = round(size[0]) or 1, round(size[1]) or 1
        left, top = round(x - (width - 1) / 2), round(y - (height - 1) / 2)
        if not (0 <= left <= shape[1] - width and 0 <= top <= shape[0] - height):
            width, height = min(width, shape[1]), min(height, shape[0])
            left, top = min(max(left, 0), shape[1] - width), min(max(top, 0), shape[0] - height)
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


class ColourModel:
    """A histogram of hue and one of saturation. A pixel is as likely as the less likely of its two.

    Outside a mask, only colours count that the background does not have. A silhouette easily loses a hand before a
    floor or a door of nearly its colour, since it takes it for a shadow.
    """

    def __init__(self, view: View, sample: Box, floor: float) -> None:
        """Learn from the pixels in `sample`. A likeness under `floor` will count as none."""
        colours = cv2.cvtColor(view.pixels[sample.area], cv2.COLOR_RGB2HSV).reshape(-1, 3)
        if view.mask is not None and view.mask[sample.area].any():
            colours = colours[view.mask[sample.area].ravel()]
        # A cuff or a highlight in the sample would let in all that is grey, whose hue is only noise.
        colours = colours[colours[:, 1] >= np.median(colours[:, 1]) / 2]
        hue_gaps = (np.arange(HUES)[:, None] - np.arange(HUES) + HUES // 2) % HUES - HUES // 2
        saturation_gaps = np.arange(256)[:, None] - np.arange(256)
        blurs = [np.exp(-0.5 * gaps**2) for gaps in (hue_gaps / HUE_BLUR, saturation_gaps / SATURATION_BLUR)]
        hue, saturation = (blur @ np.bincount(values, minlength=len(blur)) for blur, values in zip(blurs, colours.T))
        table = np.minimum.outer(hue / hue.max(), saturation / saturation.max())
        self._tables = np.array([table * (table >= floor)] * 2, np.float32)
        darkest, lightest = np.percentile(colours[:, 2], (10, 90))
        self._darkest, self._lightest = darkest / LIGHT_CHANGE, min(max(lightest, 1.0) * LIGHT_CHANGE, 255.0)
        if view.mask is not None:
            room = cv2.cvtColor(view.pixels, cv2.COLOR_RGB2HSV)
            counts = cv2.calcHist([room], [0, 1], (~view.mask).view(np.uint8), [HUES, 256], [0, HUES, 0, 256])
            self._tables[0] *= cv2.blur(counts, (9, 3)) < RARE * view.mask.size
            # Compression tints grey clothes in specks, which the fringe of a small sample's colours would let in.
            worn = blurs[1] @ np.bincount(room[..., 1][view.mask], minlength=256)
            self._tables *= saturation / saturation.sum() >= worn / max(worn.sum(), 1)

    def likeness(self, view: View, box: Box) -> Singles:
        """Return the back-projection of a box: from 0 to 1 for each of its pixels."""
        return self._look_up(view, box)[0]

    def isolate(self, view: View, box: Box) -> Pixels:
        """Return a box in grey, with black for whatever has another colour."""
        return self._look_up(view, box)[1]

    def _look_up(self, view: View, box: Box) -> tuple[Singles, Pixels]:
        colours = np.asarray(cv2.cvtColor(view.pixels[box.area], cv2.COLOR_RGB2HSV), np.uint8)
        likeness, grey = np.zeros(colours.shape[:2], np.float32), np.zeros(colours.shape[:2], np.uint8)
        inside = np.ones(grey.shape, bool) if view.mask is None else view.mask[box.area].copy()
        _back_project(colours, inside, self._tables, self._darkest, self._lightest, likeness, grey)
        return likeness, grey


@kernel
def _back_project(
    colours: Pixels, inside: Bools, tables: Singles, darkest: float, lightest: float, likeness: Singles, grey: Pixels
) -> None:
    for row in range(colours.shape[0]):
        for column in range(colours.shape[1]):
            value = colours[row, column, 2]
            if darkest <= value <= lightest:
                like = tables[1 if inside[row, column] else 0, colours[row, column, 0], colours[row, column, 1]]
                likeness[row, column] = like
                grey[row, column] = min(like / CERTAIN, 1.0) * 255 * value / lightest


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
