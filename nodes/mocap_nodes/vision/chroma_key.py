"""Silhouettes before a coloured backdrop (Unzueta 2009, algorithm 5).

The key is on differences between channels, so shadows and folds in the backdrop stay backdrop.
"""

from typing import ClassVar, Literal

import cv2
import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Image, Mask
from mocap_core.arrays import Pixels
from mocap_nodes.vision.cleaning import clean_mask


class ChromaKey(Node):
    """Cut the performer out of a green or blue backdrop."""

    heavy: ClassVar[bool] = True

    backdrop: Literal["green", "blue"] = Field("green", description="The backdrop's colour.")
    margin: int = Field(30, ge=1, le=255, description="Grey levels by which the backdrop's channel leads both others.")
    clean: int = Field(1, ge=0, le=15, description="Specks and holes up to about this radius go, in pixels.")

    def process(self, image: Image) -> Mask:
        return Mask(pixels=clean_mask(key_out(image.pixels, self.backdrop, self.margin), self.clean))


def key_out(pixels: Pixels, backdrop: Literal["green", "blue"], margin: int) -> Pixels:
    """Return 1 where an RGB picture does not show the backdrop, and 0 where it does."""
    red, green, blue = cv2.split(pixels)
    key, rival = (green, blue) if backdrop == "green" else (blue, green)
    return (cv2.subtract(key, cv2.max(red, rival)) < margin).view(np.uint8)
