"""The peaks of a curve. SciPy's signal package has this too, but importing it would delay every capture by 0.4 s."""

import numpy as np

from mocap_core.arrays import Floats, Ints


def find_peaks(scores: Floats, distance: int) -> Ints:
    """Return the local maxima in order, less each that is nearer than `distance` to a higher one that was kept."""
    tops = np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:])) + 1
    kept, near = np.zeros((2, len(scores)), bool)
    for top in tops[np.argsort(-scores[tops], kind="stable")].tolist():
        if not near[top]:
            kept[top] = near[max(top - distance + 1, 0) : top + distance] = True
    return np.flatnonzero(kept)
