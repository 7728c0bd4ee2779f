"""The moving frame of a rigid group of markers (Silaghi and others 1998)."""

from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.rotations import unit
from mocap_nodes.kinematics.fitting.marker_chain import best_turns, turned

LEAST_WIDTH_METRES = 0.01
"""Markers that are closer than this to one line do not show the roll about it."""


class Frames(NamedTuple):
    """A segment's origin (time, 3) and axes as columns (time, 3, 3), with NaN where too few markers show."""

    origins: Floats
    turns: Floats

    def to_local(self, points: Floats) -> Floats:
        """Bring world points (time, point, 3) into the segment's frame."""
        return (points - self.origins[:, None]) @ self.turns

    def to_world(self, point: Floats) -> Floats:
        """Return the track (time, 3) of a point that rides on the segment."""
        return self.origins + self.turns @ point


def segment_frames(tracks: Floats, weights: Floats) -> Frames | None:
    """Return the frames of markers (time, marker, 3), or None if they lie on one line or never all show.

    The origin is their weighted centroid. X points at the marker that is farthest from it, and the plane of X and Y
    holds the one that is farthest from X, in the first frame that shows them all. From there a least-squares fit
    carries the frame, so that all markers steady it and any three are enough.
    """
    whole = np.flatnonzero(np.isfinite(tracks).all(axis=(1, 2)))
    if not len(whole):
        return None
    shape = tracks[whole[0]] - weights @ tracks[whole[0]] / weights.sum()
    first = unit(shape[np.argmax(weights * np.linalg.norm(shape, axis=1))])
    aside = shape - np.outer(shape @ first, first)
    widths = np.linalg.norm(aside, axis=1)
    if widths.max() < LEAST_WIDTH_METRES:
        return None
    second = unit(aside[np.argmax(weights * widths)])
    frames = _carry(shape @ np.column_stack([first, second, np.cross(first, second)]), tracks, weights)
    return _carry(np.nanmedian(frames.to_local(tracks), axis=0), tracks, weights)


def _carry(shape: Floats, tracks: Floats, weights: Floats) -> Frames:
    shares = np.isfinite(tracks[..., 0]) * weights
    enough = np.count_nonzero(shares, axis=1) >= 3
    shares, seen = shares[enough] / shares[enough].sum(axis=1, keepdims=True), np.nan_to_num(tracks[enough])
    middles, centres = np.sum(seen * shares[..., None], axis=1), shares @ shape
    frames = Frames(np.full((len(tracks), 3), np.nan), np.full((len(tracks), 3, 3), np.nan))
    spread = ((seen - middles[:, None]) * shares[..., None]).swapaxes(1, 2) @ (shape - centres[:, None])
    frames.turns[enough] = best_turns(spread)
    frames.origins[enough] = middles - turned(frames.turns[enough], centres)
    return frames
