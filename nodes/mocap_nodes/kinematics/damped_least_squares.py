"""Levenberg-Marquardt over a tree of joints, with box limits on each joint's rotation vector.

A *state* has shape (joint + 1, 3): each joint's rotation vector, then the root's position. Rotation vectors are
singular only at a full turn, so a shoulder has no gimbal lock, and a hinge is a joint with two components locked.
"""

import math

import numpy as np

from mocap_core import Skeleton
from mocap_core.arrays import Bools, Floats, Ints, kernel, readonly

MOST_STEPS = 40
SETTLED_SHARE = 1e-4
SETTLED_SQUARE_METRES = 1e-10


class Chain:
    """A skeleton laid out for the solver. `bounds` has the shape of `Skeleton.limits`."""

    def __init__(self, skeleton: Skeleton, bounds: Floats) -> None:
        joints, sites = len(skeleton.names), skeleton.sites
        self._carries = np.zeros((joints + 1, len(sites)), dtype=bool)
        self._carries[-1] = True
        for index, site in enumerate(sites):
            joint = site.joint
            while joint >= 0:
                self._carries[joint, index], joint = True, skeleton.parents[joint]
        bounds = np.concatenate([bounds, [[[-math.inf] * 3, [math.inf] * 3]]])
        # The row and column in a state of each number that can change, and which of those move each site.
        unknowns = np.argwhere(bounds[:, 1] > bounds[:, 0])
        movers = np.full((len(sites), len(unknowns) + 1), -1)
        for row, moved in zip(movers, self._carries[unknowns[:, 0]].T):
            row[: moved.sum()] = np.flatnonzero(moved)
        self._shape = (
            readonly(skeleton.parents, np.int64),
            readonly(skeleton.offsets),
            readonly([site.joint for site in sites], np.int64),
            readonly([site.offset for site in sites]),
            readonly(unknowns, np.int64),
            readonly(movers, np.int64),
            readonly(bounds),
        )
        count = len(unknowns)
        shapes = (joints, 4, 3), (joints, 3, 3), (len(sites), 3), (joints + 1, 3), (count, 3), (2, count + 1, count)
        self._scratch = tuple(np.zeros(shape) for shape in shapes)

    def moves_any(self, sites: Bools) -> Bools:
        """Return which joints carry at least one of the chosen sites."""
        return self._carries[:-1] @ sites

    def solve(
        self, start: Floats, targets: Floats, weights: Floats, springs: Floats, anchors: Floats
    ) -> tuple[Floats, Floats]:
        """Return the best state near `start`, and each site's weighted miss in metres.

        It minimises `sum((weights * miss) ** 2) + sum(springs * (rotation vector - anchors) ** 2)`.
        """
        state = np.array(start)
        targets = np.where(weights[:, None] > 0, targets, 0.0)
        goal = readonly(targets), readonly(weights), readonly(springs), readonly(anchors)
        self._descend(state, goal)
        # Keep the root within half a turn, well away from the singularity, however often the performer spins.
        angle = math.hypot(*state[0])
        if angle > math.pi:
            state[0] *= math.remainder(angle, math.tau) / angle
        return state, weights * np.linalg.norm(self._scratch[2] - targets, axis=1)

    def _descend(self, state: Floats, goal: tuple[Floats, Floats, Floats, Floats]) -> None:
        _solve(state, *goal, *self._shape, *self._scratch)


@kernel
def _solve(
    state: Floats,
    targets: Floats,
    weights: Floats,
    springs: Floats,
    anchors: Floats,
    parents: Ints,
    offsets: Floats,
    site_joints: Ints,
    site_offsets: Floats,
    unknowns: Ints,
    movers: Ints,
    bounds: Floats,
    frames: Floats,
    axes: Floats,
    places: Floats,
    trial: Floats,
    columns: Floats,
    systems: Floats,
) -> None:
    """`systems` holds the normal equations, and their factor: a lower triangle with the right side as its last row."""
    count, damping, cost = len(unknowns), 1e-5, math.inf
    for row in range(len(state)):
        for axis in range(3):
            trial[row, axis] = state[row, axis]
    for _ in range(MOST_STEPS):
        place(trial, parents, offsets, site_joints, site_offsets, frames, axes, places)
        trial_cost = _cost(trial, places, targets, weights, springs, anchors)
        if trial_cost <= cost:
            gain, cost, damping = cost - trial_cost, trial_cost, damping / 5 + 1e-9
            for row in range(len(state)):
                for axis in range(3):
                    state[row, axis] = trial[row, axis]
            if gain < SETTLED_SHARE * cost + SETTLED_SQUARE_METRES:
                return
            _linearise(targets, weights, unknowns, movers, frames, axes, places, columns, systems[0])
            _restrain(state, springs, anchors, unknowns, bounds, systems[0])
        else:
            damping = damping * 10 + 1e-4
        _cholesky_solve(systems[0], damping, systems[1])
        for index in range(count):
            row, axis = unknowns[index, 0], unknowns[index, 1]
            value, least, most = state[row, axis] + systems[1, count, index], bounds[row, 0, axis], bounds[row, 1, axis]
            trial[row, axis] = least if value < least else most if value > most else value
    place(state, parents, offsets, site_joints, site_offsets, frames, axes, places)


@kernel
def place(
    state: Floats,
    parents: Ints,
    offsets: Floats,
    site_joints: Ints,
    site_offsets: Floats,
    frames: Floats,
    axes: Floats,
    places: Floats,
) -> None:
    """Fill each joint's frame (three rows of rotation, then position), the world axis about which each component of
    its rotation vector turns it, and each site's place."""
    for joint in range(len(parents)):
        x, y, z = state[joint, 0], state[joint, 1], state[joint, 2]
        square = x * x + y * y + z * z + 1e-12
        angle = math.sqrt(square)
        sine = math.sin(angle) / angle
        versine, rest = (1 - math.cos(angle)) / square, (1 - sine) / square
        parent = parents[joint]
        for row in range(3):
            if parent < 0:
                a, b, c = 1.0 * (row == 0), 1.0 * (row == 1), 1.0 * (row == 2)
                frames[joint, 3, row] = state[len(parents), row]
            else:
                a, b, c = frames[parent, row, 0], frames[parent, row, 1], frames[parent, row, 2]
                reach = a * offsets[joint, 0] + b * offsets[joint, 1] + c * offsets[joint, 2]
                frames[joint, 3, row] = frames[parent, 3, row] + reach
            # This row of the parent's rotation times K and times K squared, where K is the vector's cross matrix.
            once = b * z - c * y, c * x - a * z, a * y - b * x
            twice = once[1] * z - once[2] * y, once[2] * x - once[0] * z, once[0] * y - once[1] * x
            above = a, b, c
            for column in range(3):
                frames[joint, row, column] = above[column] + sine * once[column] + versine * twice[column]
                axes[joint, column, row] = above[column] + versine * once[column] + rest * twice[column]
    for site in range(len(site_joints)):
        joint = site_joints[site]
        for row in range(3):
            places[site, row] = frames[joint, 3, row]
            for column in range(3):
                places[site, row] += frames[joint, row, column] * site_offsets[site, column]


@kernel
def _cost(state: Floats, places: Floats, targets: Floats, weights: Floats, springs: Floats, anchors: Floats) -> float:
    cost = 0.0
    for axis in range(3):
        for site in range(len(places)):
            miss = weights[site] * (targets[site, axis] - places[site, axis])
            cost += miss * miss
        for joint in range(len(springs)):
            stretch = state[joint, axis] - anchors[joint, axis]
            cost += springs[joint, axis] * stretch * stretch
    return cost


@kernel
def _linearise(
    targets: Floats,
    weights: Floats,
    unknowns: Ints,
    movers: Ints,
    frames: Floats,
    axes: Floats,
    places: Floats,
    columns: Floats,
    system: Floats,
) -> None:
    """Sum each site's part of the normal equations, over only the unknowns that move it."""
    count = len(unknowns)
    for row in range(count + 1):
        for column in range(count):
            system[row, column] = 0.0
    for site in range(len(places)):
        weight, rank = weights[site], 0
        while weight > 0 and movers[site, rank] >= 0:
            unknown = movers[site, rank]
            joint, axis = unknowns[unknown, 0], unknowns[unknown, 1]
            if joint == len(frames):
                x, y, z = weight * (axis == 0), weight * (axis == 1), weight * (axis == 2)
            else:
                a, b, c = axes[joint, axis, 0], axes[joint, axis, 1], axes[joint, axis, 2]
                u = weight * (places[site, 0] - frames[joint, 3, 0])
                v = weight * (places[site, 1] - frames[joint, 3, 1])
                w = weight * (places[site, 2] - frames[joint, 3, 2])
                x, y, z = b * w - c * v, c * u - a * w, a * v - b * u
            columns[rank, 0], columns[rank, 1], columns[rank, 2] = x, y, z
            for other in range(rank + 1):
                system[unknown, movers[site, other]] += (
                    x * columns[other, 0] + y * columns[other, 1] + z * columns[other, 2]
                )
            for row in range(3):
                system[count, unknown] += weight * columns[rank, row] * (targets[site, row] - places[site, row])
            rank += 1


@kernel
def _restrain(state: Floats, springs: Floats, anchors: Floats, unknowns: Ints, bounds: Floats, system: Floats) -> None:
    """Add the springs, and freeze each unknown that is pressed against a limit."""
    count = len(unknowns)
    for index in range(count):
        joint, axis = unknowns[index, 0], unknowns[index, 1]
        if joint < len(springs):
            system[index, index] += springs[joint, axis]
            system[count, index] += springs[joint, axis] * (anchors[joint, axis] - state[joint, axis])
            pull, value = system[count, index], state[joint, axis]
            if (pull < 0 and value <= bounds[joint, 0, axis]) or (pull > 0 and value >= bounds[joint, 1, axis]):
                system[index, index], system[count, index] = 1e12, 0.0


@kernel
def _cholesky_solve(system: Floats, damping: float, factor: Floats) -> None:
    """Leave the damped system's solution in the last row of `factor`."""
    count = system.shape[1]
    for column in range(count):
        for row in range(column, count + 1):
            total = system[row, column]
            for inner in range(column):
                total -= factor[row, inner] * factor[column, inner]
            factor[row, column] = math.sqrt(total + damping) if row == column else total / factor[column, column]
    for row in range(count - 1, -1, -1):
        factor[count, row] /= factor[row, row]
        for inner in range(row):
            factor[count, inner] -= factor[count, row] * factor[row, inner]
