"""How alike two clips are at any pace, and which of their moments pair up (Zhuang, Pan and Xiao 2008)."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist

from graph_engine import InputError, Node
from mocap_core import Motion, Sample, Signal
from mocap_nodes.library import posture
from mocap_nodes.library.elastic import elastic_distance, elastic_path
from mocap_nodes.library.key_poses import DEGREES, Degrees, JointSet, key_samples, of_joints

MOST_PAIRS = 25_000_000


class Match(NamedTuple):
    distance: Annotated[Sample, "The mean angle between paired poses, in radians."]
    warp: Annotated[Signal, "For each pose of the first clip, the time of its pair in the second."]


class MatchMotions(Node):
    """Compare two humanoids' clips, whatever their skeletons, paces, places and headings."""

    method: Literal["elastic", "nearest_key", "nearest_centre"] = Field(
        "elastic", description="The other two take no notice of order: each pose's nearest, or the clips' mean poses."
    )
    poses: Literal["keys", "frames"] = Field("keys", description="Key poses are quick. Frames give a detailed warp.")
    cyclic: bool = Field(False, description="Let it not matter where in a cycle, such as a stride, each clip starts.")
    threshold: Degrees = DEGREES
    joints: JointSet = "body"
    roles: posture.RoleNames = {}  # noqa: RUF012 - pydantic copies defaults

    def process(self, first: Annotated[Motion, "One clip."], second: Annotated[Motion, "The other."]) -> Match:
        poses, times = [], []
        for name, motion in (("first", first), ("second", second)):
            try:
                frames = posture.describe_motion(motion, posture.roles_in(motion, self.roles), self.context.warn)
            except InputError as error:
                raise InputError(f"The {name} clip cannot be matched. {error}") from None
            frames = of_joints(frames, self.joints)
            kept = key_samples(frames, self.threshold) if self.poses == "keys" else np.arange(len(frames))
            poses.append(frames[kept])
            times.append(motion.times[0] + kept / posture.RATE)
        own, other = poses
        if len(own) * len(other) > MOST_PAIRS:
            raise InputError(f"The clips have {len(own)} and {len(other)} poses, too many to pair. Trim them.")
        if self.method == "elastic":
            # Frames are close together, so the ends that are within a key's distance would cut a warp short.
            ends = self.threshold if self.poses == "keys" else -1
            degrees, pairs = (
                elastic_distance(own, other, self.cyclic, ends),
                elastic_path(own, other, self.cyclic, ends)[1],
            )
        else:
            costs = cdist(own, other)
            degrees, pairs = (costs.min(axis=0).mean() + costs.min(axis=1).mean()) / 2, costs.argmin(axis=1)
            if self.method == "nearest_centre":
                degrees = float(np.linalg.norm(own.mean(axis=0) - other.mean(axis=0)))
        self.context.note(f"The clips are {degrees:.1f} degrees apart.")
        warp = Signal(times=times[0], names=("second",), values=times[1][pairs, None])
        return Match(Sample(names=("distance",), values=np.radians([degrees])), warp)
