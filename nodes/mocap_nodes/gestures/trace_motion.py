"""Motion history and motion energy images (Davis and Bobick 1997, as used by their aerobics trainer of 1998).

Each pixel keeps the time since it last changed, so one array gives both images for a window of any length, at any
frame rate.
"""

import math
from typing import Annotated, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from graph_engine import Data, InputError, Node, Shape
from graph_engine.preview import Picture
from mocap_core import Image, Mask
from mocap_core.arrays import Bools, Floats, Pixels

OUTLINE_SECONDS = 15.0

_SQUARE = np.ones((3, 3), np.uint8)


class MotionHistory(Data):
    """When each part of a picture last moved, and how the silhouette has stood meanwhile."""

    ages: Annotated[NDArray[np.float32], Shape("height", "width")]
    """Seconds since each pixel changed. Infinite if it never has."""
    outline_ages: Annotated[Floats, Shape("frame")]
    """Seconds since each recent frame, rising from 0."""
    outlines: Annotated[Floats, Shape("frame", 7)]
    """The silhouette in those frames, as `spread_of` gives it. NaN with nobody there."""
    window: float
    """The seconds that a picture of it shows."""

    def brightness(self, window: float) -> NDArray[np.float32]:
        """Return the history image: 1 where something moves now, fading to 0 over `window` seconds."""
        return np.maximum(1 - self.ages / np.float32(window), 0)

    def preview(self) -> Picture:
        return Picture((255 * self.brightness(self.window)).astype(np.uint8))


class Traces(NamedTuple):
    history: MotionHistory
    image: Annotated[Image, "The history image: the later a pixel moved, the brighter it is."]
    energy: Annotated[Mask, "The energy image: every pixel that moved within the window."]


class TraceMotion(Node):
    """Collapse a silhouette's recent movement into a motion history image and a motion energy image."""

    window: float = Field(2.0, gt=0, le=60, description="Seconds of movement that the images show.")
    size: int = Field(160, ge=32, le=4096, description="The images' longer side, at most, in pixels.")

    def open(self) -> None:
        self._covered: Pixels | None = None
        self._outlines = np.empty((0, 8))

    def process(self, mask: Mask, time: float) -> Traces:
        now = _shrunk(mask.pixels, self.size)
        if self._covered is None:
            self._covered, self._changed_at = now, np.full(now.shape, -math.inf)
        elif now.shape != self._covered.shape:
            raise InputError("The silhouette changed its size. Keep the camera's picture size the same.")
        # An outline flickers even when its owner stands still, so a pixel stays covered until the body is clear of it.
        covered = now | (self._covered & np.asarray(cv2.dilate(now, _SQUARE), np.uint8))
        self._changed_at[covered != self._covered] = time
        self._covered = covered
        ages = (time - self._changed_at).astype(np.float32)
        recent = self._outlines[self._outlines[:, 0] > time - OUTLINE_SECONDS]
        self._outlines = np.vstack([(time, *spread_of(cv2.moments(now, binaryImage=True))), recent])
        history = MotionHistory(
            ages=ages, outline_ages=time - self._outlines[:, 0], outlines=self._outlines[:, 1:], window=self.window
        )
        picture = np.asarray(cv2.cvtColor(history.preview().pixels, cv2.COLOR_GRAY2RGB), np.uint8)
        return Traces(history, Image(pixels=picture), Mask(pixels=ages < self.window))


def spread_of(moments: dict[str, float]) -> Floats:
    """Return an image's centroid x and y, its deviations along them, and its slant, curve and taper, all in pixels."""
    mass = moments["m00"] or math.nan
    across, down = (math.sqrt(abs(moments[name]) / mass) for name in ("mu20", "mu02"))
    size = math.hypot(across, down) + 1e-9
    slant, curve, taper = moments["mu11"] / size, moments["mu12"] / size**2, moments["mu21"] / size**2
    return np.array(
        [moments["m10"] / mass, moments["m01"] / mass, across, down, slant / mass, curve / mass, taper / mass]
    )


def _shrunk(mask: Bools, size: int) -> Pixels:
    """Return a mask of zeros and ones whose longer side is at most `size`."""
    pixels, scale = mask.astype(np.uint8), size / max(mask.shape)
    if scale >= 1:
        return pixels
    width, height = (max(1, round(side * scale)) for side in mask.shape[::-1])
    return (cv2.resize(pixels * np.uint8(255), (width, height), interpolation=cv2.INTER_AREA) > 127).view(np.uint8)
