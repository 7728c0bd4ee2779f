"""Which frames of a take a fit uses, and how far it trusts each marker in them."""

import numpy as np

from graph_engine import InputError
from mocap_core import PointTracks
from mocap_core.arrays import Bools, Ints
from mocap_nodes.kinematics.fitting.marker_chain import Seen
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel, tracks_of

LEAST_SHARE_SEEN = 0.5
FULL_SHARE_SEEN = 0.9
STATIC_SHARE = 0.2
"""Of the frames that a fit uses, those that come from a static trial."""


def seen_in(take: PointTracks, model: MarkerModel) -> Seen:
    """Return the model's markers, with noise relative to that of a usual one. A filled-in point counts as a gap."""
    positions = tracks_of(take, model.names)
    weights = np.array([mount.weight for mount in model.mounts])
    noise = np.tile(np.where(weights > 0, 1 / np.maximum(weights, 1e-9), np.inf), (len(positions), 1))
    if take.uncertainty is not None and (known := take.uncertainty[np.isfinite(take.uncertainty)]).any():
        relative = np.nan_to_num(take.uncertainty / np.median(known[known > 0]), nan=1.0, posinf=np.inf)
        for index, name in enumerate(model.names):
            if name in take.names:
                noise[:, index] *= np.maximum(relative[:, take.names.index(name)], 0.1)
    return Seen(positions, np.where(np.isfinite(positions).all(axis=2), noise, np.inf))


def well_seen(seen: Seen, share: float = LEAST_SHARE_SEEN) -> Bools:
    """Return which frames show a share of the markers that the best frame shows."""
    counts = np.isfinite(seen.noise).sum(axis=1)
    if counts.max(initial=0) < 3:
        raise InputError("No frame shows three of the model's markers. Give a take with the same marker names.")
    return counts >= max(share * counts.max(), 3)


def varied_frames(seen: Seen, most: int) -> Ints:
    """Return up to `most` well-seen frames, each as unlike in shape to those before it as can be."""
    frames = np.flatnonzero(well_seen(seen))
    if len(frames) <= most:
        return frames
    if (full := np.flatnonzero(well_seen(seen, FULL_SHARE_SEEN))).size >= most:
        frames = full
    positions = seen.positions[frames]
    shifts = (1, positions.shape[1] // 2)
    shapes = np.hstack([np.linalg.norm(positions - np.roll(positions, shift, axis=1), axis=2) for shift in shifts])
    known = np.isfinite(shapes)
    shapes = np.where(known, shapes - np.nansum(shapes, axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    chosen, distances = [], np.full(len(frames), np.inf)
    latest = int(np.argmin(np.sum(shapes**2, axis=1)))
    for _ in range(most):
        chosen.append(latest)
        distances = np.minimum(distances, np.sum((shapes - shapes[latest]) ** 2, axis=1))
        distances[latest] = -1
        latest = int(np.argmax(distances))
    return frames[np.sort(chosen)]


def fitting_frames(model: MarkerModel, take: PointTracks, static: PointTracks | None, most: int) -> tuple[Seen, Seen]:
    """Return the frames to fit to, those of a static trial first, and the frame that follows each."""
    chosen, following = [], []
    for own, count in ((static, max(round(STATIC_SHARE * min(most, len(take.times))), 1)), (take, most)):
        if own is not None:
            seen = seen_in(own, model)
            frames = varied_frames(seen, count)
            later = seen.frames(np.minimum(frames + 1, len(own.times) - 1))
            later.noise[frames + 1 == len(own.times)] = np.inf
            chosen.append(seen.frames(frames))
            following.append(later)
    first, second = (Seen(*map(np.concatenate, zip(*parts))) for parts in (chosen, following))
    return first, second
