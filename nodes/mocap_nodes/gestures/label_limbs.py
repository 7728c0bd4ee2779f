"""A label for each limb, from the nearest of its example poses (Unzueta 2009, section 5.5).

A limb is measured from its own root and in its own length, so one set of examples serves bodies of any size.
"""

import math

import numpy as np
from pydantic import Field

from graph_engine import Data, Node
from graph_engine.preview import Table
from mocap_core import Pose, Skeleton
from mocap_core.roles import find_roles
from mocap_nodes.gestures.limb_files import LIMBS, LimbPoses
from mocap_nodes.gestures.neighbours import UNKNOWN


class LimbLabels(Data):
    """What each limb is doing at one instant."""

    labels: dict[str, str]
    """By limb: trunk, left_arm, right_arm, left_leg and right_leg."""
    choices: dict[str, tuple[str, ...]]
    """The labels that each limb could have had."""

    def preview(self) -> Table:
        return Table(("limb", "label"), tuple(self.labels.items()))


class LabelLimbs(Node):
    """Say of the trunk, each arm and each leg which of its example poses it is nearest to."""

    unknown_distance: float = Field(
        0.5, gt=0, le=4, description="A limb further than this from all its examples is unknown, in its own lengths."
    )

    def open(self) -> None:
        self._choices: dict[str, tuple[str, ...]] = {}

    def process(self, pose: Pose, limb_poses: LimbPoses) -> LimbLabels:
        if not self._choices:
            self._prepare(pose.skeleton, limb_poses)
        joints = pose.world()[0]
        x, _, z = (joints[self._hips[0]] - joints[self._hips[1]]).tolist()
        cosine, sine = math.cos(math.atan2(z, x)), math.sin(math.atan2(z, x))
        to_body = np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]])
        reaches = (joints[self._ends] - joints[self._roots]) @ to_body / self._lengths
        distances = np.square(reaches[:, None] - limb_poses.reaches).sum(axis=2) + self._other_limbs
        labels = {
            limb: limb_poses.labels[nearest] if distances[row, nearest] <= self.unknown_distance**2 else UNKNOWN
            for row, (limb, nearest) in enumerate(zip(LIMBS, distances.argmin(axis=1).tolist()))
        }
        return LimbLabels(labels=labels, choices=self._choices)

    def _prepare(self, skeleton: Skeleton, poses: LimbPoses) -> None:
        joints = find_roles(skeleton).joints
        self._hips = joints["left_thigh"], joints["right_thigh"]
        self._roots, self._ends = (np.array([joints[roles[end]] for roles in LIMBS.values()]) for end in (0, 1))
        self._lengths = np.array([[_length(skeleton, root, end)] for root, end in zip(self._roots, self._ends)])
        self._other_limbs = np.where(np.array(list(LIMBS))[:, None] == np.array(poses.limbs), 0, np.inf)
        for limb in LIMBS:
            own = (label for owner, label in zip(poses.limbs, poses.labels) if owner == limb)
            self._choices[limb] = (*dict.fromkeys(own), UNKNOWN)


def _length(skeleton: Skeleton, root: int, end: int) -> float:
    """Return the length of the bones from a joint up to an ancestor."""
    length = 0.0
    while end > root:
        length, end = length + math.hypot(*skeleton.offsets[end]), skeleton.parents[end]
    return length
