"""A clip's few distinct poses, by adaptive clustering (Zhuang, Pan and Xiao 2008)."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Motion, Signal
from mocap_core.arrays import Floats, Ints, kernel, readonly
from mocap_nodes.library import posture

DEGREES = 8.0
Degrees = Annotated[
    float, Field(ge=1, le=180, description="How far, in degrees, a pose must be from the known ones to be a new key.")
]
Joints = Literal["body", "root", "hips", "knees", "ankles", "wrists"]
JointSet = Annotated[
    Joints,
    Field(
        description="The whole body, or one level: the root; hips and chest; knees, neck and shoulders; "
        "ankles, head and elbows; wrists."
    ),
]
_LEVEL_NAMES = ("root", "hips", "knees", "ankles", "wrists")


class KeyPoses(NamedTuple):
    keys: Annotated[Motion, "The first frame of each cluster, at its own time."]
    labels: Annotated[Signal, "Which key, from 0, each moment is like."]


class ClusterKeyPoses(Node):
    """Sum a humanoid's clip up in a few distinct poses. A repeated cycle counts once, so they cannot rebuild it."""

    threshold: Degrees = DEGREES
    joints: JointSet = "body"
    method: Literal["clusters", "last_key"] = Field(
        "clusters", description="`last_key` compares a pose with the latest key only, so every cycle gets keys."
    )
    roles: posture.RoleNames = {}  # noqa: RUF012 - pydantic copies defaults

    def process(self, motion: Motion) -> KeyPoses:
        frames = of_joints(posture.describe_motion(motion, self.roles, self.context.warn), self.joints)
        labels = label_poses(frames, self.threshold, self.method == "clusters")
        kept = np.unique(posture.frames_of(motion, np.unique(labels, return_index=True)[1]))
        self.context.note(f"{len(kept)} key poses sum up {len(motion.times)} frames.")
        times = motion.times[0] + np.arange(len(frames)) / posture.RATE
        return KeyPoses(
            posture.only_frames(motion, kept), Signal(times=times, names=("key",), values=labels[:, None].astype(float))
        )


def of_joints(frames: Floats, joints: Joints) -> Floats:
    """Return the channels of a set of joints."""
    return posture.whole_body(frames) if joints == "body" else posture.at_level(frames, _LEVEL_NAMES.index(joints))


def key_samples(frames: Floats, threshold: float) -> Ints:
    """Return the first frame of each cluster. The central ones would lose the order."""
    return np.unique(label_poses(frames, threshold), return_index=True)[1]


def label_poses(frames: Floats, threshold: float, remember: bool = True) -> Ints:
    """Return each frame's cluster, numbered in order of appearance."""
    labels = np.empty(len(frames), dtype=np.int64)
    _cluster(readonly(frames), float(threshold), remember, np.zeros(frames.shape), np.zeros(len(frames)), labels)
    return labels


@kernel
def _cluster(frames: Floats, threshold: float, remember: bool, centres: Floats, sizes: Floats, labels: Ints) -> None:
    count = 0
    for frame in range(len(frames)):
        best, least = count, threshold**2
        for cluster in range(0 if remember else max(0, count - 1), count):
            square = 0.0
            for channel in range(frames.shape[1]):
                square += (frames[frame, channel] - centres[cluster, channel]) ** 2
            if square <= least:
                best, least = cluster, square
        if remember or best == count:
            sizes[best] += 1
            for channel in range(frames.shape[1]):
                centres[best, channel] += (frames[frame, channel] - centres[best, channel]) / sizes[best]
        labels[frame], count = best, max(count, best + 1)
