"""Stands any humanoid in a T-pose facing +Z with Y up, from its bones alone, whatever its rest pose and axes."""

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Motion, Skeleton
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.roles import ARM, LEG, Roles
from mocap_core.rotations import identity, rotate

SAME_AXIS_COSINE = 0.94
_LEFT, _UP, _FORWARD = np.eye(3)
_THUMB_SPREAD = 0.75
_INSTEP = np.array([0.0, -0.4, 0.9])


def stands_at_rest(skeleton: Skeleton, roles: Roles) -> bool:
    """Tell whether the rest pose is a body on its legs, along whichever axis."""
    places = skeleton.rest_pose().world()[0]
    at = {role: places[joint] for role, joint in roles.joints.items()}
    return all(_cosine(at[f"{side}_thigh"] - at[f"{side}_foot"], at["head"] - at["hips"]) > 0.7 for side in SIDES)


def t_pose(skeleton: Skeleton, roles: Roles, motion: Motion | None = None) -> Floats:
    """Return each joint's world rotation (joint, 4) in a T-pose with straight limbs.

    Some rigs lay every bone along one axis of its joint, so that at rest they are no body at all. Their bones are
    aimed one by one, and each limb's roll is a guess unless a `motion` of the skeleton shows which way it bends.
    """
    places, joints = skeleton.rest_pose().world()[0], roles.joints
    turns = identity(len(places))

    def set_turn(joint: int, rotation: Rotation) -> None:
        carried = {joint}
        for other, parent in enumerate(skeleton.parents):
            if parent in carried:
                carried.add(other)
        turns[list(carried)] = rotation.as_quat()

    def aim(joint: int, bone: Floats, direction: Floats, about: Floats | None = None) -> None:
        now = Rotation.from_quat(turns[joint])
        if bone.any():
            start = now.apply(bone)
            set_turn(joint, (_swing(start, direction) if about is None else _roll(start, direction, about)) * now)

    def between(start: str, end: str) -> Floats:
        return places[joints[end]] - places[joints[start]]

    back = [joints["hips"], *roles.spine, *roles.neck, joints["head"]]
    rise, hips_across = between("hips", "head"), between("right_thigh", "left_thigh")
    standing = stands_at_rest(skeleton, roles)
    if standing:
        set_turn(back[0], _upright(_snapped(rise), _snapped(hips_across)))
    else:
        collar = "clavicle" if {"left_clavicle", "right_clavicle"} <= joints.keys() else "upper_arm"
        for index, joint in enumerate(back[:-1]):
            bone = next((bone for bone in places[back[index + 1 :]] - places[joint] if bone.any()), rise)
            set_turn(joint, _upright(bone, between(f"right_{collar}", f"left_{collar}") if index else hips_across))
    for side, outward in zip(SIDES, (_LEFT, -_LEFT)):
        clavicle, foot, toes = (f"{side}_{part}" for part in ("clavicle", "foot", "toes"))
        if not standing and clavicle in joints:
            aim(joints[clavicle], between(clavicle, f"{side}_upper_arm"), outward)
        body = Rotation.from_quat(turns[back[0]])
        for parts, direction in ((ARM, outward), (LEG, -_UP)):
            upper, lower, end = (f"{side}_{part}" for part in parts)
            twin, its_end = (f"left_{part}" for part in parts[:2])
            if not standing and _cosine(between(twin, its_end), between(upper, lower)) < -SAME_AXIS_COSINE:
                # This rig mirrors all three axes of its right side's joints.
                set_turn(joints[upper], Rotation.from_rotvec(np.pi * _LEFT) * Rotation.from_quat(turns[joints[twin]]))
            hinge = np.cross(direction, _FORWARD if parts is ARM else -_FORWARD)
            for start, stop in ((upper, lower), (lower, end)):
                aim(joints[start], between(start, stop), direction)
                if motion is not None and not standing:
                    seen = _hinge_axis(motion, [joints[role] for role in (upper, lower, end)], joints[start])
                    aim(joints[start], seen, hinge, about=direction)
        if standing:
            # Feet are level at rest even if the knees are bent, but they tilt with legs that are spread.
            set_turn(joints[foot], _swing(body.apply(between(f"{side}_thigh", foot)) * (1, 1, 0), -_UP) * body)
        elif toes in joints:
            aim(joints[foot], between(foot, toes), _INSTEP)
            aim(joints[toes], np.nan_to_num(skeleton.tips[joints[toes]]), _FORWARD)
    return turns


def straighten_fingers(skeleton: Skeleton, roles: Roles, turns: Floats) -> Floats:
    """Return a T-pose with flat hands: the fingers along the arm, and the thumb spread forwards."""
    turns = turns.copy()
    for role, chain in roles.details.items():
        if role.endswith("eye"):
            continue
        direction = _LEFT * (1 if role.startswith("left") else -1) + _THUMB_SPREAD * role.endswith("thumb") * _FORWARD
        for index, joint in enumerate(chain):
            child = skeleton.parents.index(joint) if joint in skeleton.parents else None
            bone = np.nan_to_num(skeleton.tips[joint]) if child is None else skeleton.offsets[child].copy()
            if bone.any():
                now = Rotation.from_quat(turns[joint])
                turns[list(chain[index:])] = (_swing(now.apply(bone), direction) * now).as_quat()
    return turns


def _hinge_axis(motion: Motion, limb: list[int], joint: int) -> Floats:
    """Return the axis about which a limb bends, in the frame of one of its joints. Zero if it never does."""
    places, turns = motion.world()
    upper, lower = np.diff(places[:, limb], axis=1).transpose(1, 0, 2)
    return np.nansum(rotate(turns[:, joint] * (-1, -1, -1, 1), np.cross(upper, lower)), axis=0).round(9)


def _roll(start: Floats, end: Floats, axis: Floats) -> Rotation:
    """Return the turn about `axis` that brings `start` nearest to `end`, which is square to the axis."""
    return Rotation.from_rotvec(np.arctan2(np.cross(start, end) @ axis, start @ end) * axis)


def _cosine(first: Floats, second: Floats) -> float:
    return float(first @ second / max(float(np.linalg.norm(first) * np.linalg.norm(second)), 1e-30))


def _snapped(direction: Floats) -> Floats:
    """Return the nearest axis if there is one close by, since a rest pose's lean is part of its posture."""
    axis = np.sign(direction) * np.eye(3)[np.argmax(np.abs(direction))]
    return axis if _cosine(axis, direction) > SAME_AXIS_COSINE else direction


def _swing(start: Floats, end: Floats) -> Rotation:
    if _cosine(start, end) < -0.999:
        half_turn = Rotation.from_rotvec(np.pi * (_FORWARD if abs(_cosine(start, _FORWARD)) < 0.5 else _UP))
        return _swing(half_turn.apply(start), end) * half_turn
    return Rotation.from_quat([*np.cross(start, end), np.linalg.norm(start) * np.linalg.norm(end) + start @ end])


def _upright(up: Floats, left: Floats) -> Rotation:
    """Return the rotation that takes `up` to Y, and `left` as near to X as it then can."""
    raised = _swing(up, _UP)
    x, _, z = raised.apply(left)
    return Rotation.from_rotvec(np.arctan2(z, x) * _UP) * raised
