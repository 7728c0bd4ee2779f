"""Any humanoid as a VRM avatar: Unity's HumanBodyBones, which at zero rotation stand in a T-pose facing +Z."""

from collections.abc import Collection

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Pose, Skeleton
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.roles import ARM, LEG, Roles
from mocap_core.t_pose import t_pose

_LIMB_BONES = {
    "clavicle": "Shoulder",
    **dict(zip(ARM, ("UpperArm", "LowerArm", "Hand"))),
    **dict(zip(LEG, ("UpperLeg", "LowerLeg", "Foot"))),
    "toes": "Toes",
}
_FINGERS = {"thumb": "Thumb", "index": "Index", "middle": "Middle", "ring": "Ring", "pinky": "Little"}
_PHALANGES = ("Proximal", "Intermediate", "Distal")


class Avatar:
    """Turns a skeleton's poses into the local transforms of an avatar's bones, in Unity's left-handed axes."""

    def __init__(self, skeleton: Skeleton, roles: Roles, lacking: Collection[str] = ()) -> None:
        joints = {bone: joint for bone, joint in human_bones(roles).items() if bone not in lacking}
        self.bones, self._joints = list(joints), list(joints.values())
        self._parents = []
        for joint in self._joints:
            above = skeleton.parents[joint]
            while above >= 0 and above not in self._joints:
                above = skeleton.parents[above]
            self._parents.append(self._joints.index(above) if above >= 0 else -1)
        self._from_t_pose = Rotation.from_quat(t_pose(skeleton, roles)[self._joints]).inv()

    def transforms(self, pose: Pose) -> Floats | None:
        """Return each bone's position and quaternion (bone, 7) within its parent, or None if a joint is unknown."""
        places, turns = (part[self._joints] for part in pose.world())
        if not (np.isfinite(places).all() and np.isfinite(turns).all()):
            return None
        world = Rotation.from_quat(turns) * self._from_t_pose
        # Index -1 is the avatar's root, which stays at the origin.
        to_parent = Rotation.from_quat(np.vstack([world.as_quat(), (0, 0, 0, 1)])[self._parents]).inv()
        offsets = to_parent.apply(places - np.vstack([places, (0, 0, 0)])[self._parents])
        # Mirroring X keeps the avatar facing +Z with its left hand on its left.
        return np.hstack([offsets * (-1, 1, 1), (to_parent * world).as_quat() * (1, -1, -1, 1)])


def human_bones(roles: Roles) -> dict[str, int]:
    """Return the joint that plays each of the HumanBodyBones which a skeleton has."""
    bones = {"Hips": roles.joints["hips"]}
    back = (
        roles.spine if len(roles.spine) < 4 else (roles.spine[0], roles.spine[len(roles.spine) // 2], roles.spine[-1])
    )
    bones |= zip(("Spine", "Chest", "UpperChest"), back)
    bones |= zip(("Neck",), roles.neck)
    bones["Head"] = roles.joints["head"]
    for side in SIDES:
        for part, bone in _LIMB_BONES.items():
            if f"{side}_{part}" in roles.joints:
                bones[side.title() + bone] = roles.joints[f"{side}_{part}"]
        for finger, bone in _FINGERS.items():
            chain = roles.details.get(f"{side}_{finger}", ())
            bones |= {side.title() + bone + phalanx: joint for phalanx, joint in zip(_PHALANGES, chain)}
    return bones
