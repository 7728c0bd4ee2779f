"""A ring of simulated cameras that all look at the middle of the stage."""

import numpy as np
from pydantic import Field

from graph_engine import Each, Node
from mocap_core import Camera
from mocap_core.arrays import Floats


class PlaceCameras(Node):
    """Set up a ring, or an arc, of calibrated cameras round a simulated stage."""

    count: int = Field(4, ge=1, le=64, description="How many cameras.")
    arc: float = Field(360, gt=0, le=360, description="Degrees shared evenly among them, centred on the front.")
    radius: float = Field(3.6, ge=0.5, le=50, description="Metres from the middle of the stage, along the floor.")
    elevation: float = Field(1.6, ge=0.05, le=20, description="Metres above the floor.")
    aim: float = Field(1.0, ge=0, le=5, description="The height that they look at, in metres.")
    width: int = Field(768, ge=32, le=4096, description="Of the picture, in pixels.")
    height: int = Field(576, ge=32, le=4096, description="Of the picture, in pixels.")
    field_of_view: float = Field(38, ge=5, le=120, description="Degrees from the top of the picture to the bottom.")
    distortion: float = Field(0, ge=-0.2, le=0.2, description="The lens's radial coefficient k1. Barrel is negative.")

    def process(self) -> Each[Camera]:
        focal = self.height / 2 / np.tan(np.radians(self.field_of_view) / 2)
        matrix = np.array([[focal, 0, (self.width - 1) / 2], [0, focal, (self.height - 1) / 2], [0, 0, 1]])
        cameras: Each[Camera] = Each()
        for index in range(self.count):
            bearing = np.radians(self.arc) * ((index + 0.5) / self.count - 0.5)
            position = np.array([self.radius * np.sin(bearing), self.elevation, self.radius * np.cos(bearing)])
            rotation = look_along(np.array([0, self.aim, 0]) - position)
            cameras[f"cam_{index + 1:02}"] = Camera(
                size=(self.width, self.height),
                matrix=matrix,
                distortion=np.array([self.distortion, 0, 0, 0]),
                rotation=rotation,
                translation=-rotation @ position,
            )
        return cameras


def look_along(direction: Floats) -> Floats:
    """Return the world-to-camera rotation of a level camera that faces a direction."""
    forward = direction / np.linalg.norm(direction)
    right = np.cross(forward, (0, 1, 0))
    right = right / np.linalg.norm(right)
    return np.array([right, np.cross(forward, right), forward])
