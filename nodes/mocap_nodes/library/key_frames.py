"""The poses that an animator would key, and the motion rebuilt from them (Zhuang, Pan and Xiao 2008)."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.interpolate import PchipInterpolator

from graph_engine import InputError, Node
from mocap_core import Motion, Pose, Sample, Signal
from mocap_core.arrays import Floats, Ints
from mocap_core.body import SIDES
from mocap_core.formats.frames import without_gaps
from mocap_core.roles import ARM, LEG, find_roles
from mocap_core.rotations import make_continuous, unit
from mocap_core.sparse_keys import joints_and_tips, worst_in_spans
from mocap_nodes.library.curve_simplification import Simplifier, add_keys, extremes, timed_split
from mocap_nodes.library.posture import RoleNames, only_frames

_ENDS = {f"{side}_{limb[at]}": f"{side}_{limb[at + 1]}" for limb in (ARM, LEG) for at in (0, 1) for side in SIDES}
LIMB_BONES = tuple(_ENDS)


class MeasureBoneAngles(Node):
    """Measure the angle of each of a humanoid's eight limb bones to its trunk."""

    roles: RoleNames = {}  # noqa: RUF012 - pydantic copies defaults

    def open(self) -> None:
        self._joints: Mapping[str, int] = {}

    def process(self, pose: Pose) -> Annotated[Sample, "Radians: 0 along the trunk, and pi straight down it."]:
        self._joints = self._joints or find_roles(pose.skeleton, self.roles).joints
        return Sample(names=LIMB_BONES, values=bone_angles(pose.world()[0], self._joints))


class ExtractKeyFrames(Node):
    """Reduce a clip to its key frames: as many as are asked for, or as many as its shape needs."""

    method: Literal["layered", "simple", "uniform", "timed"] = Field(
        "layered",
        description="`layered` prefers a humanoid's extreme poses, and `simple` does not. "
        "`uniform` spaces keys evenly. `timed` rebuilds best, and takes any skeleton.",
    )
    count: int | None = Field(None, ge=2, description="How many keys. By default `ratio` or `tolerance` decides.")
    ratio: float = Field(
        0.15,
        ge=0.001,
        le=100,
        description="For `layered` and `simple`: how far the limbs' angles may stray between two keys, as a share of "
        "their change.",
    )
    tolerance: float = Field(20, ge=0.01, description="For `timed`: the millimetres that a rebuilt joint may stray.")
    roles: RoleNames = {}  # noqa: RUF012

    def process(self, motion: Motion) -> Annotated[Motion, "The key frames, at their own times."]:
        if len(motion.times) < 2:
            raise InputError("The take has only one frame, so there are no keys to choose. Give a longer one.")
        keys = self._choose(motion := without_gaps(motion, self.context.warn))
        self.context.note(f"Kept {len(keys)} of {len(motion.times)} frames as keys.")
        return only_frames(motion, np.array(keys))

    def _choose(self, motion: Motion) -> list[int]:
        last = len(motion.times) - 1
        if self.count and self.count > last:
            return list(range(last + 1))
        if self.method == "uniform":
            if not self.count:
                raise InputError("Uniform keys need a number. Set `count`.")
            return np.linspace(0, last, self.count).round().astype(int).tolist()
        if self.method == "timed" and self.count:
            return add_keys([0, last], self.count, timed_split(motion.times, motion.world()[0]))
        if self.method == "timed":
            return keys_within(motion, self.tolerance / 1000).tolist()
        angles = bone_angles(motion.world()[0], find_roles(motion.skeleton, self.roles).joints)
        simplifier = Simplifier(angles, extremes(angles) & (self.method == "layered"))
        return simplifier.by_count(self.count, self.ratio) if self.count else simplifier.by_ratio(self.ratio)


class Rebuilt(NamedTuple):
    motion: Annotated[Motion, "At the original's times."]
    error: Annotated[Signal, "Metres from the original's joints: their mean, and the worst."]


class RebuildMotion(Node):
    """Fill in the frames between keys with curves that never overshoot, and measure them against the original."""

    def process(
        self, keys: Annotated[Motion, "The key frames."], original: Annotated[Motion, "The clip that they came from."]
    ) -> Rebuilt:
        if (keys.skeleton.names, keys.skeleton.parents) != (original.skeleton.names, original.skeleton.parents):
            raise InputError("The keys and the original have different skeletons. Link the clip that the keys are of.")
        motion = rebuild(without_gaps(keys, self.context.warn), original.times)
        errors = np.linalg.norm(motion.world()[0] - original.world()[0], axis=2)
        values = np.column_stack([errors.mean(axis=1), errors.max(axis=1)])
        return Rebuilt(motion, Signal(times=motion.times, names=("mean", "worst"), values=values))


class WriteKeyTimes(Node):
    """Write when each key frame is, as CSV: its time in seconds, and its frame of the original from 0."""

    file: str = Field("keys.csv", min_length=1, description="The file's name in the output folder.")

    def process(
        self, keys: Annotated[Motion, "The key frames."], original: Annotated[Motion, "The clip that they came from."]
    ) -> None:
        frames = np.interp(keys.times, original.times, np.arange(len(original.times))).round()
        rows = (f"{time:.6f},{frame:.0f}\n" for time, frame in zip(keys.times, frames))
        self.context.output(self.file).write_text("time,frame\n" + "".join(rows), encoding="utf-8", newline="")


def bone_angles(places: Floats, joints: Mapping[str, int]) -> Floats:
    """Return the angles (..., 8) of `LIMB_BONES` to the line from the hips to the shoulders, given (..., joint, 3)."""
    at = {role: places[..., joint, :] for role, joint in joints.items()}
    trunk = unit(at["left_upper_arm"] + at["right_upper_arm"] - at["left_thigh"] - at["right_thigh"])
    cosines = [np.sum(unit(at[end] - at[bone]) * trunk, axis=-1) for bone, end in _ENDS.items()]
    return np.arccos(np.clip(np.stack(cosines, axis=-1), -1, 1))


def rebuild(keys: Motion, times: Floats) -> Motion:
    """Interpolate by monotone cubics, and hold the first and the last key beyond them."""
    if len(keys.times) == 1:
        return only_frames(keys, np.zeros(len(times), dtype=np.int64)).replace(times=times)
    inside = times.clip(keys.times[0], keys.times[-1])
    translations = PchipInterpolator(keys.times, keys.translations)(inside)
    rotations = unit(PchipInterpolator(keys.times, make_continuous(keys.rotations))(inside))
    return keys.replace(times=times, translations=translations, rotations=rotations)


def keys_within(motion: Motion, metres: float) -> Ints:
    """Return frames from which `rebuild` puts every joint and bone's end within a distance of its place."""
    truth = joints_and_tips(motion.skeleton, motion.translations, motion.rotations)
    keys, errors, stale = np.zeros(len(truth), dtype=bool), np.zeros(len(truth)), np.arange(len(truth))
    keys[[0, -1]] = True
    while True:
        frames = np.flatnonzero(keys)
        played = rebuild(only_frames(motion, frames), motion.times[stale])
        gaps = joints_and_tips(motion.skeleton, played.translations, played.rotations) - truth[stale]
        errors[stale] = np.linalg.norm(gaps, axis=-1).max(axis=(1, 2))
        if not len(added := worst_in_spans(keys, errors, errors > metres)):
            return frames
        # A new key changes the slopes at its neighbours, and so the spans on their far sides too.
        spans = np.cumsum(keys) - 1
        stale = np.flatnonzero(np.isin(spans, spans[added][:, None] + (-1, 0, 1)))
        keys[added] = True
