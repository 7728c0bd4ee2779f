"""A Gaussian for each pixel of a still camera's background (Unzueta 2009, section 3.2)."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from graph_engine import Data, InputError, Node, Shape
from graph_engine.preview import Picture
from mocap_core import Image, Stills
from mocap_core.arrays import Pixels

DEVIATIONS_PER_MEDIAN_MISS = 1.4826
_ROWS_AT_ONCE = 32


class Background(Data):
    """What a still camera sees with nobody there."""

    mean: Annotated[NDArray[np.float32], Shape("height", "width", 3)]
    """Red, green and blue, from 0 to 255."""
    deviation: Annotated[NDArray[np.float32], Shape("height", "width", 3)]
    """How much each varies, in grey levels."""

    def preview(self) -> Picture:
        return Picture(np.rint(self.mean).astype(np.uint8))


class LearnBackground(Node):
    """Learn a still camera's background, from a clip of the empty room or from the take itself."""

    heavy: ClassVar[bool] = True

    method: Literal["median", "mean"] = Field(
        "median",
        description="The median ignores anyone who covers each place for under half the clip. "
        "The mean is for an empty room.",
    )
    samples: int = Field(
        16, ge=2, le=200, description="The median uses between this many frames and twice as many, evenly spaced."
    )

    def open(self) -> None:
        self._moments = Moments()
        self._kept: list[Pixels] = []
        self._seen, self._stride = 0, 1

    def process(self, image: Annotated[Image | Stills, "A clip, or a few pictures at full size."]) -> None:
        for pixels in image.pixels if isinstance(image, Stills) else (image.pixels,):
            if self.method == "mean":
                self._moments.add(pixels)
            elif self._seen % self._stride == 0:
                self._kept.append(pixels)
                require_size(pixels, self._kept[0].shape)
                if len(self._kept) == 2 * self.samples:
                    self._kept, self._stride = self._kept[::2], self._stride * 2
            self._seen += 1

    def finish(self) -> Background:
        if not self._seen:
            raise InputError(
                "No picture came in, so there is no background to learn. Link a clip from the same camera."
            )
        return self._moments.background() if self.method == "mean" else median_background(self._kept)


class Moments:
    """The running mean and deviation of pictures of an empty room."""

    def __init__(self) -> None:
        self.count = 0

    def add(self, pixels: Pixels) -> None:
        """Take in one more picture."""
        if not self.count:
            self._mean, self._square = np.zeros(pixels.shape, np.float32), np.zeros(pixels.shape, np.float32)
        require_size(pixels, self._mean.shape)
        self.count += 1
        cv2.accumulateWeighted(pixels, self._mean, 1 / self.count)
        cv2.accumulateWeighted(np.square(pixels, dtype=np.uint16), self._square, 1 / self.count)

    def background(self) -> Background:
        """Return what has been learnt."""
        return Background(mean=self._mean.copy(), deviation=np.sqrt(np.maximum(self._square - self._mean**2, 0)))


def median_background(frames: Sequence[Pixels]) -> Background:
    """Return each pixel's median, and a deviation from its median miss, which passers-by disturb little."""
    mean, miss = np.empty((2, *frames[0].shape), np.float32)
    middle = len(frames) // 2
    for top in range(0, len(mean), _ROWS_AT_ONCE):
        rows = slice(top, top + _ROWS_AT_ONCE)
        # NumPy sorts 32-bit numbers with vector instructions, many times faster than bytes.
        levels = np.sort(np.stack([frame[rows] for frame in frames], axis=-1).astype(np.float32))
        mean[rows] = levels[..., middle]
        miss[rows] = np.sort(np.abs(levels - levels[..., middle, np.newaxis]))[..., middle]
    return Background(mean=mean, deviation=miss * np.float32(DEVIATIONS_PER_MEDIAN_MISS))


def require_size(pixels: Pixels, shape: tuple[int, ...]) -> None:
    """Refuse a picture that is not the size of its background."""
    if pixels.shape != shape:
        raise InputError(
            f"The picture is {pixels.shape[1]}x{pixels.shape[0]}, but its background is {shape[1]}x{shape[0]}. "
            "Learn the background from the same camera, at the same size."
        )
