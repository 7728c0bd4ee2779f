"""How much later one video started than another, from the motion that both saw. An FFT tries every lag at once."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
import scipy

from mocap_core.arrays import Floats
from mocap_nodes.calibration.linking import best_links
from mocap_nodes.calibration.moments import LONGEST_STEPS, Track

FEWEST_SAMPLES = 10
NEAR_STEPS = 1
LEAST_ADVANTAGE = 1.3
"""How many times better than the given timing another must score."""

Scorer = Callable[[Floats, Floats], Floats]
"""Scores each lag of two evenly sampled series (time, point, axis), in the order of `lagged_sums`."""


def find_offsets(tracks: Sequence[Track], score: Scorer) -> Floats:
    """Return the seconds to add to each track's times. They are zero where the given times serve about as well."""
    step = max(track.step() for track in tracks)
    series = [_evenly(track, step) for track in tracks]
    lags, support = {}, {}
    for first, second in combinations(range(len(tracks)), 2):
        scores = score(series[first], series[second])
        seconds = (np.arange(len(scores)) - len(series[second]) + 1) * step
        seconds += tracks[first].times[0] - tracks[second].times[0]
        given = scores[abs(seconds) <= (NEAR_STEPS + 0.01) * step].max(initial=0)
        lags[first, second] = seconds[scores.argmax()] if scores.max() > LEAST_ADVANTAGE * given else 0.0
        lags[second, first], support[first, second] = -lags[first, second], float(scores.max())
    offsets = np.zeros(len(tracks))
    for old, new in best_links(len(tracks), support):
        offsets[new] = offsets[old] + lags[old, new]
    return offsets


def lagged_sums(first: Floats, second: Floats) -> Floats:
    """Return (lag, i, j): the sums of `first[t + lag, i] * second[t, j]` over the rows that have no NaN."""
    one, other = (np.where(np.isfinite(own).all(axis=1, keepdims=True), own, 0) for own in (first, second))
    return scipy.signal.fftconvolve(one[:, :, np.newaxis], other[::-1, np.newaxis], axes=0)


def rigid_score(first: Floats, second: Floats) -> Floats:
    """Score how much of two cameras' 3D motion one rigid transform between them explains (Kabsch 1976)."""
    points, noise = first.shape[1], 0.005 * np.nanmedian(np.linalg.norm(np.vstack([first, second]), axis=2))
    flats = [own.reshape(len(own), -1) for own in (first, second)]
    sums = lagged_sums(*(np.column_stack([own, np.sum(own**2, axis=1), np.ones(len(own))]) for own in flats))
    counts = np.maximum(np.round(sums[:, -1, -1]), 1)
    means = [own.reshape(-1, points, 3) / counts[:, None, None] for own in (sums[:, :-2, -1], sums[:, -1, :-2])]
    middles, squares = [own.mean(axis=1) for own in means], (sums[:, -2, -1] + sums[:, -1, -2]) / counts / points
    products = np.einsum("lpipj->lij", sums[:, :-2, :-2].reshape(-1, points, 3, points, 3)) / counts[:, None, None]
    covariances = products / points - middles[0][:, :, np.newaxis] * middles[1][:, np.newaxis]
    singular = np.linalg.svd(covariances, compute_uv=False)
    singular[:, 2] *= np.sign(np.linalg.det(covariances))
    left = squares - sum(np.sum(own**2, axis=1) for own in middles) - 2 * singular.sum(axis=1)
    motion = squares - sum(np.sum(own**2, axis=(1, 2)) for own in means) / points
    # Any two short arcs look alike, so only what is explained beyond nine tenths counts.
    gains = np.log(np.maximum(0.1 * motion / (np.maximum(left, 0) + noise**2), 1))
    return np.where(counts >= FEWEST_SAMPLES, counts * gains, 0)


def epipolar_score(first: Floats, second: Floats) -> Floats:
    """Score how nearly one fundamental matrix relates two cameras' tracks of a point (Hartley 1997)."""
    products = []
    for own in (first[:, 0], second[:, 0]):
        rays = np.insert((own - np.nanmean(own, axis=0)) / (np.nanstd(own, axis=0) + 1e-9), 2, 1, axis=1)
        products.append((rays[:, :, np.newaxis] * rays[:, np.newaxis]).reshape(-1, 9))
    moments = lagged_sums(*products).reshape(-1, 3, 3, 3, 3).transpose(0, 1, 3, 2, 4).reshape(-1, 9, 9)
    counts, values = moments[:, -1, -1], np.linalg.eigvalsh(moments)
    gains = np.log(np.maximum(0.25 * values[:, 1] / (abs(values[:, 0]) + 1e-6 * abs(counts) + 1e-12), 1))
    return np.where(counts >= 3 * FEWEST_SAMPLES, counts * gains, 0)


def _evenly(track: Track, step: float) -> Floats:
    times = np.arange(track.times[0], track.times[-1] + step / 2, step)
    frames = np.interp(times, track.times, np.arange(len(track.times)))
    before, after = np.floor(frames + 0.05).astype(int), np.ceil(frames - 0.05).astype(int)
    series = track.pixels[before] + (frames - before)[:, None, None] * (track.pixels[after] - track.pixels[before])
    series[track.times[after] - track.times[before] > LONGEST_STEPS * step] = np.nan
    return series
