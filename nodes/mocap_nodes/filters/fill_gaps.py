"""Bridges short gaps in point tracks."""

import numpy as np
import scipy
from pydantic import Field

from graph_engine import Node
from mocap_core import PointTracks
from mocap_core.arrays import Floats
from mocap_core.gaps import runs

HELD_SECONDS = 0.1


class FillGaps(Node):
    """Fill short gaps in point tracks with curves that do not overshoot. Longer gaps stay empty."""

    longest: float = Field(0.5, ge=0, description="The longest gap to fill, in seconds.")

    def process(self, points: PointTracks) -> PointTracks:
        tracks = [fill_gaps(points.times, track, self.longest) for track in points.positions.swapaxes(0, 1)]
        positions = np.stack(tracks, axis=1)
        if points.uncertainty is None:
            return points.replace(positions=positions)
        filled = np.isnan(points.positions[..., 0]) & np.isfinite(positions[..., 0])
        return points.replace(positions=positions, uncertainty=np.where(filled, np.inf, points.uncertainty))


def fill_gaps(times: Floats, track: Floats, longest: float) -> Floats:
    """Return one point's track (time, axis) with gaps of up to `longest` seconds filled.

    A gap at either end has nothing to bridge to, so it is filled only if brief, by holding the nearest value.
    """
    seen = np.isfinite(track.sum(axis=1))
    if seen.all() or seen.sum() < 2:
        return track
    short = np.zeros(len(times), bool)
    for start, end in runs(~seen):
        limit = longest if start > 0 and end < len(times) else min(longest, HELD_SECONDS)
        length = times[end] - times[start] if end < len(times) else times[-1] - times[start - 1]
        short[start:end] = length <= limit + 1e-9
    curve, filled = scipy.interpolate.PchipInterpolator(times[seen], track[seen]), track.copy()
    filled[short] = curve(np.clip(times[short], curve.x[0], curve.x[-1]))
    return filled
