"""What one camera says about a point: the line on which it lies, and the axes in which a network saw it."""

import numpy as np

from mocap_core import Camera
from mocap_core.arrays import Floats
from mocap_core.lenses import undistort


def sight_lines(camera: Camera, pixels: Floats) -> Floats:
    """Return the world's unit vectors (point, 3) from the camera through pixels (point, 2)."""
    rays = np.column_stack([undistort(camera, pixels), np.ones(len(pixels))]) @ camera.rotation
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def view_axes(camera: Camera, towards: Floats) -> Floats:
    """Return rows for right, up and back, in the world, for a crop of the picture that lies in the direction `towards`.

    A network takes its crop for the middle of a picture, so its 3D points are turned by the crop's angle off centre.
    """
    x, y, z = camera.rotation @ towards / np.linalg.norm(towards)
    bend = 1 / (1 + z)
    right, down = [1 - bend * x * x, -bend * x * y, -x], [-bend * x * y, 1 - bend * y * y, -y]
    return np.array([right, down, [x, y, z]]) * [[1], [-1], [-1]] @ camera.rotation
