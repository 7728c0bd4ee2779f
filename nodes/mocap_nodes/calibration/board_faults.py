"""Tries the usual reasons why cameras disagree about a board: different starts, a bumped camera, a mirrored picture."""

from contextlib import suppress

import numpy as np

from mocap_core.arrays import Floats
from mocap_nodes.calibration.board import Board
from mocap_nodes.calibration.board_rig import BoardRig, Session, solve_rig
from mocap_nodes.calibration.bumps import Bump, find_bump
from mocap_nodes.calibration.fit_lens import board_poses, fit_lens, fixes_pose, outlines
from mocap_nodes.calibration.linking import Unlinked
from mocap_nodes.calibration.offsets import find_offsets, rigid_score

MIRROR_SUSPECTS = 2


def best_rig(given: Session, bumps: bool = True) -> tuple[BoardRig, Bump | None]:
    """Return the first solution that fits, at the times that the motion shows or else at the given ones.

    If none fits, that at the given times is returned, or `Unlinked` is raised.
    """
    if given.moving and (offsets := _offsets(given)).any():
        moved = given._replace(tracks=[track.later(offset) for track, offset in zip(given.tracks, offsets)])
        with suppress(Unlinked):
            rig, bump = _solved(moved, bumps)
            if rig.misfits().max() <= 1:
                return rig, bump
    return _solved(given, bumps)


def mirrored_cameras(given: Session, rig: BoardRig, board: Board) -> list[int]:
    """Return the cameras whose pictures must be flipped for the rig to fit, if there are such."""
    suspects = [[int(index)] for index in np.argsort(-rig.misfits())[:MIRROR_SUSPECTS]]
    order = np.arange(len(given.shape))
    backwards = [index for index, track in enumerate(given.tracks) if is_mirrored(given.shape, track.pixels)]
    if 0 < len(backwards) < len(given.tracks):
        suspects = [backwards, *(own for own in suspects if own != backwards)]
    if board.kind == "checkerboard":
        order = order.reshape(board.rows - 1, -1)[:, ::-1].ravel()
    for suspect in suspects:
        tracks, lenses = list(given.tracks), list(given.lenses)
        for index in suspect:
            camera = lenses[index].camera
            pixels = tracks[index].pixels[:, order] * [-1, 1] + [camera.size[0] - 1, 0]
            tracks[index] = tracks[index]._replace(pixels=pixels)
            lenses[index] = fit_lens(camera.size, given.shape, pixels, "fisheye" if camera.fisheye else "ordinary")
        flipped = given._replace(tracks=tracks, lenses=lenses, symmetries=board.symmetries(by_colour=False))
        with suppress(Unlinked):
            if best_rig(flipped, bumps=False)[0].misfits().max() <= 1:
                return suspect
    return []


def is_mirrored(shape: Floats, pixels: Floats) -> bool:
    """Tell whether most views (view, corner, 2) show a board's corners in mirror order."""
    corners = outlines(shape, pixels[fixes_pose(shape, pixels)]).reshape(-1, 3, 2)
    return bool(np.mean(np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0) > 0.5)


def _solved(session: Session, bumps: bool) -> tuple[BoardRig, Bump | None]:
    rig = solve_rig(session)
    bump = find_bump(rig) if bumps else None
    return bump.rig if bump else rig, bump


def _offsets(session: Session) -> Floats:
    """Match the paths of the board's middle and of a point before it, which no order of its corners changes."""
    paths = []
    for track, lens in zip(session.tracks, session.lenses):
        poses = board_poses(lens.camera, session.shape, track.pixels)
        ahead = poses.positions + abs(session.shape).max() * poses.rotations[:, :, 2]
        paths.append(track._replace(pixels=np.stack([poses.positions, ahead], axis=1)))
    return find_offsets(paths, rigid_score)
