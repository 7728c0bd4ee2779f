"""Where a body stands, which way it faces and how tall it is, from its named points."""

from functools import cache

import numpy as np

from mocap_core import Motion, Points, PointTracks, Pose, Skeleton
from mocap_core.arrays import Floats, Ints
from mocap_core.body import LEG_PARTS, LONG_BONES, SIDES, stick_lines
from mocap_core.humanoid import STANDARD_HEIGHT, Build
from mocap_core.roles import limb_joints

_PARTS = ("shoulder", "elbow", "wrist", "index", "pinky", "thumb", "hand", "eye", "ear", *LEG_PARTS)
BODY_POINTS = frozenset({"nose", "neck", "head", "head_top", *(f"{side}_{part}" for side in SIDES for part in _PARTS)})


def named_points(movement: Points | PointTracks | Pose | Motion) -> tuple[tuple[str, ...], Floats]:
    """Return names and positions (..., point, 3). A skeleton gives its joints, and its body points."""
    if isinstance(movement, Points | PointTracks):
        return movement.names, movement.positions
    skeleton = movement.skeleton
    positions, rotations = movement.world()
    twins = _limb_joints(skeleton)
    names = (*skeleton.names, *twins, *(site.name for site in skeleton.sites))
    parts = [positions, positions[..., list(twins.values()), :], skeleton.site_positions(positions, rotations)]
    return names, np.concatenate(parts, axis=-2)


def _limb_joints(skeleton: Skeleton) -> dict[str, int]:
    """Find the limb points that a skeleton has no site for, by the joint names that retargeters know."""
    taken = {*skeleton.names, *(site.name for site in skeleton.sites)}
    joints = limb_joints(skeleton.names, skeleton.parents)
    return {point: joint for point, joint in joints.items() if point not in taken}


def torso_frame(torso: Floats) -> tuple[Floats, Floats]:
    """Return the origin (time, 3) and the level unit vector that the body faces along (time, 3).

    `torso` is (time, point, 3): pairs of a left and a right point. The origin lies between the first pair. The frame
    stays upright, so that a bow or a lean shows in it.
    """
    leftward = np.nansum(torso[:, 0::2] - torso[:, 1::2], axis=1)
    forward = leftward[:, ::-1] * (-1.0, 0.0, 1.0)
    with np.errstate(invalid="ignore"):
        return (torso[:, 0] + torso[:, 1]) / 2, forward / np.linalg.norm(forward, axis=-1, keepdims=True)


def seen_facing(vectors: Floats, forward: Floats) -> Floats:
    """Turn world vectors (..., 3) into the frame whose Z is the level unit vector `forward`. X is to its left."""
    x, z = vectors[..., 0], vectors[..., 2]
    sine, cosine = forward[..., 0], forward[..., 2]
    return np.stack([x * cosine - z * sine, vectors[..., 1], x * sine + z * cosine], axis=-1)


def body_heights(names: tuple[str, ...], positions: Floats) -> Floats:
    """Estimate stature in metres, (time,), from whichever bones show in each frame of positions (time, point, 3)."""
    starts, ends, standard = _bones(names)
    lengths = np.linalg.norm(positions[:, starts] - positions[:, ends], axis=-1)
    with np.errstate(invalid="ignore"):
        return STANDARD_HEIGHT * np.nansum(lengths, axis=1) / ((lengths > 0) @ standard)


@cache
def _bones(names: tuple[str, ...]) -> tuple[Ints, Ints, Floats]:
    """Return the two ends of each bone among the points, and its length on a body of standard height."""
    build = Build()
    flank = float(np.hypot(build.torso, (build.shoulder_width - build.hip_width) / 2))
    standard = {
        **{ends: getattr(build, bone.partition(" ")[2].replace(" ", "_"))[0] for bone, ends in LONG_BONES.items()},
        **{(f"{side}_shoulder", f"{side}_hip"): flank for side in SIDES},
        ("left_shoulder", "right_shoulder"): build.shoulder_width,
        ("left_hip", "right_hip"): build.hip_width,
    }
    lines = [(start, end) for start, end in stick_lines(names) if (names[start], names[end]) in standard]
    starts, ends = np.array(lines, dtype=np.int64).reshape(-1, 2).T
    return starts, ends, np.array([standard[names[start], names[end]] for start, end in lines])
