"""How far one pose is from another: by the places of its points, and by the angles of its joints."""

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.rotations import rotate
from mocap_core.types.motion import Skeleton

TURN_LEVER_METRES = 0.25
"""A tolerance bounds each joint's turn in the world as if it carried a point this far out, whatever the axis."""


class Body:
    """The points of a skeleton that a tolerance bounds: its joints, then its bones' tips, then its sites."""

    def __init__(self, skeleton: Skeleton) -> None:
        tipped = np.flatnonzero(np.isfinite(skeleton.tips).all(axis=1))
        self.parents = skeleton.parents
        self._riders = np.array([*tipped, *(site.joint for site in skeleton.sites)], np.int64)
        self._offsets = np.array([*skeleton.tips[tipped], *(site.offset for site in skeleton.sites)]).reshape(-1, 3)
        self.carriers = np.concatenate([np.arange(len(self.parents)), self._riders])
        """The joint that each point belongs to."""

    def place(self, translations: Floats, rotations: Floats) -> tuple[Floats, Floats]:
        """Return the points (frame, point, 3) and the joints' quaternions (frame, joint, 4), in the world."""
        positions, world = forward_kinematics(self.parents, translations, rotations)
        riding = positions[:, self._riders] + rotate(world[:, self._riders], self._offsets)
        return np.concatenate([positions, riding], axis=1), world


def angles_between(first: Floats, second: Floats) -> Floats:
    """Return the radians between unit quaternions (..., 4)."""
    apart = first - np.copysign(1.0, (first * second).sum(axis=-1, keepdims=True)) * second
    return 4 * np.arcsin(np.sqrt((apart * apart).sum(axis=-1)) / 2)
