"""One blob, followed as in Pfinder (Wren et al. 1997), with the hue and saturation that Unzueta (2009) gave it."""

import cv2
import numpy as np

from mocap_core.arrays import Floats
from mocap_nodes.tracking.windows import Box, ColourModel, View

SEARCH = 3.0
"""The blob is looked for in a part of the picture this many windows wide."""
SLACK = 0.5
"""The standard deviation of the prediction, in windows."""
_GROW = np.ones((3, 3), np.uint8)


class Blob:
    """A Gaussian in the picture with a colour. Each frame it moves to the connected patch that best supports both."""

    def __init__(self, view: View, centre: Floats, size: tuple[float, float], floor: float, least: float) -> None:
        """Colours under `floor` do not count, and with under a share `least` of its first area the blob is lost."""
        self.centre, self.size, self.confidence = centre, size, 1.0
        self.features = np.empty((0, 2))
        shape = view.pixels.shape
        self._colours = ColourModel(view, Box.around(centre, (size[0] / 2, size[1] / 2), shape), floor)
        self._first_area = max(np.count_nonzero(self._colours.likeness(view, Box.around(centre, size, shape))), 1)
        self._least = least
        self._velocity: Floats = np.zeros(2)
        self._covariance = np.diag(np.square(size)) / 16

    def step(self, view: View, seconds: float) -> None:
        """Move on to the next picture."""
        expected = self.centre + self._velocity * seconds
        box = Box.around(expected, (SEARCH * self.size[0], SEARCH * self.size[1]), view.pixels.shape)
        likeness = self._colours.likeness(view, box)
        support = cv2.morphologyEx((likeness > 0).view(np.uint8), cv2.MORPH_CLOSE, _GROW)
        patches = np.asarray(cv2.connectedComponents(support)[1], np.int64)
        rows, columns = np.nonzero(likeness)
        places = np.column_stack([columns, rows]) + box.corner
        precision = np.linalg.inv(self._covariance + np.diag(np.square(self.size)) * SLACK**2)
        weights = likeness[rows, columns] * np.exp(-0.5 * np.vecdot((places - expected) @ precision, places - expected))
        members = patches[rows, columns] == np.bincount(patches[rows, columns], weights, minlength=1).argmax()
        was_seen, self.confidence = self.confidence > 0, min(float(members.sum() / self._first_area), 1.0)
        if self.confidence < self._least or members.sum() < 3:
            self.confidence, self._velocity = 0.0, np.zeros(2)
            return
        found = np.average(places[members], axis=0, weights=likeness[rows, columns][members])
        self._velocity = (found - self.centre) / seconds * was_seen
        self.centre, self._covariance = found, np.cov(places[members].T)
