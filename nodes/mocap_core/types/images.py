"""Pictures, and what is found in them. Pixel (0, 0) is the centre of the top left pixel, x right and y down."""

from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from graph_engine import Data, Shape
from graph_engine.preview import Figure, Picture
from mocap_core.arrays import Bools, Floats, Ints, Pixels


class Image(Data):
    """A colour picture."""

    pin_colour = "#e6c35c"

    pixels: Annotated[Pixels, Shape("height", "width", 3)]
    """Red, green and blue, in that order."""
    quarter_turns: int = 0
    """How many clockwise quarter turns would stand it upright. A sideways camera keeps its calibrated pixels."""

    def preview(self) -> Picture:
        return Picture(self.pixels)


class Mask(Data):
    """The pixels of a picture that belong to the subject."""

    pin_colour = "#c9ced6"

    pixels: Annotated[Bools, Shape("height", "width")]

    def preview(self) -> Picture:
        return Picture(self.pixels.astype(np.uint8) * np.uint8(255))


class Depth(Data):
    """How far away each pixel of a picture is."""

    pin_colour = "#8d9bb5"

    metres: Annotated[NDArray[np.float32], Shape("height", "width")]
    """Along the camera's axis, not along the ray. NaN where unknown."""

    def preview(self) -> Picture:
        """Show near as light, far as dark and unknown as black."""
        known = np.isfinite(self.metres) & (self.metres > 0)
        grey = np.zeros(self.metres.shape, np.uint8)
        if known.any():
            nearness = 1 / self.metres[known]
            grey[known] = np.interp(nearness, (nearness.min(), nearness.max()), (40, 255))
        return Picture(grey)


class Video(Data):
    """A video file, a camera or a stream that has been found but not yet read."""

    pin_colour = "#d9915b"

    path: Path | None = None
    address: str | None = None
    """If there is no file: a camera's index or name, or a stream's address."""
    size: tuple[int, int]
    """Width and height in pixels, as its frames are delivered. For a camera, what to ask for, or zeros."""
    exact_size: bool = True
    """Whether another size is an error."""
    frames: int
    """How many frames the file promises, or 0 if it does not say."""
    rate: float
    """The average number of frames a second. For a camera, what to ask for, or 0."""
    tag_turns: int = 0
    """Clockwise quarter turns that are applied on decoding, from the file's rotation tag."""
    quarter_turns: int = 0
    """Clockwise quarter turns that would then stand the picture upright."""


class Stills(Data):
    """A few small pictures from across a video."""

    pin_colour = "#c7a95a"

    times: Annotated[Floats, Shape("still")]
    pixels: Annotated[Pixels, Shape("still", "height", "width", 3)]
    scale: float
    """The stills' size over the video's."""
    start: float = 0.0
    """The time of the video's first frame, in seconds."""
    quarter_turns: int = 0

    def preview(self) -> Picture:
        return Picture(self.pixels[len(self.pixels) // 2])


class Blobs(Data):
    """Unnamed patches in one picture."""

    pin_colour = "#e58fb7"

    positions: Annotated[Floats, Shape("blob", 2)]
    """Centroids in pixels."""
    areas: Annotated[Floats, Shape("blob")]
    """Square pixels."""
    colours: Annotated[Floats, Shape("blob", 3)]
    """Mean red, green and blue, from 0 to 255."""
    boxes: Annotated[Ints, Shape("blob", 4)]
    """Left, top, width and height in pixels."""

    def preview(self) -> Figure:
        return Figure(self.positions)
