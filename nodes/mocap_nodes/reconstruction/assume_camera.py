"""A camera for footage that has no calibration."""

import math

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Camera, Video


class AssumeCamera(Node):
    """Stand in for a calibration with an ideal lens, at the origin, with the top of its upright picture along +Y."""

    field_of_view: float = Field(
        65, ge=5, le=140, description="Degrees across the picture's longer side. Phones and webcams have 60 to 75."
    )

    def process(self, video: Video) -> Camera:
        width, height = video.size
        focal = max(width, height) / 2 / math.tan(math.radians(self.field_of_view) / 2)
        self.context.note(f"The lens was assumed to see {self.field_of_view:g} degrees.")
        quarter_turn = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])
        return Camera(
            size=video.size,
            matrix=np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]]),
            distortion=np.zeros(0),
            rotation=np.linalg.matrix_power(quarter_turn, video.quarter_turns) @ np.diag([1.0, -1, -1]),
            translation=np.zeros(3),
            quarter_turns=video.quarter_turns,
        )
