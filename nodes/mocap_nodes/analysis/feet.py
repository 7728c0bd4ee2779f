"""The tracks of heels and toes, from markers, body points or a skeleton's animation."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from graph_engine import InputError
from mocap_core import Motion, PointTracks
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.gaps import runs
from mocap_core.landmarks import find_landmarks
from mocap_core.roles import find_roles
from mocap_core.rotations import rotate
from mocap_core.t_pose import t_pose

CUTOFF_HERTZ = 7.0
LONGEST_BRIDGE_SECONDS = 0.1
LEAST_FRAMES = 6
WIDEST_METRES = 2.0
# From the ankle to the left, up and forward, in lengths of the leg.
HEEL, TOE = np.array([0, -0.05, -0.075]), np.array([0, -0.04, 0.16])

_HEELS = ("heel", "ankle", "lateral_ankle", "medial_ankle")
_TOES = ("toe", "toe_tip", "first_metatarsal", "fifth_metatarsal")


class Feet(NamedTuple):
    """Smooth tracks (side, time, 3) at even times, left first, with NaN in long gaps."""

    times: Floats
    heels: Floats
    toes: Floats


def feet_of_points(points: PointTracks, places: Mapping[str, str]) -> tuple[Feet, list[str]]:
    """Return the feet, and the landmarks that they lack. An ankle stands in for a heel, and a heel for a toe."""
    counts = dict(zip(points.names, np.isfinite(points.positions[..., 0]).sum(axis=0)))
    found = find_landmarks(points.names, places)
    tracks = {place: points.positions[:, points.names.index(name)] for name, place in found.items() if counts[name]}
    chosen = []
    for parts in (_HEELS + _TOES, _TOES + _HEELS):
        for side in SIDES:
            if not (own := [place for part in parts if (place := f"{side}_{part}") in tracks]):
                raise InputError(
                    f"No point is known to be on the {side} foot. Say which are under `places`, such as "
                    f"M7: {side}_heel and M8: {side}_toe."
                )
            chosen.append(own[0])
    lacking = [f"{side} heel" for side, place in zip(SIDES, chosen) if not place.endswith("heel")]
    lacking += [f"{side} toe" for side, place in zip(SIDES, chosen[2:]) if not place.endswith(_TOES)]
    feet = _smoothed(points.times, np.array([tracks[place] for place in chosen]))
    spans = np.linalg.norm(feet.heels - (feet.heels[::-1] if lacking else feet.toes), axis=2)
    if np.isfinite(spans).any() and (span := np.nanmedian(spans)) > WIDEST_METRES:
        raise InputError(f"The points on the feet are {span:.0f} m apart. Set the reader's `unit`, and check its `up`.")
    return feet, lacking


def feet_of_motion(motion: Motion, overrides: Mapping[str, str]) -> Feet:
    """Return where heel and toe markers would be on a humanoid's feet."""
    roles = find_roles(motion.skeleton, overrides)
    (positions, rotations), standing = motion.world(), t_pose(motion.skeleton, roles) * (-1, -1, -1, 1)
    tracks = []
    for offset in (HEEL, TOE):
        for side in SIDES:
            leg = [roles.joints[f"{side}_{part}"] for part in ("thigh", "shin", "foot")]
            length = np.nanmedian(np.linalg.norm(np.diff(positions[:, leg], axis=1), axis=2).sum(axis=1))
            tracks.append(
                positions[:, leg[2]] + rotate(rotations[:, leg[2]], rotate(standing[leg[2]], length * offset))
            )
    return _smoothed(motion.times, np.array(tracks))


def _smoothed(times: Floats, tracks: Floats) -> Feet:
    """Resample tracks (4, time, 3) evenly, bridge their short gaps, and filter them with no lag."""
    if len(times) < LEAST_FRAMES:
        return Feet(times, *np.full((2, 2, len(times), 3), np.nan))
    count = min(round(np.ptp(times) / np.median(np.diff(times))) + 1, 10 * len(times))
    even, step = np.linspace(times[0], times[-1], count, retstep=True)
    smooth = np.full((len(tracks), len(even), 3), np.nan)
    filtering = scipy.signal.butter(2, min(CUTOFF_HERTZ * 2 * step, 0.9), output="sos")
    for track, result in zip(tracks, smooth):
        known = np.isfinite(track).all(axis=1)
        near = np.diff(times[known]) <= LONGEST_BRIDGE_SECONDS + 1.01 * step
        for start, end in runs(near):
            own_times, values = times[known][start : end + 1], track[known][start : end + 1]
            inside = (even >= own_times[0] - step / 2) & (even <= own_times[-1] + step / 2)
            if inside.sum() >= LEAST_FRAMES:
                values = scipy.interpolate.CubicSpline(own_times, values)(even[inside])
                result[inside] = scipy.signal.sosfiltfilt(filtering, values, axis=0, padlen=min(len(values) - 1, 100))
    return Feet(even, smooth[:2], smooth[2:])
