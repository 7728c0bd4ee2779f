"""A calibrated camera, and its clock. A rig is an `Each[Camera]`."""

from typing import Annotated

import numpy as np

from graph_engine import Data, Shape
from graph_engine.preview import Figure, Table
from mocap_core.arrays import Floats

FRUSTUM_METRES = 0.25


class Camera(Data):
    """A camera's lens and its place in the world."""

    pin_colour = "#55cfc4"

    size: tuple[int, int]
    """Width and height in pixels."""
    matrix: Annotated[Floats, Shape(3, 3)]
    """Focal lengths and principal point in pixels, as in OpenCV."""
    distortion: Annotated[Floats, Shape("coefficient")]
    """k1 k2 p1 p2 k3 k4 k5 k6 as in OpenCV, or k1 to k4 of a fisheye. Those left off the end are zero."""
    rotation: Annotated[Floats, Shape(3, 3)]
    """World to camera: `x_camera = rotation @ x_world + translation`, with x right, y down and z forward."""
    translation: Annotated[Floats, Shape(3)]
    """Metres."""
    fisheye: bool = False
    quarter_turns: int = 0
    """How many clockwise quarter turns would stand its pictures upright."""

    @property
    def position(self) -> Floats:
        """The centre of the lens in the world, in metres."""
        return -self.rotation.T @ self.translation

    def preview(self) -> Figure:
        width, height = self.size
        corners = (
            np.array([[0, 0, 1], [width, 0, 1], [width, height, 1], [0, height, 1]]) @ np.linalg.inv(self.matrix).T
        )
        points = np.vstack([self.position, self.position + FRUSTUM_METRES * corners @ self.rotation])
        return Figure(points, ((0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (2, 3), (3, 4), (4, 1)))


class Clock(Data):
    """How one camera's timestamps map to the time that all cameras of a take share."""

    pin_colour = "#9fd8d0"

    offset: float = 0.0
    """Seconds on the shared clock when the camera's own timestamp is zero."""
    rate: float = 1.0
    """Shared seconds in one of the camera's. It is not 1 if the camera drifts."""
    uncertainty: float | None = None
    """The offset's standard error in seconds. None if it was assumed, not measured."""
    source: str = ""
    """What it was found by, such as "sound"."""

    def shared(self, timestamps: Floats) -> Floats:
        """Return the shared times of the camera's timestamps."""
        return self.offset + self.rate * timestamps

    def preview(self) -> Table:
        error = "unknown" if self.uncertainty is None else f"{1000 * self.uncertainty:.1f} ms"
        row = f"{self.offset:.4f} s", error, f"{1e6 * (self.rate - 1):.0f} ppm", self.source
        return Table(("offset", "error", "drift", "found by"), (row,))
