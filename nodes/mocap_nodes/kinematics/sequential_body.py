"""A humanoid laid out for sequential IK, and the targets that drive it.

The solver sees *links*: the trunk from the pelvis to the head, then four for each limb (base, upper bone, lower bone,
end), arms first and left first. An arm's base is its clavicle, and a leg's never turns. Each link works in its own
frame, as in `joint_ranges`, so a link of the trunk has X up, Y forward and Z to the left.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core import Skeleton
from mocap_core.arrays import Floats, Ints, kernel, readonly
from mocap_core.body import SIDES
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.roles import ARM, LEG, LIMB_POINT_ROLES, Roles
from mocap_core.rotations import rotate
from mocap_core.t_pose import t_pose
from mocap_nodes.kinematics import spatial
from mocap_nodes.kinematics.joint_ranges import range_table

SIX_POINTS = ("pelvis", "head", "left_wrist", "right_wrist", "left_ankle", "right_ankle")
HINGE_POINTS = ("left_elbow", "right_elbow", "left_knee", "right_knee")
PARTS = (*SIX_POINTS, "chest")
TARGETS = (*PARTS, *(f"{part}_{axis}" for axis in ("up", "forward") for part in PARTS), *HINGE_POINTS)
"""A part's `_up` and `_forward` points lie from it along what are up and forward in the T-pose."""
PELVIS, HEAD, ENDS, CHEST = 0, 1, 2, 6
UPS, FORWARDS, HINGES = len(PARTS), 2 * len(PARTS), 3 * len(PARTS)

POINT_ROLES = {"pelvis": "hips", "head": "head", **LIMB_POINT_ROLES}

ANKLE_HEIGHT_LEGS = 0.08
FOOT_LENGTH_LEGS = 0.2
TORSO_HALF_WIDTH_SHOULDERS = 0.36
TORSO_HALF_DEPTH_SHOULDERS = 0.25


class Body:
    """The arrays that the kernels read, one row for each link."""

    def __init__(self, skeleton: Skeleton, roles: Roles) -> None:
        self.skeleton, self.roles, joints = skeleton, roles, roles.joints
        stance = Rotation.from_quat(t_pose(skeleton, roles))
        above = Rotation.from_quat(np.vstack([stance.as_quat(), spatial.STILL])[list(skeleton.parents)])
        self._rest = readonly((above.inv() * stance).as_quat())
        self.places = forward_kinematics(skeleton.parents, skeleton.offsets, self._rest)[0]
        """Each joint's position in the T-pose."""
        self._stance = stance.as_quat()

        trunk = [joints["hips"], *roles.spine, *roles.neck, joints["head"]]
        self.trunk, self.chest = len(trunk), len(roles.spine)
        shares = self._shares(trunk)
        kinds = ["fixed", *["spine"] * len(roles.spine), *["neck"] * len(roles.neck), "head"]
        tables = [range_table(kind, share=share) for kind, share in zip(kinds, shares[:, 0])]
        links, driven, parents = list(trunk), list(trunk), list(range(-1, len(trunk) - 1))
        axes = [spatial.Y] * len(trunk)
        for parts in (ARM, LEG):
            for side, sign in zip(SIDES, (1.0, -1.0)):
                limb = [joints[f"{side}_{part}"] for part in parts]
                base = joints.get(f"{side}_clavicle", -1) if parts == ARM else -1
                carrier = limb[0]
                while carrier >= 0 and carrier not in trunk:
                    carrier = skeleton.parents[carrier]
                parents += [trunk.index(carrier), *range(len(links), len(links) + 3)]
                links += [base if base >= 0 else limb[0], *limb]
                driven += [base, *limb]
                axes += [(sign, 0.0, 0.0) if parts == ARM else (0.0, -1.0, 0.0)] * 4
                names = ("clavicle" if base >= 0 else "fixed", parts[0], "fixed", parts[2])
                tables += [range_table(name, mirrored=sign < 0) for name in names]

        own = Rotation.from_matrix([np.column_stack([x, spatial.Z, np.cross(x, spatial.Z)]) for x in axes])
        carriers = np.maximum(parents, 0)
        self.bones = readonly(own[carriers].inv().apply(self.places[links] - self.places[links][carriers]))
        """From each link's parent, in the parent's frame."""
        self.mounts = readonly((own[carriers].inv() * own).as_quat())
        """Each link's frame within its parent's, in the T-pose."""
        self.parents, self.ranges, self.shares = readonly(parents, np.int64), readonly(tables), readonly(shares)
        self._joints = readonly(driven, np.int64)
        # The pelvis's turn is given in the world, and every other link's in its own frame.
        self._before = readonly([above[links[0]].inv().as_quat(), *(above[links].inv() * own).as_quat()[1:]])
        self._after = readonly((own.inv() * stance[links]).as_quat())
        # With these offsets, the pelvis lies at the origin.
        offsets = skeleton.offsets.copy()
        offsets[trunk[0]] -= self.places[trunk[0]]
        self._offsets = readonly(offsets)

        lengths = np.linalg.norm(self.bones[self.trunk :], axis=1).reshape(4, 4)
        if not (lengths[:, 2:] > 0).all() or not self.bones[1 : self.trunk].sum(axis=0).any():
            raise InputError("A limb or the back of the skeleton has no length. Check its offsets, and `roles`.")
        self.leg = float(lengths[2:, 2:].sum() / 2)
        shoulders = np.linalg.norm(self.places[joints["left_upper_arm"]] - self.places[joints["right_upper_arm"]])
        self.girth = readonly(shoulders * np.array([TORSO_HALF_DEPTH_SHOULDERS, TORSO_HALF_WIDTH_SHOULDERS]) + 1e-9)
        self.feet = readonly(own[-1].inv().apply([self._foot(roles, side) for side in SIDES]))
        """From each ankle to the tip of its sole."""

    def _shares(self, trunk: list[int]) -> Floats:
        """Return (link, 4): the share of its region's bending, then the rotation that straightens the back there."""
        bones = np.diff(self.places[trunk], axis=0)[:, [1, 2, 0]]
        lengths = np.linalg.norm(bones, axis=1)
        shares = np.zeros((len(trunk), 4))
        shares[:, 0] = 1
        around = lengths[:-1] + lengths[1:] + 0.5 * lengths.mean() + 1e-12
        for region in (slice(0, self.chest), slice(self.chest, None)):
            shares[1:-1, 0][region] = around[region] / around[region].sum()
        slopes = np.cross(bones / np.maximum(lengths, 1e-12)[:, None], spatial.X)
        shares[1:-1, 1:] = np.diff(slopes, axis=0)
        return shares

    def _foot(self, roles: Roles, side: str) -> Floats:
        foot = roles.joints[f"{side}_foot"]
        toes = roles.joints.get(f"{side}_toes", foot)
        tip = (
            self.places[toes] + rotate(self._stance[toes], np.nan_to_num(self.skeleton.tips[toes])) - self.places[foot]
        )
        ahead = tip[2] if tip[2] > FOOT_LENGTH_LEGS * self.leg / 2 else FOOT_LENGTH_LEGS * self.leg
        return np.array([0.0, min(tip[1], -ANKLE_HEIGHT_LEGS * self.leg / 2), ahead])

    def joint_poses(self, places: Floats, turns: Floats) -> tuple[Floats, Floats]:
        """Return the skeleton's translations and rotations, from links' places (time, link, 3) and turns."""
        count, joints = len(turns), len(self._rest)
        poses = np.empty((count, joints, 3)), np.empty((count, joints, 4))
        _to_joints(places, turns, self._joints, self._offsets, self._rest, self._before, self._after, *poses)
        return poses


@kernel
def _to_joints(
    places: Floats,
    turns: Floats,
    joints: Ints,
    offsets: Floats,
    rest: Floats,
    before: Floats,
    after: Floats,
    translations: Floats,
    rotations: Floats,
) -> None:
    for time in range(len(turns)):
        links, shifts, pose = turns[time], translations[time], rotations[time]
        for joint in range(len(rest)):
            spatial.put(shifts, joint, spatial.vector(offsets, joint))
            spatial.put(pose, joint, spatial.turn(rest, joint))
        for axis in range(3):
            shifts[joints[0], axis] += places[time, 0, axis]
        for link in range(len(joints)):
            if joints[link] >= 0:
                own = spatial.compose(spatial.turn(links, link), spatial.turn(after, link))
                spatial.put(pose, joints[link], spatial.compose(spatial.turn(before, link), own))
