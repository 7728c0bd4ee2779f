"""Hampel's median test, with room for a point that is moving fast."""

import numpy as np
from pydantic import Field
from scipy.ndimage import median_filter

from graph_engine import Node
from mocap_core import PointTracks
from mocap_core.arrays import Bools, Floats

WINDOW_FRAMES = 5
LEAST_SPIKE_METRES = 0.005
WELL_SEEN_RATIO = 1.2
WELL_SEEN_MARGIN = 2.5


class RemoveSpikes(Node):
    """Turn points that leap away and back within a frame or two into gaps."""

    threshold: float = Field(4.0, gt=0, description="How many times its usual jitter a point must leap.")

    def process(self, points: PointTracks) -> PointTracks:
        thresholds = np.full(points.positions.shape[:2], self.threshold)
        if points.uncertainty is not None:
            # A leap that as many cameras saw as usual is more likely a punch than a mistake.
            errors = np.nan_to_num(points.uncertainty, nan=np.inf, posinf=np.inf)
            thresholds[errors <= WELL_SEEN_RATIO * np.median(errors, axis=0)] *= WELL_SEEN_MARGIN
        tracks = zip(points.positions.swapaxes(0, 1), thresholds.T)
        spikes = np.column_stack([find_spikes(points.times, track, threshold) for track, threshold in tracks])
        if spikes.any():
            self.context.note(f"{spikes.sum()} of {spikes.size} points leapt away and back, and were removed.")
        return points.replace(positions=np.where(spikes[..., None], np.nan, points.positions))


def find_spikes(times: Floats, track: Floats, thresholds: Floats) -> Bools:
    """Return which frames of one point's track (time, 3) are spikes, given each frame's threshold."""
    spikes = np.zeros(len(times), dtype=bool)
    seen = np.isfinite(track[:, 0])
    times, track = times[seen], track[seen]
    if len(times) <= WINDOW_FRAMES:
        return spikes
    # Taking out the travel first lets the median see a spike on a point that moves further than that each frame.
    steps = np.diff(times)[:, None]
    velocities = _running_median(np.diff(track, axis=0) / steps, 2 * WINDOW_FRAMES - 1)
    steady = track - np.vstack([np.zeros(3), np.cumsum(velocities * steps, axis=0)])
    leaps = np.linalg.norm(steady - _running_median(steady, WINDOW_FRAMES), axis=1)
    wobbles = np.linalg.norm(np.diff(steady, axis=0), axis=1)
    local = median_filter(np.append(wobbles, wobbles[-1]), size=2 * WINDOW_FRAMES + 1, mode="mirror")
    jitter = np.maximum(local, np.median(wobbles))
    spikes[seen] = leaps > np.maximum(thresholds[seen] * jitter, LEAST_SPIKE_METRES)
    return spikes


def _running_median(track: Floats, frames: int) -> Floats:
    """Filter each axis by itself, for which SciPy has a much faster way."""
    return np.column_stack([median_filter(axis, frames, mode="mirror") for axis in track.T])
