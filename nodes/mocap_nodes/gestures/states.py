"""Brings a movement of any length to a fixed number of states, so that two can be compared (Unzueta 2009)."""

import numpy as np
from scipy.interpolate import CubicSpline

from mocap_core.arrays import Floats
from mocap_nodes.gestures.features import TRAVEL, TURN, Features, Frames
from mocap_nodes.gestures.torso import seen_facing

STATES = 30
POSTURE_WEIGHT = 0.5
"""How much a body point's mean place counts beside its movement. People differ more in stance than in gesture."""
FARTHEST_TRAVEL = 1.0
"""Body heights. Travel levels off here, so that the length of a walk does not drown what the limbs do."""
LEAST_SEEN = 0.25
"""A feature that is known in a smaller share of a movement's frames is left out of the comparison."""


def to_states(frames: Frames, features: Features, *, centre: bool, rescale: bool) -> Floats | None:
    """Return the (state, feature, axis) form of a movement, or None if too little of it was seen."""
    if len(frames.times) < 2 or np.isnan(frames.units).all(axis=0).any():
        return None
    states = resample(frames.times, frames.values / np.nanmedian(frames.units, axis=0)[:, None])
    if np.isnan(states[0, :, 0]).mean() > 0.5:
        return None
    if features.on_body.any():
        _start_at_origin(states, features, frames.forward)
    weights = np.zeros(1) if centre else np.where(features.on_body, POSTURE_WEIGHT, 1.0)
    states -= (1 - weights[:, None]) * states.mean(axis=0)
    if rescale and (size := spread(states)) > 0:
        states /= size
    return states


def spread(states: Floats) -> float:
    """Return how large a movement is: the root mean square distance of its features from their mean places."""
    return float(np.sqrt(np.nanmean(np.square(states - states.mean(axis=0)).sum(axis=-1))))


def resample(times: Floats, values: Floats) -> Floats:
    """Sample values (time, ...) at evenly spaced times, by a cubic spline that keeps the slopes at both ends."""
    # Gaps and uneven steps are bridged by straight lines first, since a spline swings wide across them.
    even = np.linspace(times[0], times[-1], len(times))
    columns = values.reshape(len(times), -1)
    known = np.isfinite(columns)
    usable = known.mean(axis=0) >= LEAST_SEEN
    filled = np.zeros_like(columns)
    for column in np.flatnonzero(usable):
        filled[:, column] = np.interp(even, times[known[:, column]], columns[known[:, column], column])
    ends = (1, filled[1] - filled[0]), (1, filled[-1] - filled[-2])
    states = CubicSpline(np.arange(len(times)), filled, bc_type=ends)(np.linspace(0, len(times) - 1, STATES))
    return np.where(usable, states, np.nan).reshape(STATES, *values.shape[1:])


def _start_at_origin(states: Floats, features: Features, forward: Floats) -> None:
    """Restate travel and turn from where the body stood and faced as the movement began."""
    known = forward[np.isfinite(forward[:, 0])]
    facing = known[: len(known) // 5 + 1].sum(axis=0)
    facing /= np.linalg.norm(facing) or 1.0
    for index, name in enumerate(features.names):
        if name in (TRAVEL, TURN):
            path = seen_facing(states[:, index] - states[0, index], facing)
            reach = np.hypot(path[:, 0], path[:, 2]).max()
            path[:, ::2] /= np.hypot(1.0, reach / FARTHEST_TRAVEL) if name == TRAVEL else 1.0
            states[:, index] = path
