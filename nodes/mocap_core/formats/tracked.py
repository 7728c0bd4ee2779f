"""The markers and rigid bodies of an optical system's table, as takes."""

from collections.abc import Sequence

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.formats.frames import distinct_names
from mocap_core.rotations import make_continuous, unit
from mocap_core.types.motion import Motion, Skeleton
from mocap_core.types.points import PointTracks


def marker_tracks(times: Floats, names: Sequence[str], positions: Floats) -> PointTracks:
    """Return markers (time, marker, 3). One that lacks any coordinate is a gap."""
    positions = np.where(np.isfinite(positions).all(axis=-1, keepdims=True), positions, np.nan)
    return PointTracks(times=times, names=tuple(distinct_names(names)), positions=positions)


def rigid_bodies(times: Floats, names: Sequence[str], positions: Floats, quaternions: Floats) -> Motion:
    """Return a motion in which each body is a root of its own. A body that was lost is NaN."""
    seen = np.isfinite(positions).all(axis=-1) & (np.linalg.norm(quaternions, axis=-1) > 0.5)
    rotations = np.full(quaternions.shape, np.nan)
    for body, frames in enumerate(seen.T):
        rotations[frames, body] = make_continuous(unit(quaternions[frames, body]))
    count = len(names)
    skeleton = Skeleton(
        names=tuple(distinct_names(names)),
        parents=(-1,) * count,
        offsets=np.zeros((count, 3)),
        tips=np.full((count, 3), np.nan),
    )
    translations = np.where(seen[..., np.newaxis], positions, np.nan)
    return Motion(times=times, skeleton=skeleton, translations=translations, rotations=rotations)
