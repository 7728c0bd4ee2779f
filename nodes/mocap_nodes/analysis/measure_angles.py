"""Clinical joint angles, in the sequences of the International Society of Biomechanics (Wu and others 2002, 2005).

A segment's frame has X forward, Y up the segment and Z to the right, when the body stands with its arms at its sides.
The left side is mirrored into a right one, so that each angle has the same sign on both.
"""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from graph_engine import Node
from mocap_core import Motion, Signal, Skeleton
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.formats.takes import AnyTake
from mocap_core.landmarks import find_landmarks
from mocap_core.roles import ARM, find_roles
from mocap_core.rotations import unit
from mocap_core.t_pose import t_pose

HEADING_SECONDS = 0.6
CLEAR_BEND = np.radians(20)

_ANATOMICAL = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])  # Columns: forward, up and right, in a T-pose's axes.
_MIRROR = np.diag([1.0, 1, -1])
# Each joint's segments, and its angles about Z, X and Y, in that order, with their signs.
_LEG_JOINTS = {
    "hip": ("hips", "thigh", {"flexion": 1, "abduction": -1, "rotation": 1}),
    "knee": ("thigh", "shin", {"flexion": -1, "abduction": -1, "rotation": 1}),
    "ankle": ("shin", "foot", {"dorsiflexion": 1, "inversion": 1, "rotation": 1}),
}
# The start of some angles' names, and how many points a part must carry to show them.
_SHOWN_BY = {
    "shoulder": ("upper_arm", 2),
    "elbow": ("upper_arm", 2),
    "elbow_pronation": ("hand", 2),
    "wrist": ("hand", 3),
    "ankle": ("foot", 2),
    "ankle_inversion": ("foot", 3),
}
_SPINE_JOINTS = {"trunk": ("hips", "chest"), "neck": ("chest", "head")}


class MeasureAngles(Node):
    """Give a humanoid's clinical joint angles in radians, such as `left_knee_flexion`, by the ISB's conventions.

    All are zero when it stands straight with its palms to its thighs, except that markers on the iliac spines give
    the pelvis its own tilt. Internal rotation is positive. Angles that no markers showed are left out.
    """

    roles: dict[str, str] = Field({}, description="Joints' names by role, such as left_hand, on an odd rig.")

    def process(
        self,
        motion: Annotated[Motion | AnyTake, "A humanoid's animation."],
        fitted: Annotated[Motion | None, "A skeleton fitted to that take, for when it holds points."] = None,
    ) -> Signal | None:
        take = motion.take if isinstance(motion, AnyTake) else motion
        if (posed := take if isinstance(take, Motion) else fitted) is None:
            self.context.warn("The take has no skeleton, so there are no joint angles.")
            return None
        angles, unseen = joint_angles(posed, self.roles), _unseen(posed.skeleton, self.roles)
        angles = {name: values for name, values in angles.items() if not name.startswith(unseen)}
        return Signal(times=posed.times, names=tuple(angles), values=np.column_stack(list(angles.values())))


def joint_angles(motion: Motion, overrides: Mapping[str, str] | None = None) -> dict[str, Floats]:
    """Return each angle over time, in radians. A frame whose pose is unknown gives NaN."""
    roles = find_roles(motion.skeleton, overrides)
    rotations, standing = motion.world()[1], Rotation.from_quat(t_pose(motion.skeleton, roles)).as_matrix()
    known = np.isfinite(rotations).all(axis=(1, 2))
    joints = {**roles.joints, "chest": (roles.joints["hips"], *roles.spine)[-1]}
    turns = {
        role: Rotation.from_quat(rotations[known, joint]).as_matrix() @ standing[joint].T @ _ANATOMICAL
        for role, joint in joints.items()
    }
    if (iliac := _iliac_frame(motion.skeleton, joints["hips"])) is not None:
        turns["hips"] = Rotation.from_quat(rotations[known, joints["hips"]]).as_matrix() @ iliac
    angles = _pelvis(turns["hips"], motion.times[known])
    for name, (above, below) in _SPINE_JOINTS.items():
        flexion, bend, rotation = _cardan(turns[above], turns[below])
        angles |= {f"{name}_flexion": -flexion, f"{name}_side_bend": bend, f"{name}_rotation": rotation}
    for side in SIDES:
        mirror = _MIRROR if side == "left" else np.eye(3)
        own = {role.removeprefix(f"{side}_"): mirror @ turn @ mirror for role, turn in turns.items()}
        sided = _arm(own["chest"], *(own[part] @ _about("x", -np.pi / 2) for part in ARM))
        for name, (above, below, signs) in _LEG_JOINTS.items():
            values = _cardan(own[above], own[below])
            sided |= {f"{name}_{angle}": sign * value for (angle, sign), value in zip(signs.items(), values)}
        angles |= {f"{side}_{name}": value for name, value in sided.items()}
    whole = np.full((len(angles), len(motion.times)), np.nan)
    whole[:, known] = list(angles.values())
    return dict(zip(angles, whole))


def _unseen(skeleton: Skeleton, overrides: Mapping[str, str]) -> tuple[str, ...]:
    """Return the starts of the names of angles that were not measured, on a skeleton that was fitted to few points."""
    if not skeleton.sites:
        return ()
    roles, parents = find_roles(skeleton, overrides), skeleton.parents
    carried = np.bincount([site.joint for site in skeleton.sites], minlength=len(parents))
    for joint in range(len(parents) - 1, 0, -1):
        carried[parents[joint]] += carried[joint]
    needs = {"trunk": ((0, *roles.spine)[-1], 2), "neck": (roles.joints["head"], 2)}
    for side in SIDES:
        needs |= {
            f"{side}_{name}": (roles.joints[f"{side}_{part}"], least) for name, (part, least) in _SHOWN_BY.items()
        }
    return tuple(name for name, (joint, least) in needs.items() if carried[joint] < least)


def _iliac_frame(skeleton: Skeleton, hips: int) -> Floats | None:
    """Return the pelvis's frame in that of its joint, from markers on the iliac spines, if the skeleton has them."""
    offsets = {site.name: np.array(site.offset) for site in skeleton.sites if site.joint == hips}
    at = {place: offsets[name] for name, place in find_landmarks(list(offsets)).items()}
    behind = [at[f"{side}_psis"] for side in SIDES] if {"left_psis", "right_psis"} <= at.keys() else [at.get("sacrum")]
    if not {"left_asis", "right_asis"} <= at.keys() or behind[0] is None:
        return None
    right = unit(at["right_asis"] - at["left_asis"])
    up = unit(np.cross(right, at["left_asis"] - np.mean(np.array(behind), axis=0)))
    return np.column_stack([np.cross(up, right), up, right])


def _pelvis(hips: Floats, times: Floats) -> dict[str, Floats]:
    """Rotation, obliquity, then tilt. A take has no axis of travel, so rotation is from a stride's mean heading."""
    heading, obliquity, tilt = Rotation.from_matrix(hips).as_euler("YXZ", suppress_warnings=True).T
    heading, width = np.unwrap(heading), HEADING_SECONDS / np.median(np.diff(times)) if len(times) > 1 else 1.0
    usual = gaussian_filter1d(heading, min(width, len(times)), mode="reflect")
    return {"pelvis_tilt": -tilt, "pelvis_obliquity": obliquity, "pelvis_rotation": heading - usual}


def _arm(chest: Floats, upper: Floats, lower: Floats, hand: Floats) -> dict[str, Floats]:
    """Rigs differ in the roll of the upper arm and in which joint carries the forearm's, so neither is trusted.

    The upper arm's Z is the axis about which the elbow is seen to bend. The shoulder's flexion and abduction are its
    elevation shared out by its plane, which has no gimbal lock short of straight up.
    """
    x, y, z = np.einsum("fji,fj->if", upper, lower[:, :, 1])
    if (bent := y < np.cos(CLEAR_BEND)).any():
        upper = upper @ _about("y", np.arctan2(z[bent].sum(), -x[bent].sum()))
    flexion, carrying, _ = _cardan(upper, lower)
    forearm = upper @ Rotation.from_euler("ZX", np.column_stack([flexion, carrying])).as_matrix()
    wrist = Rotation.from_matrix(forearm.swapaxes(1, 2) @ hand).as_euler("YZX", suppress_warnings=True).T
    shoulder = chest.swapaxes(1, 2) @ upper
    x, y, z = -shoulder[:, :, 1].T
    elevation, plane = np.arccos(np.clip(-y, -1, 1)), np.arctan2(x, z)
    return {
        "shoulder_flexion": elevation * np.sin(plane),
        "shoulder_abduction": elevation * np.cos(plane),
        "shoulder_rotation": np.arctan2(shoulder[:, 0, 2] - shoulder[:, 2, 0], shoulder[:, 0, 0] + shoulder[:, 2, 2]),
        "shoulder_plane": plane,
        "shoulder_elevation": elevation,
        "elbow_flexion": flexion,
        "elbow_pronation": wrist[0],
        "wrist_flexion": wrist[2],
        "wrist_deviation": -wrist[1],
    }


def _cardan(above: Floats, below: Floats) -> Floats:
    """Return the angles (3, time) of a joint coordinate system: about `above`'s Z, a floating axis, and `below`'s Y."""
    return Rotation.from_matrix(above.swapaxes(1, 2) @ below).as_euler("ZXY", suppress_warnings=True).T


def _about(axis: str, angle: float) -> Floats:
    return Rotation.from_euler(axis, angle).as_matrix()
