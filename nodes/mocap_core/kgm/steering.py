"""Rounds a pose joint by joint from the root, each joint aiming to undo the error that it inherits.

Errors then do not add up along a limb, so the steps can be several times as large for the same tolerance.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from mocap_core.arrays import Floats, Ints, kernel, readonly
from mocap_core.kgm.errors import Body
from mocap_core.kgm.layout import UNIT, Layout

FADING = 0.6
"""How much less a joint minds the points beyond each further joint, which can correct them too."""
WORLD_LEVER_METRES, LOCAL_LEVER_METRES = 0.6, 1.2
"""What a joint's errors of angle weigh against its points' errors of place."""
LONGEST_VECTOR = 1.4 * math.pi
"""A rotation vector may grow past a half turn, so that a joint which hovers there does not jump to and fro."""

Vector: TypeAlias = tuple[float, float, float]
Quaternion: TypeAlias = tuple[float, float, float, float]


class Truth(NamedTuple):
    """Some frames as they should be: their channels in metres and radians, and what `Body.place` gives."""

    channels: Floats
    points: Floats
    world: Floats


class Steering:
    """Chooses the residuals for one skeleton."""

    def __init__(self, body: Body) -> None:
        self._parents = readonly(body.parents, np.int64)
        joints = len(body.parents)
        # A joint's own place is set by its parent.
        movers = np.concatenate([self._parents, body.carriers[joints:]])
        self.weights = (movers == np.arange(joints)[:, None]).astype(float)
        """(joint, point): how much each joint minds each point that it moves."""
        for joint, parent in reversed(list(enumerate(body.parents))):
            if parent >= 0:
                self.weights[parent] += FADING * self.weights[joint]

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the first moment (frame, joint, 3) and the inertia (..., 3, 3) of each joint's points about it."""
        points = points - points[:, :1]
        pivots, masses = points[:, : len(self.weights)], self.weights.sum(axis=1)[:, None]
        sums = self.weights @ points
        first = sums - masses * pivots
        squares = self.weights @ (points[..., None] * points[..., None, :]).reshape(len(points), -1, 9)
        second = squares.reshape(*first.shape, 3) - pivots[..., None] * first[..., None, :]
        second -= sums[..., None] * pivots[..., None, :]
        return first, np.trace(second, axis1=2, axis2=3)[..., None, None] * np.eye(3) - second

    def residuals(
        self, layout: Layout, truth: Truth, predicted: Ints, steps: Ints, bias: float, stiffness: float
    ) -> Ints:
        """Return (frame, channel). `bias` is added before rounding down. With less `stiffness`, joints correct more."""
        first, inertia = self.moments(truth.points)
        local = stiffness * LOCAL_LEVER_METRES**2
        yielding = np.linalg.inv(inertia + (stiffness * WORLD_LEVER_METRES**2 + local) * np.eye(3))
        places = truth.points[:, : len(self.weights)]
        aims = readonly(np.concatenate([places, truth.world, first, yielding.reshape(*first.shape[:2], 9)], axis=2))
        guesses, offsets = readonly((predicted + layout.origins) * UNIT), readonly(layout.skeleton.offsets)
        found, sizes = np.zeros(steps.shape, np.int64), readonly(steps * UNIT)
        _steer(self._parents, offsets, aims, readonly(truth.channels), guesses, sizes, bias, local, found)
        return found


@kernel
def unwrap(vectors: Floats, last: Floats) -> None:
    """Turn rotation vectors (frame, joint, 3) into the equal ones nearest to those before. `last` is kept current."""
    for frame in range(len(vectors)):
        for joint in range(vectors.shape[1]):
            own = vectors[frame, joint]
            near = _nearest((own[0], own[1], own[2]), (last[joint, 0], last[joint, 1], last[joint, 2]))
            is_short = near[0] ** 2 + near[1] ** 2 + near[2] ** 2 < LONGEST_VECTOR**2
            for axis in range(3):
                own[axis] = last[joint, axis] = near[axis] if is_short else own[axis]


@kernel
def _steer(
    parents: Ints,
    offsets: Floats,
    aims: Floats,
    true: Floats,
    guesses: Floats,
    steps: Floats,
    bias: float,
    local: float,
    found: Ints,
) -> None:
    joints = len(parents)
    # `aims` has each joint's true place (0-2) and quaternion (3-6), first moment (7-9) and yielding matrix (10-18).
    # Each joint's decoded place and quaternion in the world, and its error of angle. The last row is the roots' parent.
    done, own = np.zeros((joints + 1, 10)), np.zeros(3)
    done[joints, 6] = 1.0
    for frame in range(len(true)):
        wanted, guess, step, out = true[frame], guesses[frame], steps[frame], found[frame]
        for joint in range(joints):
            above, here, aim, first = done[parents[joint]], done[joint], aims[frame, joint], 3 * joint
            for axis in range(3):
                channel = 3 * joints + first + axis
                own[axis] = offsets[joint, axis] + _round(wanted[channel], channel, guess, step, bias, out)
            parent = (above[3], above[4], above[5], above[6])
            shift = _multiply(_multiply(parent, (own[0], own[1], own[2], 0.0)), _inverse(parent))
            for axis in range(3):
                here[axis] = above[axis] + shift[axis]
            x, y, z = here[0] - aim[0], here[1] - aim[1], here[2] - aim[2]
            pull_x = local * above[7] - (aim[8] * z - aim[9] * y)
            pull_y = local * above[8] - (aim[9] * x - aim[7] * z)
            pull_z = local * above[9] - (aim[7] * y - aim[8] * x)
            for axis in range(3):
                own[axis] = aim[10 + 3 * axis] * pull_x + aim[11 + 3 * axis] * pull_y + aim[12 + 3 * axis] * pull_z
            truth = (aim[3], aim[4], aim[5], aim[6])
            best = _vector(_multiply(_inverse(parent), _multiply(_quaternion((own[0], own[1], own[2])), truth)))
            best = _nearest(best, (wanted[first], wanted[first + 1], wanted[first + 2]))
            for axis in range(3):
                own[axis] = _round(best[axis], first + axis, guess, step, bias, out)
            world = _multiply(parent, _quaternion((own[0], own[1], own[2])))
            error = _vector(_multiply(world, _inverse(truth)))
            here[3], here[4], here[5], here[6] = world
            here[7], here[8], here[9] = error


@kernel
def _round(wanted: float, channel: int, guess: Floats, step: Floats, bias: float, out: Ints) -> float:
    if step[channel] > 0:
        miss = wanted - guess[channel]
        out[channel] = int(miss / step[channel] + math.copysign(bias, miss))
    return guess[channel] + out[channel] * step[channel]


@kernel
def _multiply(second: Quaternion, first: Quaternion) -> Quaternion:
    (x, y, z, w), (a, b, c, d) = second, first
    return (
        w * a + x * d + y * c - z * b,
        w * b - x * c + y * d + z * a,
        w * c + x * b - y * a + z * d,
        w * d - x * a - y * b - z * c,
    )


@kernel
def _inverse(turn: Quaternion) -> Quaternion:
    return -turn[0], -turn[1], -turn[2], turn[3]


@kernel
def _quaternion(vector: Vector) -> Quaternion:
    x, y, z = vector
    angle = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    share = math.sin(angle / 2) / angle
    return x * share, y * share, z * share, math.cos(angle / 2)


@kernel
def _vector(turn: Quaternion) -> Vector:
    x, y, z, w = turn
    sine = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    share = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w)
    return x * share, y * share, z * share


@kernel
def _nearest(vector: Vector, other: Vector) -> Vector:
    """Return a rotation vector, or the one that goes the other way round if that is nearer to another."""
    x, y, z = vector
    angle = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    share = 1 - 2 * math.pi / angle if (x * other[0] + y * other[1] + z * other[2]) / angle < angle - math.pi else 1.0
    return x * share, y * share, z * share
