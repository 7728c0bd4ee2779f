"""A board that is carried round a stage, as corners or as pictures."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from graph_engine import Each
from mocap_core import KeypointTracks, Video
from mocap_core.lenses import project, undistort
from mocap_nodes.calibration.board import Board
from tests.support.rigs import camera_at

CHARUCO = Board(kind="charuco", columns=7, rows=5, square=0.1)
CHECKER = Board(kind="checkerboard", columns=7, rows=5, square=0.1)
FACING_Z = np.diag([1.0, -1, -1])


def arc(angles, radius=2.2, size=(1280, 720), focal=900, distortion=(-0.15, 0.03, 0, 0)):
    return {
        f"cam{index}": camera_at(
            np.array([radius * np.sin(angle), 1.5 + 0.2 * (index % 2), radius * np.cos(angle)]),
            (0, 0.8, 0),
            focal * (1 + 0.04 * index),
            size,
            distortion,
        )
        for index, angle in enumerate(np.radians(angles))
    }


def carried(seed, turning=0.0, lying_until=-np.inf, reach=(0.7, 0.3, 0.5), pace=1.0):
    """Return the board's rotations and positions as a function of time. It can start flat at the origin."""
    random = np.random.default_rng(seed)
    hertz, phases = pace * random.uniform(0.06, 0.3, (2, 6, 1)), random.random((2, 6, 1))

    def poses(times):
        waves = np.sin(2 * np.pi * (hertz * times + phases)).mean(axis=0).T
        lifted = np.sin(np.clip(times - lying_until, 0, 1) * np.pi / 2)[:, None] ** 2
        angles = lifted * waves[:, :3] * [0.7, 0.7, 1.2] + (1 - lifted) * [-np.pi / 2, 0, 0]
        heading = Rotation.from_rotvec(np.outer(turning * times, [0, 1, 0]))
        rotations = (heading * Rotation.from_rotvec(angles)).as_matrix() @ FACING_Z
        return rotations, lifted * (waves[:, 3:] * reach + [0, 0.9, 0])

    return poses


def corners_seen(camera, board, rotations, positions, random, steepest=65):
    pixels = project(camera, board.corners() @ rotations.transpose(0, 2, 1) + positions[:, None])
    towards = (camera.position - positions) / np.linalg.norm(camera.position - positions, axis=1, keepdims=True)
    inside = np.all((pixels > 0) & (pixels < camera.size), axis=2)
    inside &= (np.vecdot(towards, -rotations[:, :, 2]) > np.cos(np.radians(steepest)))[:, None]
    inside &= inside.all(axis=1, keepdims=True) if board.kind == "checkerboard" else True
    pixels = np.where(inside[..., None], pixels + random.normal(0, 0.15, pixels.shape), np.nan)
    orders = board.symmetries()
    return np.take_along_axis(pixels, orders[random.integers(len(orders), size=len(pixels))][..., None], axis=1)


def recorded(cameras, board, poses, seconds=12, rates=(15,), starts=(0,), seed=0, **options):
    """Return each camera's pixels (frame, corner, 2) and its own times."""
    random, views = np.random.default_rng(seed), {}
    for index, (name, camera) in enumerate(cameras.items()):
        times = np.arange(0, seconds, 1 / rates[index % len(rates)])
        views[name] = times, corners_seen(camera, board, *poses(times + starts[index % len(starts)]), random, **options)
    return views


def as_inputs(views, cameras, board):
    names = tuple(map(str, range(len(board.corners()))))
    corners = {
        name: KeypointTracks(times=times, names=names, positions=pixels, confidence=np.isfinite(pixels[..., 0]) * 1.0)
        for name, (times, pixels) in views.items()
    }
    videos = {name: Video(size=camera.size, frames=0, rate=15) for name, camera in cameras.items()}
    return {"corners": Each(corners), "board": board, "videos": Each(videos)}


def pictures(camera, page, metres_per_pixel, rotations, positions):
    """Yield RGB pictures of a grey page whose middle is the board's."""
    grid = np.moveaxis(np.indices(camera.size[::-1])[::-1], 0, -1)
    rays = np.nan_to_num(undistort(camera, grid)).astype(np.float32)
    page = cv2.GaussianBlur(page, (0, 0), 0.5 * 2.2 / camera.matrix[0, 0] / metres_per_pixel)
    to_metres = np.diag([metres_per_pixel, metres_per_pixel, 1])
    to_metres[:2, 2] = -metres_per_pixel * (np.array(page.shape[::-1]) - 1) / 2
    for rotation, position in zip(rotations, positions):
        plane = np.column_stack([camera.rotation @ rotation[:, :2], camera.rotation @ position + camera.translation])
        places = cv2.perspectiveTransform(rays, np.linalg.inv(plane @ to_metres))
        grey = cv2.remap(page, places, None, cv2.INTER_LINEAR, borderValue=120)
        yield cv2.cvtColor(cv2.convertScaleAbs(grey, alpha=0.75, beta=25), cv2.COLOR_GRAY2RGB)


def centre_errors(found, truth):
    """Return the distances between two rigs' cameras, once they are laid over each other by their poses."""
    turn = Rotation.from_matrix([true.rotation.T @ one.rotation for one, true in zip(found, truth)]).mean()
    one, other = (np.array([camera.position for camera in rig]) for rig in (found, truth))
    return np.linalg.norm(turn.apply(one - one.mean(axis=0)) - other + other.mean(axis=0), axis=1)
