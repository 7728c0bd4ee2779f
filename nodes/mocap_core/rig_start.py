"""A first guess at a rig from points that its cameras saw together: an essential matrix, then PnP for the rest."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import cv2
import numpy as np

from mocap_core.arrays import Bools, Floats
from mocap_core.bundle import Bodies, adjust
from mocap_core.lenses import project, undistort
from mocap_core.types.cameras import Camera

FEWEST_SHARED = 12
MOST_SAMPLED = 1500
TOLERANCE = 0.01
"""Radians by which a point may miss while the lenses are only guessed."""
LEAST_RAY_ANGLE = math.radians(1.0)
PAIRS_TRIED = 6


class Unplaced(ValueError):
    """Some cameras share too few points with the others."""

    def __init__(self, cameras: Sequence[int]) -> None:
        super().__init__(f"the cameras {list(cameras)} share too few points with the others")
        self.cameras = list(cameras)


def guess_camera(size: tuple[int, int], focal: float | None = None, fisheye: bool = False) -> Camera:
    """Return a camera at the origin with no distortion. By default its longer side spans 64 degrees."""
    focal = focal or 0.8 * max(size)
    return Camera(
        size=size,
        matrix=np.array([[focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]]),
        distortion=np.zeros(4 if fisheye else 5),
        rotation=np.eye(3),
        translation=np.zeros(3),
        fisheye=fisheye,
    )


def are_placed(cameras: Mapping[str, Camera]) -> bool:
    """Tell a rig from a calibration of lenses alone, which has every camera at the origin."""
    return any(camera.translation.any() for camera in cameras.values())


def moved_into(camera: Camera, rotation: Floats, origin: Floats, scale: float = 1.0) -> Camera:
    """Return the camera in a world whose points are `scale * rotation @ (old - origin)`."""
    shift = scale * (camera.translation + camera.rotation @ origin)
    return camera.replace(rotation=camera.rotation @ rotation.T, translation=shift)


def start_rig(
    cameras: Sequence[Camera],
    pixels: Floats,
    weights: Floats | None = None,
    lens: Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[list[Camera], Floats]:
    """Place cameras whose lenses are guessed, from pixels (camera, point, 2) and weights (camera, point).

    Return them with the points (point, 3), NaN where no two views agree. The first camera is at the origin, and the
    scale is arbitrary. `lens` is as for `bundle.adjust`, which runs after each new camera. Raises `Unplaced`.
    """
    weights = np.ones(pixels.shape[:2]) if weights is None else weights
    pixels = np.where((weights > 0)[..., np.newaxis], pixels, np.nan)
    seen, rig = np.isfinite(pixels[..., 0]), list(cameras)
    first, second, rig[second] = _best_pair(rig, pixels, tolerance)
    rig[first] = rig[first].replace(rotation=np.eye(3), translation=np.zeros(3))
    placed = [first, second]
    while True:
        some = [rig[index] for index in placed]
        noise = tolerance * float(np.mean([camera.matrix[1, 1] for camera in some])) / 3
        points = intersect(some, pixels[placed], 3 * tolerance)
        sample = _sample(np.isfinite(points[:, 0]))
        found = adjust(
            some,
            Bodies.free(points[sample]),
            pixels[placed][:, sample],
            weights[placed][:, sample],
            lens=lens,
            expected=[cameras[index] for index in placed],
            noise=noise,
            steps=15,
            tolerance=1e-3,
        )
        for index, camera in zip(placed, found.cameras):
            rig[index] = camera
        points = intersect(found.cameras, pixels[placed], 3 * tolerance)
        shared = seen & np.isfinite(points[:, 0])
        waiting = sorted(set(range(len(rig))) - set(placed), key=lambda index: -shared[index].sum())
        if not waiting:
            rotation, origin = rig[0].rotation, rig[0].position
            return [moved_into(camera, rotation, origin) for camera in rig], (points - origin) @ rotation.T
        for index in waiting:
            sample = _sample(shared[index])
            if located := _locate(rig[index], points[sample], pixels[index, sample], 3 * tolerance):
                rig[index] = located
                placed.append(index)
                break
        else:
            raise Unplaced(sorted(waiting))


def relative_pose(first: Camera, second: Camera, pixels: Floats, tolerance: float = TOLERANCE) -> tuple[Camera, Bools]:
    """Place the second camera in the first one's frame, at a distance of 1, from pixels (2, point, 2).

    Also return which points agree: none, if there is no such pose.
    """
    rays = np.array([undistort(first, pixels[0]), undistort(second, pixels[1])])
    sample, agree = _sample(np.isfinite(rays).all(axis=(0, 2))), np.zeros(pixels.shape[1], bool)
    if sample.sum() < FEWEST_SHARED:
        return second, agree
    one, other = rays[0, sample], rays[1, sample]
    essential, inliers = cv2.findEssentialMat(one, other, np.eye(3), cv2.USAC_ACCURATE, 0.9999, tolerance)
    if essential is None or essential.shape != (3, 3):
        return second, agree
    _, rotation, shift, _ = cv2.recoverPose(essential, one, other, np.eye(3), mask=inliers)
    second = second.replace(rotation=rotation, translation=shift.ravel())
    first = first.replace(rotation=np.eye(3), translation=np.zeros(3))
    return second, np.isfinite(intersect([first, second], pixels, tolerance)[:, 0])


def intersect(cameras: Sequence[Camera], pixels: Floats, tolerance: float = math.inf) -> Floats:
    """Return the points (..., 3) nearest to the rays through pixels (camera, ..., 2).

    A point's worst view is dropped while it misses by over `tolerance` radians. NaN where no two distinct rays remain.
    """
    flat = pixels.reshape(len(cameras), -1, 2)
    rays = np.array([np.insert(undistort(one, own), 2, 1, axis=1) @ one.rotation for one, own in zip(cameras, flat)])
    used = np.isfinite(rays[..., 0])
    rays = np.nan_to_num(rays / np.linalg.norm(rays, axis=2, keepdims=True))
    centres = np.array([camera.position for camera in cameras])[:, np.newaxis]
    points, todo = np.full((flat.shape[1], 3), np.nan), np.arange(flat.shape[1])
    while len(todo := todo[used[:, todo].sum(axis=0) >= 2]):
        views = used[:, todo]
        own = rays[:, todo] * views[..., np.newaxis]
        normal = views.sum(axis=0)[:, None, None] * np.eye(3) - own.transpose(1, 2, 0) @ own.transpose(1, 0, 2)
        pulls = np.sum(views[..., np.newaxis] * centres - own * np.vecdot(own, centres)[..., np.newaxis], axis=0)
        found = np.linalg.solve(normal + 1e-12 * np.eye(3), pulls[..., np.newaxis])[..., 0]
        cosines = np.vecdot(own, found - centres) / np.maximum(np.linalg.norm(found - centres, axis=2), 1e-300)
        cosines[~views] = 1
        # Two rays at an angle give a determinant of twice its squared sine.
        wide = np.linalg.det(normal) > 2 * math.sin(LEAST_RAY_ANGLE) ** 2
        agree = cosines.min(axis=0) > math.cos(min(tolerance, math.pi / 2))
        points[todo[agree & wide]] = found[agree & wide]
        todo = todo[~agree]
        used[cosines.argmin(axis=0)[~agree], todo] = False
    return points.reshape(*pixels.shape[1:-1], 3)


def _best_pair(rig: Sequence[Camera], pixels: Floats, tolerance: float) -> tuple[int, int, Camera]:
    """Choose the pair with the most points that agree, favouring rays that cross at right angles."""
    seen = np.isfinite(pixels[..., 0])
    pairs = sorted(combinations(range(len(rig)), 2), key=lambda pair: -np.sum(seen[pair[0]] & seen[pair[1]]))
    best, chosen = 0.0, None
    for first, second in pairs[:PAIRS_TRIED]:
        camera, agree = relative_pose(rig[first], rig[second], pixels[[first, second]], tolerance)
        if agree.sum() >= FEWEST_SHARED:
            both = [rig[first].replace(rotation=np.eye(3), translation=np.zeros(3)), camera]
            points = intersect(both, pixels[[first, second]][:, agree])
            rays = [(own := points - one.position) / np.linalg.norm(own, axis=1, keepdims=True) for one in both]
            if (score := float(np.nansum(np.linalg.norm(np.cross(*rays), axis=1)))) > best:
                best, chosen = score, (first, second, camera)
    if chosen is None:
        raise Unplaced(range(len(rig)))
    return chosen


def _locate(camera: Camera, points: Floats, pixels: Floats, tolerance: float) -> Camera | None:
    rays = undistort(camera, pixels)
    usable = np.isfinite(rays[:, 0])
    if usable.sum() < FEWEST_SHARED:
        return None
    found, turn, shift, _ = cv2.solvePnPRansac(
        points[usable],
        rays[usable],
        np.eye(3),
        np.zeros(4),
        None,
        None,
        False,
        300,
        tolerance,
        flags=cv2.SOLVEPNP_SQPNP,
    )
    if not found:
        return None
    camera = camera.replace(rotation=cv2.Rodrigues(turn)[0], translation=shift.ravel())
    near = np.linalg.norm(project(camera, points) - pixels, axis=1) < tolerance * camera.matrix[1, 1]
    return camera if near.sum() >= max(FEWEST_SHARED, len(near) / 4) else None


def _sample(flags: Bools) -> Bools:
    """Keep at most `MOST_SAMPLED` of the flags. A stride would keep always the same joints of a body."""
    kept = np.zeros(len(flags), bool)
    kept[np.random.default_rng(0).permutation(np.flatnonzero(flags))[:MOST_SAMPLED]] = True
    return kept
