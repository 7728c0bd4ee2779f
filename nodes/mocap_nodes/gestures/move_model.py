"""Moves as the shapes of their motion templates (Davis and Bobick 1997), compared by Mahalanobis distance.

Hu's moments ignore place, size and mirroring, so they barely tell a left arm from a right one, or an arm from a leg.
Each image therefore also gives where it lies from the body and how far it spreads. And since a limb's way back erases
its way out from the history image, the silhouette's own shape is added at five stages of the move.
"""

from collections.abc import Sequence
from typing import Annotated

import cv2
import numpy as np

from graph_engine import Data, Shape
from graph_engine.preview import Table
from mocap_core.arrays import Floats, Pixels
from mocap_nodes.gestures.trace_motion import MotionHistory, spread_of

STAGES = np.linspace(0, 1, 5)
"""The shares of a window at which the silhouette's own shape is taken."""
FEATURES = 65
"""15 each for the energy and the history image, then 7 for the silhouette at each stage."""
LEAST_DEVIATIONS = np.array(([0.02] * 8 + [0.2] * 7) * 2 + ([0.015] * 2 + [0.008] * 2 + [0.0025] * 3) * len(STAGES))
"""How much each feature is taken to vary by itself, in a move of the usual size. Lengths are in body heights."""
USUAL_SIZE = 0.5
"""The root of the area that one arm sweeps."""
# Other differences between people move many features together. All are standard deviations, the first three as shares.
REACH_VARIATION = 0.1
AREA_VARIATION = 0.15
SWING_VARIATION = 0.2
STANCE_VARIATION = (0, 0, 0.01, 0, 0.003, 0.003, 0.003)
CLOSING = 0.08
"""Gaps up to this many body heights are filled, which a fast limb leaves between frames."""
LEAST_AREA = 0.005
"""Square body heights that must have moved for there to be a template."""
HEIGHT_PER_SPREAD = 3.9
"""A standing silhouette's height over the standard deviation of its rows."""

# Hu's moments are products of this many central moments. Their roots are of one order of size.
_HU_DEGREES = np.array([1, 2, 2, 2, 4, 3, 4])


class MoveModel(Data):
    """Learnt whole-body moves, as the statistics of their motion templates."""

    labels: Annotated[tuple[str, ...], Shape("move")]
    seconds: Annotated[Floats, Shape("move")]
    """How long one repetition usually takes."""
    means: Annotated[Floats, Shape("move", FEATURES)]
    whitening: Annotated[Floats, Shape("move", FEATURES, FEATURES)]
    """A difference from the mean, times this, has the Mahalanobis distance as its length."""

    def distances(self, features: Floats) -> Floats:
        """Return how far templates (template, feature) are from each move: (template, move), in deviations."""
        whitened = (features - self.means[:, np.newaxis]) @ self.whitening
        return np.sqrt(np.mean(whitened**2, axis=-1)).T

    def preview(self) -> Table:
        return Table(
            ("move", "seconds"), tuple((label, f"{time:.2f}") for label, time in zip(self.labels, self.seconds))
        )


def template_features(history: MotionHistory, windows: Sequence[float]) -> Floats:
    """Describe the last seconds of movement, for each window: (window, feature). NaN where nothing moved."""
    features = np.full((len(windows), FEATURES), np.nan)
    x, y, _, down, *_ = history.outlines[0]
    left, top, width, height = cv2.boundingRect((history.ages < max(windows)).view(np.uint8))
    if not (down > 0 and width):
        return features
    stature = HEIGHT_PER_SPREAD * down
    radius = max(1, round(CLOSING * stature / 2))
    edge = radius + 1
    ages = np.pad(history.ages[top : top + height, left : left + width], edge, constant_values=np.inf)
    # Later is smaller, so closing the ages drops slivers of movement, and opening them fills gaps.
    ages = np.asarray(cv2.morphologyEx(ages, cv2.MORPH_CLOSE, _disc(1)), np.float32)
    tidied = history.replace(ages=cv2.morphologyEx(ages, cv2.MORPH_OPEN, _disc(radius)))
    centre = np.array([x, y, 0, 0, 0, 0, 0])
    centre_in_crop = centre - (left - edge, top - edge, 0, 0, 0, 0, 0)
    for row, window in zip(features, windows):
        brightness = tidied.brightness(window)
        energy = cv2.moments((brightness > 0).view(np.uint8), binaryImage=True)
        if energy["m00"] > LEAST_AREA * stature**2:
            shapes = [_shape(image, centre_in_crop, stature) for image in (energy, cv2.moments(brightness))]
            outlines = [np.interp(window * STAGES, history.outline_ages, column) for column in history.outlines.T]
            row[:] = np.concatenate([*shapes, (np.transpose(outlines) - centre).ravel() / stature])
    return features


def between_people(mean: Floats) -> Floats:
    """Return the covariance that a move's features have between people, however alike its examples are."""
    images, outlines = mean[:30].reshape(2, 15), mean[30:].reshape(len(STAGES), 7)
    no_images, no_outlines = np.zeros_like(images), np.zeros_like(outlines)
    changes = [
        (REACH_VARIATION * images * (np.arange(15) < 8), no_outlines),
        (AREA_VARIATION * images * (np.arange(15) == 0), no_outlines),
        (no_images, SWING_VARIATION * (outlines - outlines[0])),
        *((no_images, no_outlines + stance) for stance in np.diag(STANCE_VARIATION)),
    ]
    together = np.array([np.append(*change) for change in changes])
    size = max(images[0, 0] / USUAL_SIZE, 0.5)
    return together.T @ together + np.diag((size * LEAST_DEVIATIONS) ** 2)


def _shape(moments: dict[str, float], centre: Floats, stature: float) -> Floats:
    """Return an image's size, place and spread in body heights, and then Hu's moments."""
    hu = np.asarray(cv2.HuMoments(moments)).ravel()
    lengths = np.append(np.sqrt(moments["m00"]), spread_of(moments) - centre)
    return np.append(lengths / stature, np.sign(hu) * np.abs(hu) ** (1 / _HU_DEGREES))


def _disc(radius: int) -> Pixels:
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2), np.uint8)
