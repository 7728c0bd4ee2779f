"""Hands and fingers in closed form. Only directions are used, so the detected hand's size does not matter."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from graph_engine import InputError, Node
from mocap_core import Points, Pose, Skeleton
from mocap_core.arrays import Floats
from mocap_core.humanoid import HAND_POINTS, with_fingers

TAKING_SECONDS = 0.1
# Radians for a finger's three joints, from the knuckle.
LEAST_BENDS, MOST_BENDS, RELAXED_BENDS = np.radians([[-25, -5, -10], [95, 110, 85], [15, 25, 12]])
MOST_SPREAD = math.radians(25)
MOST_WRIST_BEND = math.radians(100)

_JOINTS = 15


class PoseFingers(Node):
    """Give a humanoid's pose fingers, and turn its hands and bend those fingers as the detected ones are.

    A hand that is not seen relaxes.
    """

    relax: float = Field(0.5, gt=0, le=60, description="Seconds over which a hand that was lost relaxes.")

    def open(self) -> None:
        self._skeleton: Skeleton | None = None
        self._time = -math.inf

    def process(self, pose: Pose, points: Annotated[Points, "With fingers, in the pose's world."], time: float) -> Pose:
        if self._skeleton is None:
            names = set(pose.skeleton.names)
            if not {"LeftHand", "RightHand"} <= names or "LeftHandThumb1" in names:
                raise InputError("The skeleton must have a LeftHand and a RightHand with no fingers. Use fit_skeleton.")
            self._skeleton = with_fingers(pose.skeleton)
            self._hands = [_Hand(self._skeleton, side) for side in HAND_POINTS]
        step, self._time = time - self._time, time
        places, world = dict(zip(points.names, points.positions)), pose.world()[1]
        rotations, fingers = pose.rotations.copy(), []
        for hand, wanted in zip(self._hands, HAND_POINTS.values()):
            seen = np.array([places.get(name, (np.nan,) * 3) for name in wanted])
            found = np.isfinite(seen).all() and hand.see(seen, world[pose.skeleton.parents[hand.joint]])
            hand.share = min(max(hand.share + (step / TAKING_SECONDS if found else -step / self.relax), 0), 1)
            rotations[hand.joint] = _blend(rotations[hand.joint], hand.wrist, hand.share)
            fingers.append(_blend(hand.relaxed, hand.fingers, hand.share))
        return Pose(
            skeleton=self._skeleton,
            translations=np.vstack([pose.translations, self._skeleton.offsets[len(rotations) :]]),
            rotations=np.vstack([rotations, *fingers]),
        )


class _Hand:
    """One hand's last seen rotations. The mathematics is for a left hand, and a right one is mirrored in and out."""

    def __init__(self, skeleton: Skeleton, side: str) -> None:
        self.joint = skeleton.names.index(f"{side.title()}Hand")
        first = skeleton.names.index(f"{side.title()}HandThumb1")
        self._mirror = np.array([1.0 if side == "left" else -1.0, 1, 1])
        self._rest = _palm_axes(skeleton.offsets[first : first + _JOINTS : 3] * self._mirror)
        thumb = skeleton.offsets[first + 1] * self._mirror
        self._thumb = thumb / np.linalg.norm(thumb)
        self.relaxed = self._quaternions(np.zeros((3, 3)), np.zeros(4), np.tile(RELAXED_BENDS, (4, 1)))
        self.fingers, self.wrist, self.share = self.relaxed, np.array([0.0, 0, 0, 1]), 0.0

    def see(self, points: Floats, forearm: Floats) -> bool:
        """Take up the pose of a hand's 21 points, given the forearm's world rotation, unless no wrist bends so."""
        local = (points[1:] - points[0]) @ Rotation.from_quat(forearm.copy()).as_matrix() * self._mirror
        turn = _palm_axes(local[::4]).T @ self._rest
        if not turn[0, 0] > math.cos(MOST_WRIST_BEND):
            return False
        bones = np.diff((local @ turn).reshape(5, 4, 3), axis=1)
        bones /= np.linalg.norm(bones, axis=2, keepdims=True) + 1e-12
        # A finger bends in one plane, which the knuckle swings sideways. A fist hides that swing, so it fades there.
        spreads = np.clip(-np.arcsin(bones[1:, 0, 2]), -MOST_SPREAD, MOST_SPREAD) * np.clip(bones[1:, 0, 0], 0, 1)
        bends = np.diff(np.arctan2(-bones[1:, :, 1], bones[1:, :, 0]), axis=1, prepend=0)
        bends = np.clip((bends + math.pi / 2) % math.tau - math.pi / 2, LEAST_BENDS, MOST_BENDS)
        thumb, above = np.zeros((3, 3)), np.eye(3)
        for joint, bone in enumerate(bones[0]):
            axis = np.cross(self._thumb, bone @ above)
            sine = np.linalg.norm(axis) + 1e-12
            thumb[joint] = axis / sine * min(math.atan2(sine, self._thumb @ (bone @ above)), math.pi / 2)
            above = above @ Rotation.from_rotvec(thumb[joint]).as_matrix()
        self.wrist, self.fingers = self._mirrored(Rotation.from_matrix(turn)), self._quaternions(thumb, spreads, bends)
        return True

    def _quaternions(self, thumb: Floats, spreads: Floats, bends: Floats) -> Floats:
        angles = np.stack([np.outer(spreads, [1, 0, 0]), -bends, np.zeros((4, 3))], axis=-1).reshape(-1, 3)
        return np.vstack(
            [self._mirrored(one) for one in (Rotation.from_rotvec(thumb), Rotation.from_euler("YZX", angles))]
        )

    def _mirrored(self, rotation: Rotation) -> Floats:
        return rotation.as_quat() * np.append(self._mirror * self._mirror[0], 1)


def _palm_axes(knuckles: Floats) -> Floats:
    """Return rows for along a left hand, out of its back, and to its thumb's side, given the knuckles (finger, 3)."""
    along = knuckles[1:].sum(axis=0)
    back = np.cross(knuckles[1] - knuckles[4], along)
    axes = np.array([along, back, np.cross(along, back)])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _blend(start: Floats, end: Floats, share: float) -> Floats:
    mixed = (1 - share) * start + share * np.where(np.sum(start * end, axis=-1, keepdims=True) < 0, -end, end)
    return mixed / np.linalg.norm(mixed, axis=-1, keepdims=True)
