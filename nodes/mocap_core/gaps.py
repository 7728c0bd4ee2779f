"""Stretches of frames."""

import numpy as np

from mocap_core.arrays import Bools


def runs(flags: Bools) -> list[tuple[int, int]]:
    """Return the start, and the index after the end, of each stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2]))
