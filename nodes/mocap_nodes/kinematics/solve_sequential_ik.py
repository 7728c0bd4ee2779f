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
from mocap_core.arrays import Floats, Ints, kernel, readonly
from mocap_core.roles import find_roles
from mocap_nodes.kinematics.sequential_body import ENDS, PELVIS, SIX_POINTS, TARGETS, Body
from mocap_nodes.kinematics.sequential_facing import find_facing, first_memory
from mocap_nodes.kinematics.sequential_limbs import solve_limbs
from mocap_nodes.kinematics.sequential_trunk import solve_trunk

ROLES_HELP = "Joints' names by role, such as left_hand, where the skeleton's own names do not tell."
_IN_ORDER = np.arange(len(TARGETS))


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
        if self._solver is None:
            if not np.isfinite(points.positions[self._rows[PELVIS]]).all():
                return None
            self._solver = SequentialSolver(skeleton, self.roles, floor=self.floor, collisions=self.collisions)
        translations, rotations = self._solver.solve([time], points.positions[None], self._rows)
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
        self._make_room(1)

    def _make_room(self, count: int) -> None:
        """The arrays between the steps last from call to call, since making them costs as much as solving a frame."""
        links, trunk = len(self.body.bones), self.body.trunk
        shapes = (len(TARGETS), 3), (), (3, 3), (links, 4), (trunk, 4), (trunk, 3)
        self._work = [np.empty((count, *shape)) for shape in shapes]
        self._floors = np.full(count, self._floor, np.float64)

    def solve(self, times: Floats | list[float], points: Floats, rows: Ints = _IN_ORDER) -> tuple[Floats, Floats]:
        """Return translations (time, joint, 3) and rotations (time, joint, 4) for the next frames.

        `points` is (time, point, 3), and NaN where unknown. `rows` tells where each of `TARGETS` is in it, or -1.
        """
        if len(times) != len(self._floors):
            self._make_room(len(times))
        body, (targets, steps, facing, turns, frames, places) = self.body, self._work
        steps[:] = times
        self._time = _gather(np.ascontiguousarray(points), rows, self._time, targets, steps)
        find_facing(targets, steps, body.leg, self._memory, facing)
        solve_trunk(
            targets, facing, body.bones, body.shares, body.ranges, body.chest, self._bends, turns, frames, places
        )
        if self._floor is None:
            self._lowest = _guess_floors(targets, facing, body.feet, body.leg, self._lowest, self._floors)
        shape = body.bones, body.mounts, body.parents, body.ranges, self._girth, body.feet
        solve_limbs(targets, steps, self._floors, *shape, self._poles, turns, frames, places)
        return body.joint_poses(places, turns)


@kernel
def _gather(points: Floats, rows: Ints, last_time: float, targets: Floats, steps: Floats) -> float:
    """Fill `targets`, turn the times in `steps` into the seconds since the frame before, and return the last time."""
    for time in range(len(targets)):
        step, last_time = steps[time] - last_time, steps[time]
        steps[time] = step if step > 1e-6 else 1e-6
        for target in range(len(rows)):
            for axis in range(3):
                targets[time, target, axis] = points[time, rows[target], axis] if rows[target] >= 0 else math.nan
    return last_time


@kernel
def _guess_floors(targets: Floats, facing: Floats, feet: Floats, leg: float, lowest: float, floors: Floats) -> float:
    """Fill `floors` from the lowest that a sole has been, and return that height."""
    for time in range(len(targets)):
        for side in range(2):
            sole = targets[time, ENDS + 2 + side, 1] - feet[side, 0]
            lowest = sole if sole < lowest else lowest
        # A guessed floor sinks away as the body lies down, so it does no harm in a take whose Y is not up.
        lying = 0.5 - facing[time, 0, 1]
        floors[time] = lowest - leg * lying if lying > 0 else lowest
    return lowest
