"""Condensation (Isard and Blake 1998) on one colour, with the likelihood and the settings of Unzueta (2009).

The thesis's settings are in pixels, for one size of face. Here they are in windows, and steps may change faster.
"""

import numpy as np

from mocap_core.arrays import Floats
from mocap_nodes.tracking.windows import Box, ColourModel, View

PARTICLES = 400
POSITION_NOISE, STEP_NOISE = 0.2, 0.25
"""The most by which a particle's place, and its step from frame to frame, change by chance."""
DISPERSION = 0.4
"""The standard deviation of the spatial likelihood."""
COLOUR_WEIGHT = 0.5
LEAST_LIKELIHOOD = 0.7
"""Particles that are less likely than this do not place the window."""
USUALLY_GOOD = 0.25
"""The share of particles that do so when the part is in full view."""


class Particles:
    """Guesses at a place and a velocity, which breed where the colour is. The same pictures give the same track."""

    def __init__(self, view: View, centre: Floats, size: tuple[float, float], floor: float, least: float) -> None:
        """Colours under `floor` do not count, and with under a share `least` of good particles the part is lost."""
        self.centre, self.size, self.confidence = centre, size, 1.0
        self.features = np.tile(centre, (PARTICLES, 1))
        self._colours = ColourModel(view, Box.around(centre, (size[0] / 2, size[1] / 2), view.pixels.shape), floor)
        self._least = least
        self._velocities = np.zeros((PARTICLES, 2))
        self._random = np.random.default_rng(0)

    def step(self, view: View, seconds: float) -> None:
        """Move on to the next picture."""
        noise = self._random.uniform(-1, 1, (2, PARTICLES, 2)) * self.size
        velocities = self._velocities + STEP_NOISE * noise[0] / seconds
        places = self.features + velocities * seconds + POSITION_NOISE * noise[1]
        expected = self.centre + self._velocities.mean(axis=0) * seconds
        box = Box.around(expected, (2 * self.size[0], 2 * self.size[1]), view.pixels.shape)
        # The blank border answers for every particle outside the box.
        likeness = np.pad(self._colours.likeness(view, box), 1)
        columns, rows = np.clip(np.rint(places - box.corner).astype(int) + 1, 0, np.array(likeness.shape[::-1]) - 1).T
        nearness = np.exp(-0.5 * np.square((places - expected) / self.size).sum(axis=1) / DISPERSION**2)
        likelihood = (1 - COLOUR_WEIGHT) * nearness + COLOUR_WEIGHT * (likeness[rows, columns] > 0)
        good = likelihood >= LEAST_LIKELIHOOD
        share = min(float(good.mean()) / USUALLY_GOOD, 1.0)
        self.confidence = share if share >= self._least else 0.0
        if self.confidence:
            self.centre = np.average(places[good], axis=0, weights=likelihood[good])
        else:
            self.centre, velocities = np.clip(expected, 0, view.pixels.shape[1::-1]), velocities / 2
        weights = likelihood * good if self.confidence else likelihood + 1e-12
        chosen = self._random.choice(PARTICLES, PARTICLES, p=weights / weights.sum())
        self.features, self._velocities = places[chosen], velocities[chosen]
