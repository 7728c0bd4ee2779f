"""Turns rough clicks on a calibration frame into the centres of its marks (Zhuang, Pan and Xiao 2008)."""

from typing import Annotated

import cv2
import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Image, Keypoints
from mocap_core.arrays import Bools, Floats

LEAST_CONTRAST = 25.0
"""Grey levels between a mark's colour and its surroundings."""
CLICK_CONFIDENCE = 0.2


class FindTarget(Node):
    """Move each rough click to the centre of the ball or dot beside it, to a fraction of a pixel."""

    reach: int = Field(12, ge=2, le=200, description="Pixels by which a click may miss. No less than a mark's radius.")
    pictures: int = Field(5, ge=1, le=1000, description="How many of the first pictures to average, against noise.")

    def open(self) -> None:
        self._count = 0

    def process(self, image: Image, clicks: Annotated[Keypoints, "Roughly where each mark is."]) -> None:
        if not self._count:
            self._sum, self._clicks = np.zeros(image.pixels.shape), clicks
        if self._count < self.pictures:
            self._sum += image.pixels
            self._count += 1

    def finish(self) -> Keypoints:
        view = self.context.lane or "the camera"
        if not self._count:
            raise InputError(f"There is no picture from {view}. Link one that shows the calibration frame.")
        picture, clicks = self._sum / self._count, self._clicks
        height, width = picture.shape[:2]
        positions, confidence, missed = clicks.positions.copy(), np.zeros(len(clicks.names)), []
        for index in np.flatnonzero(np.isfinite(positions).all(axis=1)):
            name, (x, y) = clicks.names[index], positions[index]
            if not (0 <= x <= width and 0 <= y <= height):
                raise InputError(
                    f"The click on '{name}' in {view} is at {x:g}, {y:g}, outside its {width}x{height} picture. "
                    "Give pixels from the top left corner of the full-size picture."
                )
            centre = centre_near(picture, positions[index], self.reach)
            if centre is None:
                missed.append(name)
            positions[index], confidence[index] = ((x, y), CLICK_CONFIDENCE) if centre is None else (centre, 1)
        if missed:
            self.context.warn(
                f"In {view}, no mark stands out within {self.reach} px of {', '.join(missed)}, so those clicks are "
                "used as they are. Click more closely, or raise reach if the marks are large."
            )
        return Keypoints(names=clicks.names, positions=positions, confidence=confidence)


def centre_near(picture: Floats, click: Floats, reach: int) -> Floats | None:
    """Return the centroid of the compact patch of one colour that is nearest to a click, or None."""
    corner = np.maximum(np.round(click).astype(int) - 2 * reach, 0)
    right, bottom = np.round(click).astype(int) + 2 * reach + 1
    window = picture[corner[1] : bottom, corner[0] : right]
    places = np.moveaxis(np.indices(window.shape[:2])[::-1], 0, -1) + corner
    distances = np.linalg.norm(places - click, axis=2)
    background = np.median(window.reshape(-1, 3), axis=0)
    smooth = cv2.GaussianBlur(window, (0, 0), 1.0)
    contrast = np.linalg.norm(smooth - background, axis=2)
    appeal = np.where((distances <= reach) & (contrast >= LEAST_CONTRAST), contrast / (1 + distances / reach), 0)
    while appeal.any():
        seed = np.unravel_index(np.argmax(appeal), appeal.shape)
        unlike = np.linalg.norm(window - smooth[seed], axis=2)
        labels = cv2.connectedComponents((unlike < contrast[seed] / 2).astype(np.uint8))[1]
        patch = (labels == labels[seed]) & (labels > 0)
        appeal[patch], appeal[seed] = 0, 0
        if (patch := _without_rods(patch)).sum() < 3 or patch[1:-1, 1:-1].sum() < patch.sum():
            continue
        # Pixels on the rim count by how much of them the mark covers.
        rim = cv2.dilate(patch.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0
        cover = np.clip(1.5 - 2 * unlike[rim] / contrast[seed], 0, 1)
        centre = cover @ places[rim] / cover.sum()
        if np.linalg.norm(centre - click) <= 1.5 * reach:
            return centre
    return None


def _without_rods(patch: Bools) -> Bools:
    """Cut off whatever is less than half as thick as the patch, such as the rod that holds a ball."""
    pixels = patch.astype(np.uint8)
    radius = min(int(cv2.distanceTransform(pixels, cv2.DIST_L2, 3).max() / 2), len(patch))
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
    return cv2.morphologyEx(pixels, cv2.MORPH_OPEN, disc) > 0
