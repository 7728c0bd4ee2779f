"""Finds drift: each stretch of a recording has a score for every offset, and the true offsets lie on a line."""

import numpy as np

from mocap_core.arrays import Floats

MOST_DRIFT = 0.01
"""Clocks differ by parts in ten thousand, but a camera that runs at 29.83 Hz may claim 30."""
MOST_DRIFTS_TRIED = 200
DRIFT_GAIN = 1.05
"""A drift has to raise the best score by this factor."""


def along(scores: Floats, places: Floats, drift: float) -> Floats:
    """Add up scores (stretch, offset) along lines. `places` are the stretches' times, in steps of the offset."""
    total, count = np.zeros(scores.shape[1]), scores.shape[1]
    for own, shift in zip(scores, np.clip(np.round(drift * places), -count, count).astype(int)):
        total[max(-shift, 0) : count - max(shift, 0)] += own[max(shift, 0) : count + min(shift, 0)]
    return total


def best_drift(scores: Floats, places: Floats, gain: float = DRIFT_GAIN) -> float:
    """Return the slope of the line with the highest score, or 0 if no slope is clearly better."""

    def height(drift: float) -> float:
        return float(along(scores, places, drift).max())

    span = max(float(np.ptp(places)), 1.0)
    best, reach = 0.0, MOST_DRIFT
    while (steps := int(reach * span)) > 0:
        tried = min(steps, MOST_DRIFTS_TRIED)
        best = max(best + np.linspace(-reach, reach, 2 * tried + 1), key=height)
        reach = reach / tried if tried < steps else 0
    return float(best) if height(best) > gain * height(0.0) else 0.0
