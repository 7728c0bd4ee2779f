"""Finds a camera that moved during the recording, by giving it one pose before some moment and another after."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core.arrays import Floats
from mocap_core.bundle import adjust
from mocap_core.lenses import project
from mocap_nodes.calibration.board_rig import BoardRig, solve_rig
from mocap_nodes.calibration.linking import Unlinked
from mocap_nodes.calibration.moments import nearest

FEWEST_MOMENTS = 3
LEAST_EXPLAINED = 0.3
"""The share of a camera's misses that a second pose must promise to remove before it is tried."""
LEAST_GAIN, LEAST_PIXELS = 1.5, 1.5
SUSPECTS = 2
_STEP = 1e-5


class Bump(NamedTuple):
    """A camera's move."""

    cameras: list[int]
    """The one that moved, and then any other whose move would look the same."""
    before: float
    after: float
    """The shared times between which it happened."""
    pixels: float
    rig: BoardRig
    """With the camera as it stood afterwards, and as it stood before as an extra one at the end."""


def find_bump(rig: BoardRig) -> Bump | None:
    """Return the single move that makes the rig fit much better, if there is one."""
    splits = sorted(((*_best_split(rig, index), index) for index in range(len(rig.found.cameras))), reverse=True)
    tried = []
    for explained, before, after, index in splits[:SUSPECTS]:
        with suppress(Unlinked):
            if explained > LEAST_EXPLAINED:
                split = _solve_split(rig, index, before, after)
                own = [index, len(rig.found.cameras)]
                gain, pixels = _error(rig, own[:1]) / _error(split, own), _shift(split, own)
                if gain > LEAST_GAIN and pixels > LEAST_PIXELS and split.misfits().max() <= 1:
                    tried.append(Bump([index], before, after, pixels, split))
    if not tried:
        return None
    tried.sort(key=lambda bump: _error(bump.rig))
    alike = [bump for bump in tried if _error(bump.rig) < 1.1 * _error(tried[0].rig)]
    # A knock turns a camera and hardly shifts it. Blamed on its partner, the same change is a wide swing.
    alike.sort(key=_travel)
    return alike[0]._replace(cameras=[bump.cameras[0] for bump in alike])


def _best_split(rig: BoardRig, index: int) -> tuple[float, float, float]:
    """Return the most that two poses explain of a camera's misses, and the times either side of the change."""
    moments, cameras = np.flatnonzero(np.isfinite(rig.errors()[index])), rig.found.cameras
    if len(moments) < 2 * FEWEST_MOMENTS:
        return 0.0, 0.0, 0.0
    pixels, weights, bodies = rig.pixels[:, moments], rig.weights[:, moments].copy(), rig.found.bodies
    gains, weights[index] = np.sqrt(weights[index])[..., np.newaxis], 0
    bodies = bodies._replace(rotations=bodies.rotations[moments], positions=bodies.positions[moments])
    points = adjust(cameras, bodies, pixels, weights, held=range(len(cameras)), steps=6).bodies.points()
    camera = cameras[index]
    shown = project(camera, points)
    columns = []
    for step in _STEP * np.eye(6):
        turn = Rotation.from_rotvec(step[:3]).as_matrix()
        moved = camera.replace(rotation=turn @ camera.rotation, translation=turn @ camera.translation + step[3:])
        columns.append((project(moved, points) - shown) / _STEP)
    terms = np.stack([*columns, shown - pixels[index]], axis=-1) * gains[..., np.newaxis]
    terms = np.nan_to_num(terms + 0 * terms[..., -1:]).reshape(len(moments), -1, 7)
    sizes = np.linalg.norm(terms[..., -1], axis=1)
    # One wild view must not pass for a move.
    terms *= np.minimum(np.sort(sizes)[-FEWEST_MOMENTS] / (sizes + 1e-12), 1)[:, np.newaxis, np.newaxis]
    sums = np.cumsum(terms.transpose(0, 2, 1) @ terms, axis=0)
    early = sums[FEWEST_MOMENTS - 1 : -FEWEST_MOMENTS]
    left = _unexplained(early) + _unexplained(sums[-1] - early)
    last = int(left.argmin()) + FEWEST_MOMENTS - 1
    explained = float(1 - left.min() / (_unexplained(sums[-1:])[0] + 1e-12))
    return explained, rig.times[moments[last]], rig.times[moments[last + 1]]


def _unexplained(sums: Floats) -> Floats:
    steps = np.linalg.solve(sums[:, :6, :6] + 1e-6 * np.eye(6), sums[:, :6, 6:])
    return sums[:, 6, 6] - np.vecdot(steps[..., 0], sums[:, :6, 6])


def _solve_split(rig: BoardRig, index: int, before: float, after: float) -> BoardRig:
    tracks, lenses = list(rig.session.tracks), list(rig.session.lenses)
    track, frames = tracks[index], np.arange(len(tracks[index].times))
    last, first = nearest(track.times, np.array([before, after]))
    halves = [np.where(keep[:, None, None], track.pixels, np.nan) for keep in (frames >= first, frames <= last)]
    tracks[index], earlier = (track._replace(pixels=pixels) for pixels in halves)
    return solve_rig(rig.session._replace(tracks=[*tracks, earlier], lenses=[*lenses, lenses[index]]))


def _error(rig: BoardRig, cameras: list[int] | None = None) -> float:
    """Return the mean of the worst view's miss at the moments that some cameras saw, leaving out the very worst."""
    errors = rig.errors()
    worst = np.sort(np.nanmax(errors[:, np.isfinite(errors[cameras or slice(None)]).any(axis=0)], axis=0))
    return float(np.minimum(worst, worst[-min(FEWEST_MOMENTS, len(worst))]).mean())


def _shift(rig: BoardRig, pair: list[int]) -> float:
    """Return how far two cameras' pictures differ, in pixels, where the board was."""
    shifts = []
    for index in pair:
        points = rig.found.bodies.points()[: len(rig.times)][np.isfinite(rig.errors()[index])]
        apart = np.linalg.norm(np.subtract(*(project(rig.found.cameras[own], points) for own in pair)), axis=2)
        shifts.append(float(np.median(np.nan_to_num(apart, nan=1e4))))
    return min(shifts)


def _travel(bump: Bump) -> float:
    cameras = bump.rig.found.cameras
    return float(np.linalg.norm(cameras[bump.cameras[0]].position - cameras[-1].position))
