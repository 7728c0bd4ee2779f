"""The off-axis view of a tracked head onto a fixed screen, as a projection table needs (Dorfmüller and Wirth 1998)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Points, Sample

Place = tuple[float, float, float]

CHANNELS = tuple(
    f"{eye}_eye_{part}" for eye in ("left", "right") for part in ("x", "y", "z", "left", "right", "bottom", "top")
)


class AimView(Node):
    """Give each eye's place and viewing frustum, so that a picture on a screen looks solid from where the head is.

    A frustum's edges are at the near plane, as `glFrustum` takes them, for a camera that is square to the screen.
    """

    head: str = Field("head", description="The point that is worn on the head.")
    lower_left: Place = Field((0, 0, 0), description="The screen's lower left corner, in metres.")
    lower_right: Place = Field((1.36, 0, 0), description="Its lower right corner.")
    upper_left: Place = Field((0, 0, -1.02), description="Its upper left corner.")
    eye_distance: float = Field(0.063, ge=0, le=1, description="Metres between the eyes.")
    eye_drop: float = Field(0.0, ge=-1, le=1, description="Metres from the point down to the eyes.")
    near: float = Field(0.1, gt=0, description="Metres from an eye to the near plane.")

    def open(self) -> None:
        self._corner = np.array(self.lower_left, float)
        sides = np.array([self.lower_right, self.upper_left]) - self._corner
        self._size = np.linalg.norm(sides, axis=1)
        if not self._size.all() or abs(sides[0] @ sides[1]) > 0.05 * self._size.prod():
            raise InputError("The screen's corners make no right angle at 'lower_left'. Measure them again.")
        right, normal = sides[0] / self._size[0], np.cross(*sides) / np.linalg.norm(np.cross(*sides))
        self._axes = np.array([right, np.cross(normal, right), normal])
        self._middle = self._corner + sides.mean(axis=0)

    def process(self, points: Points) -> Annotated[Sample, "Metres. NaN while the head is dark or behind the screen."]:
        if self.head not in points.names:
            raise InputError(f"There is no point '{self.head}'. {suggest(self.head, points.names)}")
        between = points.positions[points.names.index(self.head)] - (0, self.eye_drop, 0)
        # One beacon gives no heading, so the head is taken to be level and to face the middle of the screen.
        across = np.cross(self._middle - between, (0, 1, 0))
        length = np.linalg.norm(across)
        eyes = between + np.outer((-0.5, 0.5), across / length if length > 1e-3 else self._axes[0]) * self.eye_distance
        x, y, depth = self._axes @ (eyes - self._corner).T
        edges = (
            np.array([-x, self._size[0] - x, -y, self._size[1] - y]) * self.near / np.where(depth > 0, depth, np.nan)
        )
        return Sample(names=CHANNELS, values=np.hstack([eyes, edges.T]).ravel())
