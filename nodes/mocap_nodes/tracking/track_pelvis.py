"""The pelvis of an upright person, from the silhouette (Unzueta 2009, algorithm 6)."""

import math

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Keypoints, Mask
from mocap_core.arrays import Bools, Floats
from mocap_core.kalman import SteadyVelocityFilter


class TrackPelvis(Node):
    """Follow the pelvis as the middle of the silhouette's trunk and legs, which the arms hardly move."""

    grid: int = Field(4, ge=1, le=64, description="Pixels between the rows and columns that are looked at.")
    band: float = Field(
        0.18,
        gt=0,
        le=10,
        description="How far from the median column a pixel counts, over the square root of the silhouette's area.",
    )
    offset: tuple[float, float] = Field((0, 0), description="Pixels to add, to the right and downwards.")
    noise: float = Field(2, gt=0, le=100, description="The jitter to smooth away, in pixels.")
    agility: float = Field(150, gt=0, le=1e5, description="The usual change of speed in a second, in pixels a second.")
    patience: float = Field(0.5, ge=0, le=60, description="Seconds for which it coasts when there is no silhouette.")

    def open(self) -> None:
        self._filter: SteadyVelocityFilter | None = None
        self._time = self._seen_at = -math.inf

    def process(self, mask: Mask, time: float) -> Keypoints:
        measured = trunk_centre(mask.pixels, self.grid, self.band)
        if self._filter:
            self._filter.predict(time - self._time)
        self._time = time
        if measured is not None:
            self._filter = self._filter or SteadyVelocityFilter(measured, self.noise, self.agility)
            self._filter.correct(measured)
            self._seen_at = time
        elif time - self._seen_at >= self.patience:
            self._filter = None
        if self._filter is None:
            return Keypoints(names=("pelvis",), positions=np.full((1, 2), np.nan), confidence=np.zeros(1))
        confidence = 1.0 if measured is not None else 1 - (time - self._seen_at) / self.patience
        position = self._filter.position + self.offset
        return Keypoints(names=("pelvis",), positions=position[np.newaxis], confidence=np.array([confidence]))


def trunk_centre(silhouette: Bools, grid: int, band: float) -> Floats | None:
    """Return the mean (x, y) of the silhouette's grid pixels near its median column, or None if there are none."""
    rows, columns = np.nonzero(silhouette[::grid, ::grid])
    if not len(rows):
        return None
    # The band's edge is soft, so that the mean does not jump as a whole column enters it.
    weights = np.clip(band * math.sqrt(len(rows)) + 0.5 - np.abs(columns - np.median(columns)), 0, 1)
    return grid * np.array([weights @ columns, weights @ rows]) / weights.sum() if weights.any() else None
