"""Tidies a raw silhouette."""

import cv2
import numpy as np

from mocap_core.arrays import Bools, Pixels


def clean_mask(raw: Pixels, radius: int) -> Bools:
    """Remove specks and fill pinholes in a mask of zeros and ones, by a majority vote within `radius` pixels."""
    return (np.asarray(cv2.medianBlur(raw, 2 * radius + 1)) if radius else raw).view(np.bool_)
