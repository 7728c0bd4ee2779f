"""Chooses a rig's axes and origin: Y up, and on the floor where something showed the floor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mocap_core import Camera
from mocap_core.arrays import Floats
from mocap_core.bundle import Bodies
from mocap_core.rig_start import moved_into

LEAST_UPRIGHT = 0.5
"""The cosine between a floor's normal and the top of the better-standing cameras' pictures."""
BELOW_FLOOR_METRES, LOWEST_CAMERA_METRES = 0.05, 0.1
LEAST_ROLL = 0.3


class World(NamedTuple):
    """New coordinates: `scale * rotation @ (old - origin)`."""

    rotation: Floats
    origin: Floats
    scale: float = 1.0
    level: bool = True
    """Whether up was measured, not guessed."""

    def points(self, old: Floats) -> Floats:
        """Return points (..., 3) in these coordinates."""
        return self.scale * (old - self.origin) @ self.rotation.T

    def camera(self, old: Camera) -> Camera:
        """Return a camera in these coordinates. In a level world it also learns whether it is mounted sideways."""
        camera = moved_into(old, self.rotation, self.origin, self.scale)
        right, down = camera.rotation[:2, 1]
        if not self.level or np.hypot(right, down) < LEAST_ROLL:
            return camera
        return camera.replace(quarter_turns=round(np.arctan2(-right, -down) / (np.pi / 2)) % 4)


def on_plane(cameras: Sequence[Camera], origin: Floats, along: Floats, normal: Floats) -> World:
    """Return the world with X along a line in a plane, and Y on the cameras' side of that plane."""
    up = normal / np.linalg.norm(normal)
    up = up if np.median([(camera.position - origin) @ up for camera in cameras]) > 0 else -up
    across = along - (along @ up) * up
    across = across / np.linalg.norm(across)
    return World(np.array([across, up, np.cross(across, up)]), origin)


def on_board(cameras: Sequence[Camera], bodies: Bodies, index: int) -> World:
    """Return the world whose origin is the middle of a board."""
    return on_plane(cameras, bodies.positions[index], bodies.rotations[index, :, 0], bodies.rotations[index, :, 2])


def could_be_floor(world: World, cameras: Sequence[Camera], points: Floats) -> bool:
    """Tell whether a world's zero plane is about level, under the cameras, and under all the points (point, 3)."""
    tops = [-camera.rotation[1] @ world.rotation[1] for camera in cameras]
    heights = world.points(np.array([camera.position for camera in cameras]))[:, 1]
    return bool(
        np.percentile(tops, 75) > LEAST_UPRIGHT
        and heights.min() > LOWEST_CAMERA_METRES
        and np.nanpercentile(world.points(points)[:, 1], 2) > -BELOW_FLOOR_METRES
    )


def at_first_camera(cameras: Sequence[Camera]) -> World:
    """Return a world at the first camera, with up guessed from cameras that stand level from side to side."""
    sides = np.array([camera.rotation[0] for camera in cameras])
    top = -np.mean([camera.rotation[1] for camera in cameras], axis=0) - 1e-3 * cameras[0].rotation[1]
    up = np.linalg.solve(sides.T @ sides / len(sides) + 0.01 * np.eye(3), top)
    up /= np.linalg.norm(up)
    back = np.cross(sides[0] if abs(sides[0] @ up) < 0.9 else cameras[0].rotation[1], up)
    back /= np.linalg.norm(back)
    return World(np.array([np.cross(up, back), up, back]), cameras[0].position, level=False)
