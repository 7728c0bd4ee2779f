"""Known motion, as cameras with known clocks would give its keypoints."""

import cv2
import numpy as np
from scipy.interpolate import CubicSpline

from graph_engine import Each
from mocap_core import PeopleTracks
from tests.support.projected import cmu_limbs, spoil
from tests.support.truth import LIMBS


def performer(data, clip, place=(0, 0, 0), seconds=10):
    """Return a CMU clip's limb points as a function of time, NaN beyond its ends."""
    points = cmu_limbs(data / f"motion/cmu/{clip}.bvh", seconds)
    return CubicSpline(np.arange(len(points)) / 60, points + place, extrapolate=False)


def watch(people, cameras, starts, seconds, rates=30, drifts=1, seed=0, names=LIMBS, **faults):
    """Return each camera's tracks. It starts at `starts` on the true clock, on which its second lasts `drifts`."""
    random, tracks = np.random.default_rng(seed), Each()
    settings = np.broadcast_arrays(np.arange(len(cameras)), starts, seconds, rates, drifts)
    for (name, camera), index, start, length, rate, drift in zip(cameras.items(), *settings):
        times = np.arange(round(length * rate)) / rate
        seen = people[name] if isinstance(people, dict) else people
        points = np.stack([seen[slot](start + drift * times) for slot in random.permutation(len(seen))])
        pose = cv2.Rodrigues(camera.rotation)[0], camera.translation
        pixels = cv2.projectPoints(points.reshape(-1, 3), *pose, camera.matrix, camera.distortion)[0]
        pixels = pixels.reshape(*points.shape[:3], 2)
        # Swaps pass from row to row, so rows that are thrown away leave this camera's people unswapped at times.
        pixels = spoil(np.concatenate([pixels] * 3), seed * 100 + index, **faults)[index % 3 * len(seen) :][: len(seen)]
        pixels = np.ascontiguousarray(pixels.swapaxes(0, 1))
        tracks[name] = PeopleTracks(times=times, names=names, positions=pixels, confidence=np.isfinite(pixels[..., 0]))
    return tracks


def misses(clocks, tracks, starts, drifts=1):
    """Return how far apart, in seconds, the clocks put two cameras' frames of one moment, at worst."""
    _, starts, drifts = np.broadcast_arrays(np.arange(len(tracks)), starts, drifts)
    ends = [start + drift * track.times[-1] for start, drift, track in zip(starts, drifts, tracks.values())]
    moments = np.array([max(starts), min(ends)])
    shared = [clocks[name].shared((moments - start) / drift) for name, start, drift in zip(tracks, starts, drifts)]
    return np.ptp(shared, axis=0).max()


def cut(track, first, last=None, every=1):
    """Return some frames of a track, as a clip that starts at zero."""
    part = slice(first, last, every)
    times = track.times[part] - track.times[first]
    return track.replace(times=times, positions=track.positions[part], confidence=track.confidence[part])


def wriggler(seed, place=(0, 0, 0), size=0.12, period=None):
    """Return twelve points that sway about a body's shape for ever, as a function of time."""
    random = np.random.default_rng(seed + 1000)
    heights = np.tile([1.4, 1.15, 0.9, 0.9, 0.5, 0.1], 2)
    rest = np.column_stack([np.repeat([0.25, -0.25], 6), heights, np.zeros(12)]) + place
    hertz = np.arange(1, 3) / period if period else random.uniform(0.2, 1.5, 8)
    reaches, phases = (
        random.normal(0, size / len(hertz) ** 0.5, (len(hertz), 12, 3)),
        random.uniform(0, 7, (len(hertz), 12, 3)),
    )
    return lambda times: (
        rest + (reaches * np.sin(2 * np.pi * np.outer(times, hertz)[..., None, None] + phases)).sum(axis=1)
    )
