"""A rigged character."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from graph_engine import Data, Shape
from graph_engine.preview import Figure
from mocap_core.arrays import Floats, Ints, Pixels
from mocap_core.rotations import rotate
from mocap_core.types.motion import Pose, Skeleton


class Character(Data):
    """A skeleton with a skin: a mesh whose vertices follow its joints."""

    pin_colour = "#e0a0d8"

    skeleton: Skeleton
    vertices: Annotated[Floats, Shape("vertex", 3)]
    """Metres, in the world, with the skeleton in its rest pose."""
    triangles: Annotated[Ints, Shape("triangle", 3)]
    colours: Annotated[Pixels, Shape("vertex", 3)]
    joints: Annotated[Ints, Shape("vertex", "influence")]
    """The joints that move each vertex."""
    weights: Annotated[Floats, Shape("vertex", "influence")]
    source: Annotated[NDArray[np.uint8], Shape("byte")] | None = None
    """The binary glTF that it came from, so that it is written back with its own materials and joint axes."""

    def skin(self, pose: Pose) -> Floats:
        """Return the vertices (vertex, 3) in a pose of the same skeleton."""
        positions, rotations = pose.world()
        local = self.vertices[:, None] - self.skeleton.rest_pose().world()[0][self.joints]
        moved = positions[self.joints] + rotate(rotations[self.joints], local)
        return np.einsum("vi,vij->vj", self.weights, moved)

    def preview(self) -> Figure:
        return self.skeleton.preview()
