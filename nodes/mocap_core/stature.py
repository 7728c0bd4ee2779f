"""How tall someone is, from their body points in any pose."""

import math

import numpy as np
from scipy.ndimage import median_filter

from mocap_core.arrays import Floats
from mocap_core.body import SIDES

# Heights of a standing adult's points, as shares of the stature (Drillis and Contini 1966, and `humanoid.Build`).
_TOPS = (
    (("head_top",), 1.0),
    (("left_ear", "right_ear"), 0.926),
    (("nose",), 0.925),
    (("left_shoulder", "right_shoulder"), 0.817),
)
"""The nose is lower than the ears, but as far from the hips."""
_ANKLE = 0.043
STEADY_FRAMES = 15
"""Lengths are steadied over this many frames, or else noise would pass for a straighter back."""
STRAIGHT_BACK = 75
"""The percentile of the way from hips to head at which the back is taken to be straight."""


def stature_of(names: tuple[str, ...], positions: Floats) -> float:
    """Return the height of someone with positions (time, point, 3), in their unit. NaN with no legs or no trunk.

    It adds up legs and trunk, so it holds for any proportions, and they need never stand straight.
    """
    at = dict(zip(names, positions.swapaxes(0, 1)))
    if not all(f"{side}_{part}" in at for side in SIDES for part in ("hip", "knee", "ankle")):
        return math.nan
    legs = sum(
        _percentile(np.concatenate([at[f"{side}_{upper}"] - at[f"{side}_{lower}"] for side in SIDES]), 50)
        for upper, lower in (("hip", "knee"), ("knee", "ankle"))
    )
    hips = (at["left_hip"] + at["right_hip"]) / 2
    for top, share in _TOPS:
        if all(name in at for name in top):
            trunk = _percentile(np.mean([at[name] for name in top], axis=0) - hips, STRAIGHT_BACK)
            if math.isfinite(trunk):
                return (legs + trunk) / (share - _ANKLE)
    return math.nan


def _percentile(spans: Floats, percent: float) -> float:
    lengths = np.linalg.norm(spans, axis=1)
    lengths = lengths[np.isfinite(lengths)]
    return float(np.percentile(median_filter(lengths, STEADY_FRAMES), percent)) if len(lengths) else math.nan
