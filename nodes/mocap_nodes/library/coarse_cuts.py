"""Where an action may end, by the distance curve of Zhuang, Pan and Xiao (2008) or by Barbič and others' PPCA (2004).

Both take frames (frame, channel) and the frames that the shortest action lasts, and look only a bounded way ahead.
"""

import numpy as np

from mocap_core.arrays import Floats

NARROWER, WIDER = 0.75, 1.25
"""Shares of an action's usual range of distances."""
KEPT_VARIANCE = 0.95
LEAST_VARIANCE = 0.05
"""Square degrees, so that a body at rest does not make every tremor an action."""
PEAK_HEIGHT = 15.0
"""In squared Mahalanobis distance for each channel."""
LONGEST_MEMORY = 8
"""In shortest actions."""


def range_cuts(frames: Floats, shortest: int) -> list[int]:
    """Cut where the distance from an action's first frame starts to swing much more, much less, or elsewhere."""
    cuts, start, window = [], 0, shortest // 2
    while (place := start + shortest) + window <= len(frames):
        usual = np.linalg.norm(frames[start + shortest // 4 : place] - frames[start], axis=1)
        while place + window <= len(frames):
            curve = np.linalg.norm(frames[place : place + window] - frames[start], axis=1)
            elsewhere = not usual.min() <= curve.mean() <= usual.max()
            if elsewhere or not NARROWER * np.ptp(usual) <= np.ptp(curve) <= WIDER * np.ptp(usual):
                cuts.append(place := place + int(curve.argmax() + curve.argmin()) // 2)
                break
            place += window
        start = place
    return cuts


def merge_close(cuts: list[int], shortest: int, length: int) -> list[int]:
    """Make one cut of two that are less than the shortest action apart, and drop those as near to the take's ends."""
    kept: list[int] = []
    for cut in sorted(cut for cut in cuts if shortest <= cut <= length - shortest):
        kept.append((kept.pop() + cut) // 2 if kept and cut - kept[-1] < shortest else cut)
    return kept


def ppca_cuts(frames: Floats, shortest: int) -> list[int]:
    """Cut at each peak in how unlikely the coming frames are, under a Gaussian of the action so far."""
    cuts, start, ahead, step = [], 0, max(2, shortest * 5 // 8), max(1, shortest // 16)
    valley, peak, peak_place = np.inf, -np.inf, 0
    place = shortest
    while place + ahead <= len(frames):
        surprise = _surprise(
            frames[max(start, place - LONGEST_MEMORY * shortest) : place], frames[place : place + ahead]
        )
        if surprise > peak:
            peak, peak_place = surprise, place
        if min(peak - valley, peak - surprise) > PEAK_HEIGHT:
            cuts.append(start := peak_place)
            place, valley, peak = start + shortest, np.inf, -np.inf
            continue
        if surprise < valley:
            valley, peak, peak_place = surprise, surprise, place
        place += step
    return cuts


def _surprise(past: Floats, coming: Floats) -> float:
    variances, axes = np.linalg.eigh(np.cov(past.T))
    noise = np.cumsum(variances) <= (1 - KEPT_VARIANCE) * variances.sum()
    if noise.any():
        variances[noise] = variances[noise].mean()
    return float(np.mean(((coming - past.mean(axis=0)) @ axes) ** 2 / np.maximum(variances, LEAST_VARIANCE)))
