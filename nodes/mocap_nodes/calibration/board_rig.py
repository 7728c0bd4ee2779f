"""Places cameras from the moments at which two or more saw a board, and adjusts them all together."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mocap_core import Camera
from mocap_core.arrays import Floats, Ints
from mocap_core.bundle import Adjusted, Bodies, adjust
from mocap_core.lenses import project
from mocap_core.rig_start import guess_camera
from mocap_nodes.calibration.fit_lens import (
    ALIKE_PIXELS,
    NOISE_ALLOWANCE,
    PRIORS,
    Lens,
    board_poses,
    fixes_pose,
    outlines,
)
from mocap_nodes.calibration.linking import chain_poses, rigid
from mocap_nodes.calibration.moments import Track, Views, common_times, nearest, spread_out, views_at

MOST_MOMENTS, FEWEST_FOR_A_PAIR = 400, 12
CANDIDATES = 24
AGREEING_SHARE = 0.03
"""Two cameras' own poses of the board agree within this share of its distance."""
JITTER_SECONDS = 0.002
"""The timing error of a corner from a rolling shutter and an uneven clock, which makes fast frames count less."""
SLOW_PIXELS_A_SECOND = 100.0
DELAY_SECONDS = 0.05
SETTLED_STEPS, MOST_ROUNDS = 0.1, 5


class Session(NamedTuple):
    """What the cameras saw of a board."""

    tracks: Sequence[Track]
    lenses: Sequence[Lens]
    shape: Floats
    symmetries: Ints
    moving: bool
    """Whether the tracks are from videos."""
    wanted: Floats
    """Times at which the board's pose is wanted, even if only one camera saw it."""


class BoardRig(NamedTuple):
    """A solution. Its bodies are the board at `times`, and then in views that serve only one camera's lens."""

    session: Session
    """With its tracks on the solved clock."""
    times: Floats
    pixels: Floats
    weights: Floats
    found: Adjusted

    def errors(self) -> Floats:
        """Return (camera, moment): each view's weighted RMS miss, NaN unless another camera saw that moment too."""
        squares = (self.weights * self.found.errors() ** 2)[:, : len(self.times)]
        counts = np.isfinite(squares).sum(axis=2)
        shared = (counts > 0) & (np.sum(counts > 0, axis=0) > 1)
        return np.sqrt(np.nansum(squares, axis=2) / np.where(shared, counts, np.nan))

    def misfits(self) -> Floats:
        """Return (camera,): the miss that a quarter of its shared views exceed, over the most that can be right."""
        limits = [max(8 * lens.noise, 0.0025 * max(lens.camera.size)) for lens in self.session.lenses]
        worst = [np.nanpercentile(own, 75) if np.isfinite(own).any() else 0.0 for own in self.errors()]
        return np.divide(worst, limits)


def solve_rig(session: Session, poses_only: bool = False) -> BoardRig:
    """Find every camera in the first one's frame, with its lens and its timing unless `poses_only`.

    Raises `Unlinked`.
    """
    shape, lenses, cameras = session.shape, session.lenses, [lens.camera for lens in session.lenses]
    expected = [guess_camera(camera.size, camera.matrix[1, 1], camera.fisheye) for camera in cameras]
    noise = NOISE_ALLOWANCE * float(np.median([lens.noise for lens in lenses]))
    times = _choose_moments(session)
    for turn in range(MOST_ROUNDS):
        views = views_at(session.tracks, times, session.moving)
        poses = [board_poses(camera, shape, own) for camera, own in zip(cameras, views.pixels)]
        if not turn:
            pairs = combinations(range(len(cameras)), 2)
            links = {
                pair: link for pair in pairs if (link := _link(poses[pair[0]], poses[pair[1]], session.symmetries))
            }
            cameras = chain_poses(cameras, links)
        bodies, views = _agreed(cameras, poses, views, session.symmetries)
        bodies, views = _with_lens_views(session, cameras, times, bodies, views)
        doubts = views.doubts**2 + JITTER_SECONDS**2 * np.sum(views.velocities**2, axis=3)
        weights = 1 / (1 + doubts / noise**2)
        found = adjust(
            cameras,
            bodies,
            views.pixels,
            weights,
            lens={} if poses_only else PRIORS,
            expected=expected,
            noise=noise,
            velocities=views.velocities if session.moving and not poses_only else None,
            delay=DELAY_SECONDS,
            steps=30,
            tolerance=1e-4 if turn else 1e-3,
        )
        cameras, noise = found.cameras, max(NOISE_ALLOWANCE * found.noise(), noise / 2)
        session = session._replace(tracks=[track.later(-delay) for track, delay in zip(session.tracks, found.delays)])
        if turn and np.all(abs(found.delays) < SETTLED_STEPS * session.tracks[0].step()):
            break
    return BoardRig(session, times, views.pixels, weights, found)


def _choose_moments(session: Session) -> Floats:
    """Keep the most varied moments of each pair of cameras. Where there are plenty, the fastest third is left out."""
    times = common_times(session.tracks)
    places, speeds, seen = [], [], []
    for track in session.tracks:
        pixels, velocities, _ = (own[0] for own in views_at([track], times, session.moving))
        seen.append(fixes_pose(session.shape, pixels))
        places.append(outlines(session.shape, pixels))
        speeds.append(np.linalg.norm(velocities, axis=2).max(axis=1))
    pairs = [pair for pair in combinations(range(len(seen)), 2) if np.any(seen[pair[0]] & seen[pair[1]])]
    chosen, count = [session.wanted], max(MOST_MOMENTS // max(len(pairs), 3), FEWEST_FOR_A_PAIR)
    for first, second in pairs:
        both = np.flatnonzero(seen[first] & seen[second])
        if len(both) > 3 * count:
            speed = (speeds[first] + speeds[second])[both]
            both = both[speed <= np.percentile(speed[speed >= min(speed.max(), SLOW_PIXELS_A_SECOND)], 67)]
        chosen.append(times[both[spread_out(np.hstack([places[first], places[second]])[both], count, ALIKE_PIXELS)]])
    return np.unique(np.concatenate(chosen))


def _link(first: Bodies, second: Bodies, symmetries: Ints) -> tuple[float, Floats] | None:
    """Return the transform from one camera to another that most of their shared moments agree on, with its support."""
    both = np.flatnonzero(np.isfinite(first.positions[:, 0] + second.positions[:, 0]))
    if not len(both):
        return None
    shape, some = first.shape, both[:: -(-len(both) // CANDIDATES)]
    # Each order of the corners is the board turned about its normal.
    turns = [np.linalg.lstsq(shape[:, :2], shape[order, :2])[0].T for order in symmetries]
    spins = np.tile(np.eye(4), (len(turns), 1, 1, 1))
    spins[:, 0, :2, :2] = turns
    one, other = (rigid(own.rotations, own.positions) for own in (first, second))
    candidates = (other[some] @ spins @ np.linalg.inv(one[some])).reshape(-1, 1, 1, 4, 4)
    rim = np.vstack(
        [np.array([[1, 1, 0], [-1, 1, 0], [0, -1, 0]]).T * abs(shape).max(axis=0)[:, np.newaxis], np.ones(3)]
    )
    apart = np.linalg.norm(candidates @ (one[both] @ rim) - other[both] @ spins @ rim, axis=3).mean(axis=3).min(axis=1)
    reach = np.linalg.norm(first.positions[both], axis=1) + np.linalg.norm(second.positions[both], axis=1)
    support = np.sum(1 / (1 + (2 * apart / (AGREEING_SHARE * reach)) ** 2), axis=1)
    return float(support.max()), candidates[support.argmax(), 0, 0]


def _agreed(cameras: list[Camera], poses: list[Bodies], views: Views, symmetries: Ints) -> tuple[Bodies, Views]:
    """Take at each moment the one camera's pose that suits all best, and list every view's corners in its order."""
    count = views.pixels.shape[1]
    best = Bodies(poses[0].shape, np.tile(np.eye(3), (count, 1, 1)), np.full((count, 3), np.nan))
    least, orders = np.full(count, np.inf), np.zeros((len(cameras), count), int)
    for camera, pose in zip(cameras, poses):
        known = np.flatnonzero(np.isfinite(pose.positions[:, 0]))
        own = Bodies(
            pose.shape, camera.rotation.T @ pose.rotations, (pose.positions - camera.translation) @ camera.rotation
        )
        points = own.points()[known]
        shown = np.array([project(other, points) for other in cameras])[:, :, np.newaxis]
        squares = np.sum((np.nan_to_num(shown) - views.pixels[:, known][:, :, symmetries]) ** 2, axis=4)
        costs = np.nansum(np.log1p(squares / ALIKE_PIXELS**2), axis=3)
        better = costs.min(axis=2).sum(axis=0) < least[known]
        moments = known[better]
        least[moments], orders[:, moments] = costs.min(axis=2).sum(axis=0)[better], costs.argmin(axis=2)[:, better]
        best.rotations[moments], best.positions[moments] = own.rotations[moments], own.positions[moments]
    corners = symmetries[orders]
    return best, Views(
        *(np.take_along_axis(own, corners[..., np.newaxis] if own.ndim == 4 else corners, axis=2) for own in views)
    )


def _with_lens_views(
    session: Session, cameras: list[Camera], times: Floats, bodies: Bodies, views: Views
) -> tuple[Bodies, Views]:
    """Add the views that each lens was fitted to, where they are not among the moments already."""
    rotations, positions, extras = [bodies.rotations], [bodies.positions], [views.pixels]
    for index, (camera, track, lens) in enumerate(zip(cameras, session.tracks, session.lenses)):
        frames = nearest(track.times, times[np.isfinite(views.pixels[index, ..., 0]).any(axis=1)])
        pixels = lens.views[~np.isin(*(np.nansum(own, axis=(1, 2)) for own in (lens.views, track.pixels[frames])))]
        pose = board_poses(camera, session.shape, pixels)
        rotations.append(camera.rotation.T @ pose.rotations)
        positions.append((pose.positions - camera.translation) @ camera.rotation)
        extras.append(np.full((len(cameras), *pixels.shape), np.nan))
        extras[-1][index] = pixels
    pixels = np.concatenate(extras, axis=1)
    padding = (0, 0), (0, pixels.shape[1] - len(times)), (0, 0)
    return (
        Bodies(session.shape, np.concatenate(rotations), np.concatenate(positions)),
        Views(pixels, np.pad(views.velocities, (*padding, (0, 0))), np.pad(views.doubts, padding)),
    )
