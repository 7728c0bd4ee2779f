"""Full-body inverse kinematics: the pose, within joint limits, that brings a skeleton's sites to measured points.

Each frame starts from the one before. Two weak springs settle what the points leave open, such as the roll of a
straight arm: one pulls a joint to rest, more firmly the smaller its range, and one to where it just was.
"""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Points, Pose, Skeleton
from mocap_core.arrays import Bools, Floats, kernel
from mocap_core.body import FOOT_PARTS, LIMB_POINTS
from mocap_nodes.kinematics.cyclic_descent import CyclicChain
from mocap_nodes.kinematics.damped_least_squares import Chain
from mocap_nodes.kinematics.first_guess import FirstGuess
from mocap_nodes.kinematics.shake import ShakeSolver
from mocap_nodes.kinematics.solve_sequential_ik import rows_of

# A spring's stiffness is the miss, in metres, that costs as much as a radian of turning.
RANGE_STIFFNESS = 0.012
LEAST_STIFFNESS = 0.012
STEADYING_STIFFNESS = 0.02

STUCK_METRES = 0.04
CLEARLY_BETTER = 0.5

# Detectors place the limbs best and the fingers worst.
_TRUST = {"index": 0.2, "pinky": 0.2, "ear": 0.4, "eye": 0.3, "nose": 0.5, "head_top": 0.5} | dict.fromkeys(
    FOOT_PARTS, 0.5
)


class SolveIK(Node):
    """Pose a skeleton so that it follows the points, within its joint limits.

    A joint whose points are missing keeps its last rotation. There is no pose until the body is first seen.
    """

    method: Literal["damped_least_squares", "ccd", "shake"] = Field(
        "damped_least_squares",
        description="Damped least squares is the most accurate. CCD turns one joint at a time. SHAKE drags a humanoid "
        "of linked particles by a few trackers, with limits of its own and no averaging.",
    )
    steadiness: float = Field(
        0.1, ge=0, le=10, description="Seconds over which rotations that the points hardly show are averaged."
    )
    limits: bool = Field(True, description="Keep the joints within the skeleton's limits.")
    roles: dict[str, str] = Field({}, description="For SHAKE: joints' names by role, such as left_hand, on an odd rig.")

    def open(self) -> None:
        self._solver: PoseSolver | None = None
        self._shake: ShakeSolver | None = None
        self._names: tuple[str, ...] | None = None
        self._first_time = self._last_time = math.nan

    def process(self, points: Points, skeleton: Skeleton, time: float) -> Pose | None:
        if self.method == "shake":
            self._shake = self._shake or ShakeSolver(skeleton, self.roles, limits=self.limits)
            return self._shake.solve(points, time)
        if self._solver is None:
            chain = CyclicChain if self.method == "ccd" else Chain
            self._solver, self._first_time = PoseSolver(skeleton, limits=self.limits, chain=chain), time
        if points.names != self._names:
            self._rows = rows_of([site.name for site in skeleton.sites], points.names)
            if (self._rows >= 0).sum() < 3:
                raise InputError(
                    "The skeleton has sites for fewer than three of the points. Make it with fit_skeleton."
                )
            self._names, self._padded = points.names, np.full((len(points.names) + 1, 3), np.nan)
        self._padded[:-1] = points.positions
        targets = self._padded.take(self._rows, axis=0)
        started = math.isfinite(self._last_time)
        pose = self._solver.solve(targets, self.steadiness / (time - self._last_time) if started else 0.0)
        if pose is not None:
            self._last_time = time
            if not started and time > self._first_time:
                self.context.warn(f"The performer is first seen at {time:.2f} s, so the animation starts there.")
        return pose


class PoseSolver:
    """Solves one skeleton frame after frame."""

    def __init__(self, skeleton: Skeleton, *, limits: bool = True, chain: type[Chain] = Chain) -> None:
        joints = len(skeleton.names)
        bounds = np.tile([[-math.inf], [math.inf]], (joints, 1, 3)) if skeleton.limits is None else skeleton.limits
        reach = np.clip((bounds[:, 1] - bounds[:, 0]) / 2, 0.1, math.pi)
        self._stiffness = np.maximum(RANGE_STIFFNESS / reach**2, LEAST_STIFFNESS)
        self._stiffness[0] = 0
        moves = bounds[:, 1] > bounds[:, 0]
        self._first_guess = FirstGuess(skeleton, bounds)
        if not limits:
            bounds = np.where(moves[:, None], [[-math.inf], [math.inf]], bounds)
        self._skeleton = skeleton
        self._chain = chain(skeleton, bounds)
        names = [site.name for site in skeleton.sites]
        self._trust = np.array([_TRUST.get(name.removeprefix("left_").removeprefix("right_"), 1.0) for name in names])
        self._limbs = np.isin(names, LIMB_POINTS if set(names) & set(LIMB_POINTS) else names)
        self._state: Floats | None = None
        self._pattern = b""

    def solve(self, targets: Floats, memory: float = 0.0) -> Pose | None:
        """Return the pose for a target (site, 3) at each site, NaN where there is none.

        `memory` is the number of frames over which weakly determined rotations are averaged.
        """
        pattern = np.isfinite(targets).tobytes()
        if pattern != self._pattern:
            self._pattern = pattern
            self._weigh(np.isfinite(targets.sum(axis=1)))
        if self._enough:
            self._state = self._best_state(targets, memory)
        if self._state is None:
            return None
        translations = self._skeleton.offsets.copy()
        translations[0] = self._state[-1]
        rotations = np.empty((len(translations), 4))
        _to_quaternions(self._state, rotations)
        return Pose(skeleton=self._skeleton, translations=translations, rotations=rotations)

    def _weigh(self, seen: Bools) -> None:
        """Work out what depends only on which sites are seen, since that seldom changes."""
        self._enough = (seen & self._limbs).sum() >= 3
        self._weights = np.where(seen, self._trust, 0.0)
        self._shown = self._chain.moves_any(seen)[:, None]
        self._to_rest = self._stiffness**2 * self._shown

    def _best_state(self, targets: Floats, memory: float) -> Floats:
        before, weights, to_rest = self._state, self._weights, self._to_rest
        best, best_misfit = None, math.inf
        if before is not None:
            to_before = STEADYING_STIFFNESS**2 * memory + 1e-8
            springs = to_rest + to_before
            anchors = before[:-1] * (to_before / springs)
            springs[0] = 0
            best, misses = self._chain.solve(before, targets, weights, springs, anchors)
            if max(misses[self._limbs].tolist()) < STUCK_METRES:
                return best
            best_misfit = CLEARLY_BETTER * float(misses @ misses)
        # A straight limb cannot tell which way to bend, so it can stick. Start again from the geometry.
        fresh = self._first_guess.state(targets)
        if before is not None:
            fresh[:-1] = np.where(self._shown, fresh[:-1], before[:-1])
        state, misses = self._chain.solve(fresh, targets, weights, to_rest, np.zeros_like(to_rest))
        return state if best is None or misses @ misses < best_misfit else best


@kernel
def _to_quaternions(state: Floats, rotations: Floats) -> None:
    """For so few rotations, NumPy's calls would cost as much as the solving."""
    for joint in range(len(rotations)):
        x, y, z = state[joint, 0], state[joint, 1], state[joint, 2]
        angle = math.sqrt(x * x + y * y + z * z + 1e-30)
        sine, rotations[joint, 3] = math.sin(angle / 2) / angle, math.cos(angle / 2)
        rotations[joint, 0], rotations[joint, 1], rotations[joint, 2] = x * sine, y * sine, z * sine
