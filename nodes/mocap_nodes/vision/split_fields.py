"""Treats the odd and even lines of interlaced video apart (Fua and others 1998, section 2.3)."""

import math
from typing import Literal

import cv2
import numpy as np
from pydantic import Field

from graph_engine import Node, Stream
from mocap_core import Image
from mocap_core.arrays import Pixels


class SplitFields(Node):
    """Turn each interlaced frame into its two fields, half a frame apart, so that moving things are not combed.

    Each field keeps the frame's size and its lines' places, so the calibration still holds. The first frame gives only
    its first field, as the frame rate is not yet known.
    """

    first: Literal["top", "bottom", "none"] = Field(
        "top", description="Which field was taken first: that with the top line, or the other. `none` passes frames on."
    )

    def open(self) -> None:
        self._last_frame = self._last_field = -math.inf
        self._period = math.inf

    def process(self, image: Image, time: float) -> Stream[Image]:
        if self.first == "none":
            yield time, image
            return
        # The shortest step so far is the frame period, whatever frames were dropped.
        self._period, self._last_frame = min(self._period, time - self._last_frame), time
        line = int(self.first == "bottom")
        for stamp, own in ((time, line), (time + self._period / 2, 1 - line)):
            if self._last_field < stamp < math.inf:
                self._last_field = stamp
                yield stamp, image.replace(pixels=field_of(image.pixels, own))


def field_of(pixels: Pixels, line: int) -> Pixels:
    """Return a picture with only every second line from `line`, 0 or 1, and the others interpolated."""
    padded = cv2.copyMakeBorder(pixels, 1, 1, 0, 0, cv2.BORDER_REFLECT_101)
    field = np.array(pixels)
    field[1 - line :: 2] = cv2.addWeighted(padded[1 - line : -2 : 2], 0.5, padded[3 - line :: 2], 0.5, 0)
    return field
