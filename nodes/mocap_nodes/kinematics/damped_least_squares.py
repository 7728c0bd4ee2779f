"""Levenberg-Marquardt over a tree of joints, with box limits on each joint's rotation vector.

A *state* has shape (joint + 1, 3): each joint's rotation vector, then the root's position. Rotation vectors are
singular only at a full turn, so a shoulder has no gimbal lock, and a hinge is a joint with two components locked.

A step forms no matrix of all the unknowns. As in Featherstone's (1983) articulated bodies, they are eliminated from the
ends of the tree inward, each through a 6x6 matrix over *twists*: a small turn about the root's position, then a shift.
"""

import math

import numpy as np

from mocap_core import Skeleton
from mocap_core.arrays import Bools, Floats, Ints, inner, kernel, readonly

MOST_STEPS = 40
SETTLED_SHARE = 1e-4
SETTLED_SQUARE_METRES = 1e-10

_PULL, _WHOLE_PULL = 6, 7
"""The rows of a joint's load below its matrix: the pull that its own joints leave, and the pull if they were rigid."""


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
        # The row and column in a state of each number that can change, and the span of each row among them.
        unknowns = np.argwhere(bounds[:, 1] > bounds[:, 0])
        spans = np.searchsorted(unknowns[:, 0], np.arange(joints + 1)[:, None] + [0, 1])
        self._shape = (
            readonly(skeleton.parents, np.int64),
            readonly(skeleton.offsets),
            readonly([site.joint for site in sites], np.int64),
            readonly([site.offset for site in sites]),
            readonly(unknowns, np.int64),
            readonly(spans, np.int64),
            readonly(bounds),
        )
        shapes = (
            (joints, 4, 3),
            (joints, 3, 3),
            (len(sites), 3),
            (joints + 1, 3),
            (joints + 1, 8, 6),
            (len(unknowns), 2, 8),
        )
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
        state, targets = start.copy(), np.where(weights[:, None] > 0, targets, 0.0)
        self._descend(state, (targets, weights, springs, anchors))
        # Keep the root within half a turn, well away from the singularity, however often the performer spins.
        angle = math.hypot(*state[0].tolist())
        if angle > math.pi:
            state[0] *= math.remainder(angle, math.tau) / angle
        misses = self._scratch[2] - targets
        return state, weights * np.sqrt(np.vecdot(misses, misses))

    def _descend(self, state: Floats, goal: tuple[Floats, Floats, Floats, Floats]) -> None:
        self._scratch[3][:] = state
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
    spans: Ints,
    bounds: Floats,
    frames: Floats,
    axes: Floats,
    places: Floats,
    trial: Floats,
    loads: Floats,
    eliminated: Floats,
) -> None:
    """`trial` starts as a copy of `state`."""
    damping, cost = 1e-5, math.inf
    for _ in range(MOST_STEPS):
        place(trial, parents, offsets, site_joints, site_offsets, frames, axes, places)
        trial_cost = _load(trial, targets, weights, springs, anchors, site_joints, places, loads)
        if trial_cost <= cost:
            gain, cost, damping = cost - trial_cost, trial_cost, damping / 5 + 1e-9
            for index in range(len(unknowns)):
                row, axis = unknowns[index, 0], unknowns[index, 1]
                state[row, axis] = trial[row, axis]
            if gain < SETTLED_SHARE * cost + SETTLED_SQUARE_METRES:
                return
        else:
            damping = damping * 10 + 1e-4
            place(state, parents, offsets, site_joints, site_offsets, frames, axes, places)
            _load(state, targets, weights, springs, anchors, site_joints, places, loads)
        _eliminate(state, springs, anchors, parents, unknowns, spans, bounds, frames, axes, damping, loads, eliminated)
        _step(state, parents, unknowns, spans, bounds, loads, eliminated, trial)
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


@inner
def _load(
    state: Floats,
    targets: Floats,
    weights: Floats,
    springs: Floats,
    anchors: Floats,
    site_joints: Ints,
    places: Floats,
    loads: Floats,
) -> float:
    """Give each joint the normal equations, for its twist, of the sites that ride on it. Return the cost."""
    cost = 0.0
    for joint in range(len(loads)):
        for row in range(8):
            for column in range(6):
                loads[joint, row, column] = 0.0
    for site in range(len(places)):
        joint, weight = site_joints[site], weights[site] * weights[site]
        if weight > 0:
            x, y, z = places[site, 0] - state[-1, 0], places[site, 1] - state[-1, 1], places[site, 2] - state[-1, 2]
            slopes = (0.0, z, -y, 1.0, 0.0, 0.0), (-z, 0.0, x, 0.0, 1.0, 0.0), (y, -x, 0.0, 0.0, 0.0, 1.0)
            for axis in range(3):
                slope, miss = slopes[axis], targets[site, axis] - places[site, axis]
                cost += weight * miss * miss
                for row in range(8):
                    factor = weight * (slope[row] if row < _PULL else miss)
                    for column in range(6):
                        loads[joint, row, column] += factor * slope[column]
    for joint in range(len(springs)):
        for axis in range(3):
            stretch = state[joint, axis] - anchors[joint, axis]
            cost += springs[joint, axis] * stretch * stretch
    return cost


@inner
def _eliminate(
    state: Floats,
    springs: Floats,
    anchors: Floats,
    parents: Ints,
    unknowns: Ints,
    spans: Ints,
    bounds: Floats,
    frames: Floats,
    axes: Floats,
    damping: float,
    loads: Floats,
    eliminated: Floats,
) -> None:
    """Hand each joint's load to its parent, less what its unknowns take up. The root's position is row -1, above all.

    `eliminated` gets each unknown's twist, and then what it gives back for each part of the twist above it, and its
    step if that twist is zero. An unknown that is pressed against a limit takes up nothing.
    """
    origin = state[-1, 0], state[-1, 1], state[-1, 2]
    for joint in range(len(parents) - 1, -2, -1):
        load = loads[joint]
        for index in range(spans[joint, 1] - 1, spans[joint, 0] - 1, -1):
            axis, couplings = unknowns[index, 1], eliminated[index, 1]
            value, spring, pull = state[joint, axis], 0.0, 0.0
            twist = 0.0, 0.0, 0.0, 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)
            if joint >= 0:
                a, b, c = axes[joint, axis, 0], axes[joint, axis, 1], axes[joint, axis, 2]
                x, y, z = (
                    frames[joint, 3, 0] - origin[0],
                    frames[joint, 3, 1] - origin[1],
                    frames[joint, 3, 2] - origin[2],
                )
                twist, spring = (a, b, c, y * c - z * b, z * a - x * c, x * b - y * a), springs[joint, axis]
                pull = spring * (anchors[joint, axis] - value)
            for row in range(8):
                total = pull if row >= _PULL else 0.0
                for column in range(6):
                    total += load[row, column] * twist[column]
                couplings[row] = total
            stiffness = spring + damping
            for part in range(6):
                eliminated[index, 0, part] = twist[part]
                stiffness += couplings[part] * twist[part]
            pull = couplings[_WHOLE_PULL]
            pressed = (pull < 0 and value <= bounds[joint, 0, axis]) or (pull > 0 and value >= bounds[joint, 1, axis])
            give = 0.0 if pressed else 1 / stiffness
            taken = couplings[0], couplings[1], couplings[2], couplings[3], couplings[4], couplings[5]
            for row in range(_WHOLE_PULL):
                couplings[row] = share = couplings[row] * give
                for column in range(6):
                    load[row, column] -= share * taken[column]
        if joint >= 0:
            above = loads[parents[joint]]
            for row in range(8):
                for column in range(6):
                    above[row, column] += load[row, column]


@inner
def _step(
    state: Floats,
    parents: Ints,
    unknowns: Ints,
    spans: Ints,
    bounds: Floats,
    loads: Floats,
    eliminated: Floats,
    trial: Floats,
) -> None:
    """Find the steps from the root outward. Each joint's twist takes the place of its load's first row."""
    for joint in range(-1, len(parents)):
        for part in range(6):
            loads[joint, 0, part] = loads[parents[joint], 0, part] if joint >= 0 else 0.0
        for index in range(spans[joint, 0], spans[joint, 1]):
            step, axis = eliminated[index, 1, _PULL], unknowns[index, 1]
            for part in range(6):
                step -= eliminated[index, 1, part] * loads[joint, 0, part]
            for part in range(6):
                loads[joint, 0, part] += step * eliminated[index, 0, part]
            value, least, most = state[joint, axis] + step, bounds[joint, 0, axis], bounds[joint, 1, axis]
            trial[joint, axis] = least if value < least else most if value > most else value
