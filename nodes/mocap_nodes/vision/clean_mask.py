"""Keeps the person in a raw silhouette and nothing else (Davis and Bobick 1998, section 2.3)."""

from typing import Annotated, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from graph_engine import Node
from mocap_core import Mask, Sample
from mocap_core.arrays import Bools, Ints, Pixels

Region = tuple[float, float, float, float]

_NEIGHBOURS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)


class Silhouette(NamedTuple):
    mask: Mask
    presence: Annotated[
        Sample, "`present` (0 or 1), the share `area` of the picture, and the centroid `x`, `y` in pixels."
    ]


class CleanMask(Node):
    """Keep the largest figure in a region of a silhouette, with its thin limbs rejoined, and say if one is there."""

    region: Region = Field(
        (0, 0, 1, 1), description="The left, top, right and bottom of the part that counts, as shares of the picture."
    )
    join: int = Field(1, ge=0, le=30, description="Pixels by which the mask grows, to bridge gaps twice as wide.")
    erode: bool = Field(True, description="Shrink it back afterwards, so that the body is no fatter.")
    figures: int = Field(1, ge=1, le=100, description="How many of the largest patches to keep.")
    least_area: float = Field(0.005, ge=0, le=1, description="A patch below this share of the picture is nobody.")

    @field_validator("region")
    @classmethod
    def _is_inside(cls, region: Region) -> Region:
        left, top, right, bottom = region
        if not (0 <= left < right <= 1 and 0 <= top < bottom <= 1):
            raise ValueError("give left, top, right and bottom from 0 to 1, such as 0.2,0,0.8,1")
        return region

    def process(self, mask: Mask) -> Silhouette:
        height, width = mask.pixels.shape
        left, top, right, bottom = np.rint(np.multiply(self.region, (width, height) * 2)).astype(int)
        inside, kept = np.s_[top:bottom, left:right], np.zeros((height, width), bool)
        if mask.pixels[inside].size:
            least = self.least_area * kept.size
            kept[inside] = largest_figures(mask.pixels[inside], self.join, self.figures, least, erode=self.erode)
        moments = cv2.moments(kept.view(np.uint8), binaryImage=True)
        area = moments["m00"]
        centroid = (moments["m10"] / area, moments["m01"] / area) if area else (np.nan, np.nan)
        values = np.array([area > 0, area / kept.size, *centroid])
        return Silhouette(Mask(pixels=kept), Sample(names=("present", "area", "x", "y"), values=values))


def largest_figures(mask: Bools, join: int, count: int, least_pixels: float, *, erode: bool) -> Bools:
    """Dilate a mask, keep its `count` largest patches, and erode them. A patch's size is what it had before growing."""
    # Lone pixels go first, or dilation would join those near the body to it.
    ones = mask.astype(np.uint8)
    ones &= np.asarray(cv2.dilate(ones, _NEIGHBOURS), np.uint8)
    square = np.ones((2 * join + 1,) * 2, np.uint8)
    patches, sizes = _patches(np.asarray(cv2.dilate(ones, square), np.uint8), ones)
    chosen = np.zeros(len(sizes), np.uint8)
    largest = np.argsort(-sizes, kind="stable")[:count]
    chosen[largest] = sizes[largest] >= max(least_pixels, 1)
    kept = chosen.take(patches)
    if not erode:
        return kept.view(np.bool_)
    # Specks that only touched the grown body come loose again.
    kept = np.asarray(cv2.erode(kept, square), np.uint8)
    patches, sizes = _patches(kept, kept)
    return (sizes >= square.size).take(patches)


def _patches(mask: Pixels, counted: Pixels) -> tuple[NDArray[np.int32], Ints]:
    """Return the number of each pixel's patch, 0 for none, and how many of the `counted` pixels each patch has."""
    found, numbers = cv2.connectedComponents(mask)
    patches = np.asarray(numbers, np.int32)
    return patches, np.bincount(patches[counted.view(np.bool_)], minlength=found)
