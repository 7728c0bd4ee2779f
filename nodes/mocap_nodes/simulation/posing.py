"""Turns the performer's controls into joint rotations, with the feet held where they are put."""

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Motion, Skeleton
from mocap_core.arrays import Floats
from mocap_core.rotations import from_rotation_vectors, make_continuous

STANCE_METRES = 0.04
"""How far each ankle stands outside its hip."""
TOE_OUT = np.radians(8)
LONGEST_REACH = 0.993
"""Of a straight leg's length. People do not lock their knees."""
SHRUG = 0.14
"""The collarbone rises by this share of the angle by which the arm is raised."""

_SIDES = (("Left", 1.0), ("Right", -1.0))


def arm_angles(directions: tuple[float, ...]) -> Floats:
    """Return a left arm's rotation vector and its elbow's bend, from the directions of upper arm and forearm."""
    upper, fore = _unit(np.reshape(directions, (2, 3)))
    hinge = _unit(np.cross(fore, upper))
    rotation = Rotation.from_matrix(np.column_stack([upper, hinge, np.cross(upper, hinge)]))
    return np.append(rotation.as_rotvec(), np.arccos(upper @ fore))


def pose_body(skeleton: Skeleton, times: Floats, controls: dict[str, Floats], scale: float) -> Motion:
    """Return the motion of a humanoid. Each control has a row for each time, in radians or in metres before `scale`."""
    joint = {name: index for index, name in enumerate(skeleton.names)}
    vectors = np.zeros((len(times), len(joint), 3))
    vectors[:, joint["Hips"]] = controls["hips"]
    for control, names in (("back", ("Spine", "Spine1", "Spine2")), ("head", ("Neck", "Head"))):
        for name in names:
            vectors[:, joint[name]] = controls[control] / len(names)
    hips = Rotation.from_rotvec(controls["hips"])
    pelvis = skeleton.offsets[0] + scale * controls["pelvis"]
    rest = skeleton.rest_pose().world()[0]
    legs = []
    for side, sign in _SIDES:
        for name, vector in _arm(controls[f"{side.lower()}_arm"]).items():
            vectors[:, joint[side + name]] = vector * (1, sign, sign)
        ankle = rest[joint[side + "Foot"]] + scale * (controls[f"{side.lower()}_foot"] + (sign * STANCE_METRES, 0, 0))
        socket = hips.apply(np.array(skeleton.offsets[joint[side + "UpLeg"]]))
        thigh, shin = (-skeleton.offsets[joint[side + name], 1] for name in ("Leg", "Foot"))
        # The pelvis sinks as far as it must for the foot to stay within reach.
        aside = np.sum((pelvis + socket - ankle)[:, ::2] ** 2, axis=1)
        highest = ankle[:, 1] - socket[:, 1] + np.sqrt((LONGEST_REACH * (thigh + shin)) ** 2 - aside)
        pelvis[:, 1] = np.minimum(pelvis[:, 1], highest)
        legs.append((ankle - socket, thigh, shin))
    for (side, sign), (goal, thigh, shin) in zip(_SIDES, legs):
        level = Rotation.from_rotvec((0, sign * TOE_OUT, 0))
        upper, bend = _leg(goal - pelvis, thigh, shin, level.apply((1, 0, 0)))
        knee = np.outer(bend, (1, 0, 0))
        # A foot lies flat on the floor, and relaxes as it leaves it.
        planted = np.exp(-((controls[f"{side.lower()}_foot"][:, 1:2] / 0.15) ** 2))
        vectors[:, joint[side + "UpLeg"]] = (hips.inv() * upper).as_rotvec()
        vectors[:, joint[side + "Leg"]] = knee
        vectors[:, joint[side + "Foot"]] = planted * ((upper * Rotation.from_rotvec(knee)).inv() * level).as_rotvec()
    translations = np.tile(skeleton.offsets, (len(times), 1, 1))
    translations[:, 0] = pelvis
    rotations = make_continuous(from_rotation_vectors(vectors))
    return Motion(times=times, skeleton=skeleton, translations=translations, rotations=rotations)


def _arm(angles: Floats) -> dict[str, Floats]:
    """Share a left arm's turn, (time, 4) as from `arm_angles`, among its joints."""
    whole = Rotation.from_rotvec(angles[:, :3])
    raised = np.arcsin(np.clip(whole.apply((1, 0, 0))[:, 1], -1, 1))
    collar = np.outer(SHRUG * np.logaddexp(0, 3 * raised) / 3, (0, 0, 1))
    arm = (Rotation.from_rotvec(collar).inv() * whole).as_rotvec()
    return {"Shoulder": collar, "Arm": arm, "ForeArm": np.outer(angles[:, 3], (0, -1, 0))}


def _leg(reach: Floats, thigh: float, shin: float, leftward: Floats) -> tuple[Rotation, Floats]:
    """Return the thigh's world rotation and the knee's bend that put the ankle at `reach` (time, 3) from the hip."""
    length = np.linalg.norm(reach, axis=1)
    bend = np.arccos((length**2 - thigh**2 - shin**2) / (2 * thigh * shin))
    lead = np.arcsin(shin * np.sin(bend) / length)
    up = -_unit(reach)
    ahead = _unit(np.cross(leftward, up))
    straight = Rotation.from_matrix(np.stack([np.cross(up, ahead), up, ahead], axis=-1))
    return straight * Rotation.from_rotvec(np.outer(lead, (-1, 0, 0))), bend


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
