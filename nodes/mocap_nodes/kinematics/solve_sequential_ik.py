"""Sequential inverse kinematics (Unzueta 2009): a whole body from six points, one part after another.

The steps are in `sequential_facing`, `sequential_trunk` and `sequential_limbs`. None looks ahead in time, and every
length is taken relative to the skeleton's, so a take and a live stream give the same poses in any unit.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Points, Pose, Skeleton
from mocap_core.arrays import Floats, Ints, readonly
from mocap_core.roles import find_roles
from mocap_nodes.kinematics.sequential_body import CHEST, ENDS, PELVIS, SIX_POINTS, TARGETS, Body
from mocap_nodes.kinematics.sequential_facing import find_facing, first_memory
from mocap_nodes.kinematics.sequential_limbs import solve_limbs
from mocap_nodes.kinematics.sequential_trunk import solve_trunk

ROLES_HELP = "Joints' names by role, such as left_hand, where the skeleton's own names do not tell."


class SolveSequentialIK(Node):
    """Pose a whole humanoid from six points: pelvis, head, wrists and ankles.

    The points are `pelvis`, `head`, `left_wrist`, `right_wrist`, `left_ankle` and `right_ankle`. Elbows and knees, such
    as `left_elbow`, steer the limbs if given. Points such as `head_up` and `head_forward` turn any of the six, or a
    `chest`. A point that goes missing rides with the body. There is no pose until the pelvis is first seen.
    """

    floor: float | None = Field(
        None,
        ge=-1e4,
        le=1e4,
        description="The height in metres that the feet stay above. Empty takes the lowest that they have stood.",
    )
    collisions: bool = Field(True, description="Keep elbows and wrists out of the torso, and feet out of the floor.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def open(self) -> None:
        self._solver: SequentialSolver | None = None
        self._names: tuple[str, ...] | None = None

    def process(self, points: Points, skeleton: Skeleton, time: float) -> Pose | None:
        if points.names != self._names:
            if missing := [name for name in SIX_POINTS if name not in points.names]:
                raise InputError(
                    f"Sequential IK needs points named {', '.join(missing)}. "
                    "Make them with kinematics.find_marker_targets or kinematics.pick_six_points."
                )
            self._names = points.names
            self._rows = rows_of(TARGETS, points.names)
        targets = np.where(self._rows[:, None] >= 0, points.positions[self._rows], np.nan)
        if self._solver is None:
            if not np.isfinite(targets[PELVIS]).all():
                return None
            self._solver = SequentialSolver(skeleton, self.roles, floor=self.floor, collisions=self.collisions)
        translations, rotations = self._solver.solve(np.array([time]), targets[None])
        return Pose(skeleton=self._solver.body.skeleton, translations=translations[0], rotations=rotations[0])


def rows_of(wanted: Sequence[str | None], names: tuple[str, ...]) -> Ints:
    """Return where each wanted point is among the names, or -1."""
    return np.array([names.index(name) if name in names else -1 for name in wanted])


class SequentialSolver:
    """Solves one skeleton, a frame or a batch of frames at a time."""

    def __init__(
        self,
        skeleton: Skeleton,
        roles: Mapping[str, str] | None = None,
        *,
        floor: float | None = None,
        collisions: bool = True,
    ) -> None:
        self.body = body = Body(skeleton, find_roles(skeleton, roles))
        self._floor = floor if collisions else -math.inf
        self._girth = body.girth if collisions else readonly([0.0, 0.0])
        self._time, self._lowest = -math.inf, math.inf
        self._poles, self._bends = np.zeros((4, 3)), np.zeros((body.trunk, 3))
        self._memory = first_memory(body)

    def solve(self, times: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """Return translations (time, joint, 3) and rotations (time, joint, 4) for the next frames.

        `targets` is (time, target, 3) in the order of `TARGETS`, and NaN where unknown.
        """
        body, count = self.body, len(times)
        targets, steps = np.array(targets, dtype=np.float64, order="C"), np.array(times, dtype=np.float64)
        steps[1:] -= times[:-1]
        steps[0] -= self._time
        self._time = times[-1]
        np.maximum(steps, 1e-6, out=steps)
        facing, turns = np.empty((count, 3, 3)), np.empty((count, len(body.bones), 4))
        frames, places = np.empty((count, body.trunk, 4)), np.empty((count, body.trunk, 3))
        find_facing(targets, steps, body.leg, self._memory, facing)
        solve_trunk(
            targets, facing, body.bones, body.shares, body.ranges, body.chest, self._bends, turns, frames, places
        )
        floors = self._floors(targets, facing)
        shape = body.bones, body.mounts, body.parents, body.ranges, self._girth, body.feet
        solve_limbs(targets, steps, floors, *shape, self._poles, turns, frames, places)
        return body.joint_poses(places[:, 0], turns)

    def _floors(self, targets: Floats, facing: Floats) -> Floats:
        if self._floor is not None:
            return np.full(len(targets), self._floor)
        soles = (targets[:, ENDS + 2 : CHEST, 1] - self.body.feet[:, 0]).min(axis=1)
        lowest = np.minimum(np.minimum.accumulate(soles), self._lowest)
        self._lowest = lowest[-1]
        # A guessed floor sinks away as the body lies down, so it does no harm in a take whose Y is not up.
        return lowest - self.body.leg * np.maximum(0.5 - facing[:, 0, 1], 0)
