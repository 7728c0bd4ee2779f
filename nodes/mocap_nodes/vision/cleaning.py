"""Tidies a raw silhouette."""

import cv2
import numpy as np

from mocap_core.arrays import Bools, Pixels

FAINT_RIM = 3
"""A rim pixel with this many times less contrast than a neighbour is mostly background, blurred into the subject."""
_NEIGHBOURS = np.ones((3, 3), np.uint8)


def clean_mask(raw: Pixels, radius: int) -> Bools:
    """Remove specks and fill pinholes in a mask of zeros and ones, by a majority vote within `radius` pixels."""
    return (np.asarray(cv2.medianBlur(raw, 2 * radius + 1)) if radius else raw).view(np.bool_)


def trim_rim(mask: Bools, contrast: Pixels) -> Bools:
    """Drop the outline's pixels that the subject hardly covers. `contrast` is with the background, in grey levels."""
    inside = np.asarray(cv2.erode(mask.view(np.uint8), _NEIGHBOURS)).view(np.bool_)
    return mask & (inside | (contrast >= cv2.dilate(contrast, _NEIGHBOURS) // FAINT_RIM))
