"""Skeletons and their poses. Rotations are unit quaternions, stored x, y, z, w."""

from typing import Annotated, NamedTuple

import numpy as np

from graph_engine import Data, Shape, Take
from graph_engine.preview import Figure
from mocap_core.arrays import Floats
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.rotations import identity, rotate


class Site(NamedTuple):
    """A named point that rides on a joint, where a marker or a detected body point is expected."""

    name: str
    joint: int
    offset: tuple[float, float, float]
    """Metres, in the joint's frame."""


class Skeleton(Data):
    """A tree of joints in its rest pose, where every joint's axes are the world's."""

    pin_colour = "#d4a0f0"

    names: Annotated[tuple[str, ...], Shape("joint")]
    parents: Annotated[tuple[int, ...], Shape("joint")]
    """Each joint's parent, which comes before it. The root's is -1."""
    offsets: Annotated[Floats, Shape("joint", 3)]
    """Metres from the parent."""
    tips: Annotated[Floats, Shape("joint", 3)]
    """Metres from a joint with no children to the end of its bone. NaN for the others."""
    limits: Annotated[Floats, Shape("joint", 2, 3)] | None = None
    """The least and the greatest components of each joint's rotation vector, in radians."""
    sites: tuple[Site, ...] = ()

    def check(self) -> None:
        super().check()
        if any(not -1 <= parent < joint for joint, parent in enumerate(self.parents)):
            raise ValueError("every joint of a Skeleton must come after its parent")
        if any(not 0 <= site.joint < len(self.names) for site in self.sites):
            raise ValueError("every site of a Skeleton must be on one of its joints")

    def rest_pose(self) -> "Pose":
        """Return the pose with no rotations."""
        return Pose(skeleton=self, translations=self.offsets, rotations=identity(len(self.names)))

    def site_positions(self, positions: Floats, rotations: Floats) -> Floats:
        """Return where the sites are, (..., site, 3), given the joints' world positions and rotations."""
        joints = [site.joint for site in self.sites]
        offsets = np.array([site.offset for site in self.sites]).reshape(-1, 3)
        return positions[..., joints, :] + rotate(rotations[..., joints, :], offsets)

    def preview(self) -> Figure:
        return self.rest_pose().preview()


class Pose(Data):
    """A skeleton at one instant."""

    pin_colour = "#a78bfa"

    skeleton: Skeleton
    translations: Annotated[Floats, Shape("joint", 3)]
    """Metres from the parent, in the parent's frame. They replace the offsets. Usually only the root's differs."""
    rotations: Annotated[Floats, Shape("joint", 4)]
    """Each joint's rotation within its parent's frame."""

    def world(self) -> tuple[Floats, Floats]:
        """Return the joints' positions (joint, 3) and rotations (joint, 4) in the world."""
        return forward_kinematics(self.skeleton.parents, self.translations, self.rotations)

    def preview(self) -> Figure:
        skeleton = self.skeleton
        positions, rotations = self.world()
        leaves = np.flatnonzero(np.isfinite(skeleton.tips[:, 0])).tolist()
        tips = positions[leaves] + rotate(rotations[leaves], skeleton.tips[leaves])
        lines = tuple((parent, child) for child, parent in enumerate([*skeleton.parents, *leaves]) if parent >= 0)
        return Figure(np.concatenate([positions, tips]), lines, skeleton.names + ("",) * len(leaves))


class Motion(Take):
    """A skeleton over a whole take: an animation."""

    packet = Pose

    skeleton: Skeleton
    translations: Annotated[Floats, Shape("time", "joint", 3)]
    rotations: Annotated[Floats, Shape("time", "joint", 4)]

    def world(self) -> tuple[Floats, Floats]:
        """Return the joints' positions (time, joint, 3) and rotations (time, joint, 4) in the world."""
        return forward_kinematics(self.skeleton.parents, self.translations, self.rotations)
