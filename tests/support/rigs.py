"""Cameras for tests."""

import numpy as np

from graph_engine import Each
from mocap_core import Camera


def camera_at(position, target=(0, 0, 0), focal=800, size=(1280, 720), distortion=()):
    forward = np.subtract(target, position) / np.linalg.norm(np.subtract(target, position))
    right = np.cross(forward, [0, 1, 0]) / np.linalg.norm(np.cross(forward, [0, 1, 0]))
    rotation = np.array([right, np.cross(forward, right), forward])
    matrix = [[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]]
    return Camera(size=size, matrix=matrix, distortion=distortion, rotation=rotation, translation=-rotation @ position)


def ring(count, radius=4.0, **options):
    angles = 0.3 + np.arange(count) * 2 * np.pi / max(count, 3)
    places = [
        np.array([radius * np.sin(angle), 1.8 + 0.3 * (index % 2), radius * np.cos(angle)])
        for index, angle in enumerate(angles)
    ]
    return Each({f"cam{index}": camera_at(place, (0, 1, 0), **options) for index, place in enumerate(places)})
