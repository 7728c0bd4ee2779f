"""Finds a marker's pixels from a seed (Zhuang, Pan and Xiao 2008, sections 4.2.1.3 and 4.2.3.2).

A seed is a 3x3 block that is like the marker in red, green and blue each, and in grey level. Seeds are visited in an
anticlockwise spiral from the predicted place. Beyond the book, a region grows only over pixels of the marker's hue, so
that a patch as bright as the suit does not flood it.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.patches.colour import window
from mocap_nodes.tracking.patches.patch import Patch

HIDDEN_SHARE = 0.1
"""A marker is hidden when less than this share of its area shows."""
LEAST_AREA = 6
MOST_GROWTH = 3.0
"""A region with this many times the marker's greatest area is something else."""
SEED_LEVELS = 2.5
"""Times the grey gate: the most by which each channel of a seed may be off."""

_GREY = np.full((1, 3), 1 / 3)


class Region(NamedTuple):
    """Connected pixels of one colour."""

    points: Floats
    """(pixel, 2)"""
    centre: Floats
    colour: Floats

    @classmethod
    def of(cls, points: Floats, colours: Floats | Pixels) -> "Region":
        """Measure some pixels, given their places and colours."""
        return cls(points, points.mean(axis=0), colours.mean(axis=0))

    @property
    def area(self) -> int:
        """In square pixels."""
        return len(self.points)


def find_regions(
    pixels: Pixels, patch: Patch, start: Floats, reach: float, stretch: Floats | None = None, by_grey: bool = False
) -> list[Region]:
    """Return the regions that have a seed within `reach` pixels of `start`, in the order of the spiral.

    With `stretch`, seeds are sought that near to the line from `start - stretch` to `start + stretch`.
    With `by_grey`, a region grows only over pixels within the grey gate.
    """
    stretch = np.zeros(2) if stretch is None else stretch
    near, corner = window(pixels, start, np.abs(stretch) + reach + 1.5 * patch.size)
    if not near.size or not (mask := patch.shade.mask(near)).any():
        return []
    left, top, width, height = cv2.boundingRect(mask)
    box = np.s_[top : top + height, left : left + width]
    near, mask, corner = near[box], mask[box], corner + np.array([left, top])
    differences, gate = np.subtract(near, patch.shade.colour, dtype=np.float32), patch.grey_gate
    grey = np.asarray(cv2.inRange(cv2.transform(differences, _GREY), np.array([-gate]), np.array([gate])), np.uint8)
    blocks = cv2.blur(differences * differences, (3, 3))
    seeds = grey & np.asarray(cv2.inRange(blocks, np.zeros(3), np.full(3, (SEED_LEVELS * gate) ** 2)), np.uint8)
    mask = mask & grey if by_grey else mask
    # A crease or a finger may cut a marker in two.
    bridge = np.ones((max(round(patch.size / 7), 1),) * 2, np.uint8)
    labels = cv2.connectedComponents(cv2.dilate(mask, bridge))[1] * (mask > 0)
    areas, found = np.bincount(labels.ravel())[1:], []
    least, most = max(HIDDEN_SHARE * patch.area, LEAST_AREA), MOST_GROWTH * patch.greatest_area
    for label in np.flatnonzero((areas >= least) & (areas <= most)) + 1:
        own = (labels == label).view(np.uint8)
        offsets = aside = _places(own & seeds) + (corner - start)
        if stretch.any():
            aside = offsets - np.outer(np.clip(offsets @ stretch / (stretch @ stretch), -1, 1), stretch)
        offsets = offsets[np.maximum(*np.abs(aside).T) <= reach]
        if len(offsets):
            points = _places(own) + corner
            region = Region(points, np.array(cv2.mean(points[:, np.newaxis])[:2]), np.array(cv2.mean(near, own)[:3]))
            found.append((offsets, region))
    if len(found) > 1:
        found.sort(key=lambda pair: spiral_order(pair[0]).min())
    return [region for _, region in found]


def _places(mask: Pixels) -> Floats:
    places = cv2.findNonZero(mask)
    return np.zeros((0, 2)) if places is None else places.reshape(-1, 2).astype(float)


def spiral_order(offsets: Floats) -> Floats:
    """Return numbers that sort pixel offsets (n, 2) by their square ring, and anticlockwise within it."""
    turn = np.arctan2(-offsets[:, 1], offsets[:, 0]) / (2 * math.pi) % 1
    return np.round(np.abs(offsets).max(axis=1)) + turn
