"""Makes a motion meet constraints with the least change (Zhuang, Pan and Xiao 2008, after Gleicher 1997).

The change is a cubic B-spline over time, of the root's place and of each free joint's rotation vector. Constraints are
stiff penalties, solved for the whole take at once by damped Gauss-Newton steps on a banded system. Knots are added
where a constraint is still missed.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core.arrays import Floats
from mocap_core.easing import even_knots, usual_step
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.rotations import identity, rotate, turn
from mocap_core.spline_system import SplineSystem
from mocap_core.travel import chain_to, shift_body
from mocap_core.types.motion import Motion

Cost = Literal["positions", "angles"]

EASING_SECONDS = 0.11
STIFFNESS = 3e4
"""Of a constraint, where the cost's is about one."""
YIELDING_METRES = 0.005
"""Beyond this miss a constraint pulls no harder, so one that cannot be met does not undo the others."""
REFINING_METRES = 0.0015
METRES_PER_RADIAN = 0.3
TWIST_METRES_PER_RADIAN = 0.05
"""Keeps a joint from spinning where that moves no other."""
REFINEMENTS, MOST_STEPS, LEAST_GAIN = 3, 25, 0.01
CHUNK_FRAMES = 128


class Goal(NamedTuple):
    """Bounds (time, 3) on a point's place in the world, or on a joint's added rotation. They may be infinite."""

    joint: int
    low: Floats
    high: Floats
    offset: Floats | None = None
    """The point, in the joint's frame. Without one, the rotation vector in the parent's frame is meant."""
    axes: Floats | None = None
    """The rows along which a rotation vector is bounded, if not X, Y and Z."""
    strength: float = 1.0


class Solution(NamedTuple):
    """The changed motion."""

    motion: Motion
    misses: Floats
    """By how many metres or radians each goal is missed, (time, goal)."""


def solve_spacetime(
    motion: Motion,
    goals: Sequence[Goal],
    free: Sequence[int],
    hips: int = 0,
    cost: Cost = "positions",
    weights: Floats | None = None,
    root_weight: float = 1.0,
    easing: float = EASING_SECONDS,
) -> Solution:
    """Meet the goals by shifting the body from its `hips` and turning its `free` joints.

    The cost is the squared change of all joints' `positions`, or of the root's place and the joints' `angles`.
    `weights` (joint,) or (time, joint) scale each joint's part. `easing` is the time constant of a change.
    """
    problem = _Problem(motion, goals, sorted(free), hips, cost, weights, root_weight)
    count, step = len(motion.times), usual_step(motion.times)
    knots = even_knots(count, step)
    changes = np.zeros((count, problem.size))
    for _ in range(REFINEMENTS + 1):
        system = SplineSystem(knots, count, problem.size)
        # Roughness is weighed as the cost is, so that every kind of change dies away equally fast.
        system.stiffen(problem.metrics(), (easing / step) ** 4)
        changes = _descend(problem, system, system.fit(changes))
        misses = problem.misses(changes)
        missed = np.flatnonzero(np.any(misses * problem.scales > REFINING_METRES, axis=1))
        spans = np.unique(np.clip(np.searchsorted(knots, missed)[:, None] + (-2, -1, 0), 0, len(knots) - 2))
        if not len(spans := spans[np.diff(knots)[spans] >= 2]):
            break
        knots = np.sort(np.concatenate([knots, (knots[spans] + knots[spans + 1]) / 2]))
    translations, rotations = problem.pose(changes)
    return Solution(motion.replace(translations=translations, rotations=rotations), misses)


def _descend(problem: "_Problem", system: SplineSystem, coefficients: Floats) -> Floats:
    """Return the changes (time, size) that cost least, by Levenberg and Marquardt's method."""

    def energy(trial: Floats) -> float:
        return problem.energy(system.basis @ trial) + system.roughness(trial)

    now, damping = energy(coefficients), 0.01
    for _ in range(MOST_STEPS):
        system.linearise(problem.linearise(system.basis @ coefficients), coefficients)
        while (then := energy(trial := coefficients + system.solve(damping))) > now and damping < 1e6:
            damping *= 10
        if then < now:
            coefficients = trial
        if then >= (1 - LEAST_GAIN) * now - 1e-9:
            break
        now, damping = then, damping / 4
    return system.basis @ coefficients


class _Problem:
    """Each frame's terms. Its *changes* are the body's shift, then a rotation vector for each free joint."""

    def __init__(
        self,
        motion: Motion,
        goals: Sequence[Goal],
        free: list[int],
        hips: int,
        cost: Cost,
        weights: Floats | None,
        root_weight: float,
    ) -> None:
        skeleton, count = motion.skeleton, len(motion.times)
        joints = len(skeleton.names)
        self.motion, self.free, self.hips, self.size = motion, free, hips, 3 + 3 * len(free)
        weights = np.broadcast_to(np.ones(joints) if weights is None else weights, (count, joints))
        radian = METRES_PER_RADIAN if cost == "angles" else TWIST_METRES_PER_RADIAN
        self.springs = np.column_stack([np.full(count, root_weight), radian**2 * weights[:, free]]).repeat(3, axis=1)
        watched = list(range(joints)) if cost == "positions" else []
        self.homes, self.home_weights = motion.world()[0][:, watched], weights[:, watched] / 4
        self.placed = [index for index, goal in enumerate(goals) if goal.offset is not None]
        self.turned = [index for index, goal in enumerate(goals) if goal.offset is None]
        self.low = np.stack([goal.low for goal in goals], axis=1)
        self.high = np.stack([goal.high for goal in goals], axis=1)
        self.scales = np.array([METRES_PER_RADIAN if goal.offset is None else 1.0 for goal in goals])
        self.stiffness = STIFFNESS * np.array([goal.strength for goal in goals])
        rows = np.zeros((len(goals), 3, 1 + len(free), 3))
        for index in self.turned:
            axes = goals[index].axes
            rows[index, :, 1 + free.index(goals[index].joint)] = np.eye(3) if axes is None else axes
        self.rows = rows.reshape(len(goals), 3, self.size)
        self.carriers = watched + [goals[index].joint for index in self.placed]
        self.offsets = np.array([np.zeros(3)] * len(watched) + [goals[index].offset for index in self.placed])
        chains = [chain_to(skeleton, joint) for joint in self.carriers]
        self.pairs = np.nonzero(
            np.array([[joint in chain for joint in free] for chain in chains]).reshape(-1, len(free))
        )
        self.shifted = np.array([hips in chain for chain in chains], dtype=bool)

    def pose(self, changes: Floats) -> tuple[Floats, Floats]:
        rotations = self.motion.rotations.copy()
        rotations[:, self.free] = turn(rotations[:, self.free], changes[:, 3:].reshape(len(changes), -1, 3))
        return shift_body(self.motion, self.hips, changes[:, :3]), rotations

    def misses(self, changes: Floats) -> Floats:
        return np.linalg.norm(self._errors(changes, self._world(changes)[2])[1], axis=2)

    def energy(self, changes: Floats) -> float:
        moves, errors = self._errors(changes, self._world(changes)[2])
        misses = np.linalg.norm(errors, axis=2) * self.scales
        within = np.minimum(misses, YIELDING_METRES)
        penalty = np.sum(self.stiffness * within * (2 * misses - within))
        return float(penalty + np.sum(self.springs * changes**2) + np.sum(self.home_weights[..., None] * moves**2))

    def metrics(self) -> Iterator[Floats]:
        """Yield the cost's own Hessians (frame, size, size) for the unchanged motion, a stretch at a time."""
        return (hessians for hessians, _ in self.linearise(np.zeros_like(self.springs), goals=False))

    def linearise(self, changes: Floats, goals: bool = True) -> Iterator[tuple[Floats, Floats]]:
        """Yield the Gauss-Newton Hessians (frame, size, size) and the gradients (frame, size), a stretch at a time."""
        places, turns, points = self._world(changes)
        moves, errors = self._errors(changes, points)
        misses = np.maximum(np.linalg.norm(errors, axis=2) * self.scales, YIELDING_METRES)
        pulls = goals * self.stiffness * self.scales**2 * YIELDING_METRES / misses
        pulls = pulls[..., None] * ((errors != 0) | (self.low == self.high))
        weights = np.concatenate([self.home_weights[..., None].repeat(3, axis=2), pulls], axis=1)
        residuals, watched = np.concatenate([moves, errors], axis=1), moves.shape[1]
        for start in range(0, len(changes), CHUNK_FRAMES):
            own = slice(start, start + CHUNK_FRAMES)
            by_point = self._jacobians(changes[own], places[own], turns[own], points[own])
            count = len(by_point)
            rows = np.concatenate(
                [by_point[:, :watched], np.broadcast_to(self.rows, (count, *self.rows.shape))], axis=1
            )
            rows[:, watched + np.array(self.placed, dtype=int)] = by_point[:, watched:]
            rows = rows.reshape(count, -1, self.size)
            weighted = (rows * weights[own].reshape(count, -1, 1)).swapaxes(1, 2)
            hessians = weighted @ rows
            hessians.reshape(count, -1)[:, :: self.size + 1] += self.springs[own]
            yield hessians, (weighted @ residuals[own].reshape(count, -1, 1))[..., 0] + self.springs[own] * changes[own]

    def _world(self, changes: Floats) -> tuple[Floats, Floats, Floats]:
        places, turns = forward_kinematics(self.motion.skeleton.parents, *self.pose(changes))
        return places, turns, places[:, self.carriers] + rotate(turns[:, self.carriers], self.offsets.reshape(-1, 3))

    def _errors(self, changes: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Return how far the watched joints have moved, and how far each goal is out of its bounds."""
        watched = self.homes.shape[1]
        values = np.tensordot(changes, self.rows, (1, 2))
        values[:, self.placed] = points[:, watched:]
        return points[:, :watched] - self.homes, values - np.clip(values, self.low, self.high)

    def _jacobians(self, changes: Floats, places: Floats, turns: Floats, points: Floats) -> Floats:
        """Return the derivatives (frame, point, 3, size) of the points' places."""
        count, (point, slot) = len(changes), self.pairs
        parents = np.array(self.motion.skeleton.parents)[self.free]
        above = np.concatenate([turns, identity(count, 1)], axis=1)[:, parents]
        frames = Rotation.from_quat(above.reshape(-1, 4)).as_matrix().reshape(count, -1, 3, 3)
        axes = (frames @ _spin_per_vector(changes[:, 3:].reshape(count, -1, 3))).swapaxes(2, 3)
        arms = points[:, point] - places[:, np.array(self.free)[slot]]
        jacobians = np.zeros((count, len(self.carriers), 1 + len(self.free), 3, 3))
        jacobians[:, self.shifted, 0] = np.eye(3)
        jacobians[:, point, 1 + slot] = np.cross(axes[:, slot], arms[:, :, None])
        return jacobians.reshape(count, len(self.carriers), self.size, 3).swapaxes(2, 3)


def _spin_per_vector(vectors: Floats) -> Floats:
    """Return the matrices (..., 3, 3) from a small change of rotation vectors to the small rotation that it adds."""
    angles = np.maximum(np.linalg.norm(vectors, axis=-1), 1e-4)[..., None, None]
    cross = np.cross(np.eye(3), vectors[..., None, :])
    return np.eye(3) + (1 - np.cos(angles)) / angles**2 * cross + (angles - np.sin(angles)) / angles**3 * cross @ cross
