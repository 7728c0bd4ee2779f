"""Everyone whom a pose detector found in one camera."""

from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats, Ints

MOST_PEOPLE = 200
"""In one frame."""
LARGEST_PIXEL = 1e6


class Detections(NamedTuple):
    """A row for each person in each frame."""

    names: tuple[str, ...]
    frames: Ints
    """(row,), never falling."""
    points: Floats
    """(row, point, 3): x and y in pixels, and confidence. NaN, NaN, 0 for a point that was not seen."""
    span: range
    """The numbers of the frames that the recording covers, with or without people."""


def tidy_detections(names: tuple[str, ...], frames: Ints, points: Floats, span: range) -> Detections:
    """Mark the unseen points, in place, however the file spelt them. Leave out people who have no others."""
    pixels, confidence = points[..., :2], points[..., 2]
    seen = (confidence > 0) & np.all(np.abs(pixels) < LARGEST_PIXEL, axis=-1) & pixels.any(axis=-1)
    np.minimum(confidence, 1.0, out=confidence)
    points[~seen] = np.nan, np.nan, 0.0
    rows = np.flatnonzero(seen.any(axis=1))
    rows = rows[np.argsort(frames[rows], kind="stable")]
    return Detections(names, frames[rows], points[rows], span)
