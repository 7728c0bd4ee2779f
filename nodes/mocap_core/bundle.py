"""Sparse bundle adjustment (Triggs, McLauchlan, Hartley and Fitzgibbon 2000) of cameras and what they saw.

Levenberg-Marquardt, with the bodies eliminated by a Schur complement, so a step's cost is linear in their number.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core.arrays import Floats, readonly
from mocap_core.bundle_terms import CAMERA_TERMS, DELAY, LENS, LENS_TERMS, accumulate, linearise, pack_lens, with_lens
from mocap_core.types.cameras import Camera

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-10, 1e8
_MEDIAN_OF_UNIT_NOISE = 1.177


class Bodies(NamedTuple):
    """Copies of one rigid shape: a board or a wand at many moments, or free points, whose shape is a single point."""

    shape: Floats
    """(point, 3), in the body's own frame. A wand lies along one of its axes."""
    rotations: Floats
    """(body, 3, 3), body to world."""
    positions: Floats
    """(body, 3). NaN for a body that is to be left out."""

    @classmethod
    def free(cls, positions: Floats) -> Self:
        """Return points (body, 3) that each move alone."""
        return cls(np.zeros((1, 3)), np.tile(np.eye(3), (len(positions), 1, 1)), positions)

    def points(self) -> Floats:
        """Return every point in the world, (body, point, 3)."""
        return self.shape @ self.rotations.transpose(0, 2, 1) + self.positions[:, np.newaxis]


class Adjusted(NamedTuple):
    """The outcome of `adjust`."""

    cameras: list[Camera]
    bodies: Bodies
    misses: Floats
    """Projection less observation, in pixels and in the observations' shape. NaN where one was not used."""
    delays: Floats
    """(camera,): seconds by which to advance each camera's observations along their velocities."""
    deviations: Floats
    """(camera, 17): standard errors of the turn, shift, `LENS_TERMS` and delay, if `noise` was right. 0 if held."""
    cost: float
    """Robust squared misses over `noise` squared, plus the priors' share."""

    def errors(self) -> Floats:
        """Return the misses' lengths."""
        return np.hypot(self.misses[..., 0], self.misses[..., 1])

    def noise(self) -> float:
        """Estimate the misses' deviation along an image axis from their median, in pixels."""
        return float(np.nanmedian(self.errors())) / _MEDIAN_OF_UNIT_NOISE


def adjust(
    cameras: Sequence[Camera],
    bodies: Bodies,
    pixels: Floats,
    weights: Floats | None = None,
    *,
    lens: Mapping[str, float] | None = None,
    expected: Sequence[Camera] | None = None,
    held: Collection[int] = (0,),
    noise: float = 1.0,
    robust: float = 3.0,
    velocities: Floats | None = None,
    delay: float = math.inf,
    steps: int = 50,
    tolerance: float = 1e-5,
) -> Adjusted:
    """Move cameras and bodies until the bodies project onto `pixels`.

    - `pixels`: (camera, body, point, 2), or (camera, body, 2) for free points. NaN where unseen.
    - `weights`: the same without the last axis. An observation's variance is `noise` squared over its weight.
    - `lens`: the `LENS_TERMS` that are free, each with its prior's standard deviation, or infinity for none:
      `{"focal": 0.2, "k1": 0.1}`. The priors are centred on the lenses of `expected`, by default those of `cameras`.
    - `held`: the cameras whose poses stay. With free points and one held, the scale is arbitrary and drifts.
    - `robust`: the scale of Cauchy's loss, in units of `noise`. Infinity gives least squares.
    - `velocities`: of `pixels`, in pixels a second. With them each camera that is not held also gets a delay, whose
      prior has the deviation `delay` in seconds.

    It ends after `steps`, or once a step gains less than the share `tolerance` of the cost.
    """
    problem = _Problem(cameras, bodies, pixels, weights, velocities, noise, robust)
    problem.choose_terms(lens or {}, expected or cameras, held, delay)
    state = _State(
        np.array([np.column_stack([camera.rotation, camera.translation]) for camera in cameras]),
        np.array([[*pack_lens(camera), 0] for camera in cameras]),
        np.concatenate([bodies.rotations, bodies.positions[..., np.newaxis]], axis=2),
    )
    cost, damping, system = problem.cost(state), _FIRST_DAMPING, problem.normal_equations(state)
    for _ in range(steps):
        while damping < _MOST_DAMPING:
            trial = state.moved(*problem.step(system, damping))
            if (trial_cost := problem.cost(trial)) < cost:
                break
            damping *= 10
        else:
            break
        gain, state, cost, damping = cost - trial_cost, trial, trial_cost, max(damping / 10, _LEAST_DAMPING)
        if gain <= tolerance * cost + 1e-14:
            break
        system = problem.normal_equations(state)
    misses = np.full(problem.layout, np.nan)
    misses[tuple(problem.indices.T)] = problem.linearise(state, derivatives=False)[0]
    return Adjusted(
        [
            with_lens(camera, own).replace(rotation=pose[:, :3].copy(), translation=pose[:, 3].copy())
            for camera, pose, own in zip(cameras, state.poses, state.lenses)
        ],
        Bodies(bodies.shape, state.bodies[..., :3], state.bodies[..., 3]),
        misses.reshape(pixels.shape),
        state.lenses[:, -1],
        problem.deviations(system),
        cost,
    )


class _State(NamedTuple):
    poses: Floats
    lenses: Floats
    """With each camera's delay last."""
    bodies: Floats

    def moved(self, cameras: Floats, bodies: Floats) -> "_State":
        poses, moved = Rotation.from_rotvec(cameras[:, :3]).as_matrix() @ self.poses, self.bodies.copy()
        poses[..., 3] += cameras[:, 3:LENS]
        moved[..., 3] += bodies[:, :3]
        if bodies.shape[1] > 3:
            moved[..., :3] = moved[..., :3] @ Rotation.from_rotvec(bodies[:, 3:]).as_matrix()
        return _State(poses, self.lenses + cameras[:, LENS:], moved)


_System = tuple[Floats, Floats, Floats]


class _Problem:
    def __init__(
        self,
        cameras: Sequence[Camera],
        bodies: Bodies,
        pixels: Floats,
        weights: Floats | None,
        velocities: Floats | None,
        noise: float,
        robust: float,
    ) -> None:
        self.layout = len(cameras), len(bodies.positions), len(bodies.shape), 2
        pixels = pixels.reshape(self.layout)
        weights = np.ones(self.layout[:3]) if weights is None else weights.reshape(self.layout[:3])
        known = np.isfinite(bodies.positions.sum(axis=1) + bodies.rotations.sum(axis=(1, 2)))
        used = np.isfinite(pixels[..., 0] + pixels[..., 1]) & (weights > 0) & known[:, np.newaxis]
        self.indices, self.pixels = readonly(np.argwhere(used), np.int64), pixels[used]
        self.weights, self.robust = weights[used] / noise**2, robust
        self.velocities = None if velocities is None else np.nan_to_num(velocities.reshape(self.layout)[used])
        self.shape, self.freedom = readonly(bodies.shape), 6 if bodies.shape.any() else 3
        self.sides = readonly([max(camera.size) for camera in cameras])
        self.fisheyes = readonly([camera.fisheye for camera in cameras], bool)

    def choose_terms(
        self, lens: Mapping[str, float], expected: Sequence[Camera], held: Collection[int], delay: float
    ) -> None:
        if unknown := set(lens) - set(LENS_TERMS):
            raise ValueError(f"{sorted(unknown)} are not among the lens terms {LENS_TERMS}")
        spreads = np.tile([math.inf] * LENS + [lens.get(term, 0) for term in LENS_TERMS] + [delay], (len(expected), 1))
        spreads[list(held), :LENS] = spreads[list(held), DELAY] = 0
        spreads[~self.fisheyes, LENS + LENS_TERMS.index("k4")] = 0
        spreads[self.fisheyes, LENS + LENS_TERMS.index("tangential") : DELAY] = 0
        if self.velocities is None:
            spreads[:, DELAY] = 0
        self.free = spreads > 0
        self.terms = readonly(np.flatnonzero(self.free.any(axis=0)), np.int64)
        self.stiffness = np.where(self.free, spreads, math.inf)[:, LENS:] ** -2
        self.expected = np.array([[*pack_lens(camera), 0] for camera in expected])

    def linearise(self, state: _State, derivatives: bool = True) -> _System:
        rows, pixels = len(self.pixels) * derivatives, self.pixels
        found = np.empty_like(pixels), np.zeros((rows, 2, CAMERA_TERMS)), np.zeros((rows, 2, 6))
        if self.velocities is not None:
            pixels = pixels + state.lenses[self.indices[:, 0], -1:] * self.velocities
            found[1][..., DELAY] = -self.velocities[:rows]
        poses, lenses, bodies = map(readonly, state)
        linearise(self.indices, readonly(pixels), poses, lenses, self.sides, self.fisheyes, bodies, self.shape, *found)
        return found

    def cost(self, state: _State) -> float:
        squares = self._squares(self.linearise(state, derivatives=False)[0])
        losses = self.robust**2 * np.log1p(squares / self.robust**2) if math.isfinite(self.robust) else squares
        return float(losses.sum() + np.sum(self.stiffness * (state.lenses - self.expected) ** 2))

    def _squares(self, misses: Floats) -> Floats:
        return self.weights * (misses[:, 0] ** 2 + misses[:, 1] ** 2)

    def normal_equations(self, state: _State) -> _System:
        """Return the free camera terms' matrix and the bodies' blocks, each with its gradient, and their couplings."""
        (cameras, bodies), count, freedom = self.layout[:2], len(self.terms), self.freedom
        found = self.linearise(state)
        blocks, body_blocks = np.zeros((cameras, count, count + 1)), np.zeros((bodies, freedom, freedom + 1))
        couplings = np.zeros((bodies, freedom, cameras, count))
        weights = self.weights / (1 + self._squares(found[0]) / self.robust**2)
        accumulate(self.indices, weights, *found, self.terms, blocks, body_blocks, couplings)
        matrix = np.zeros((cameras, count, cameras, count))
        matrix[range(cameras), :, range(cameras)] = blocks[..., :-1]
        priors = np.zeros((2, cameras, CAMERA_TERMS))
        priors[..., LENS:] = self.stiffness, self.stiffness * (state.lenses - self.expected)
        stiffness, pull = priors[..., self.terms].reshape(2, -1)
        whole = np.column_stack(
            [matrix.reshape(len(pull), len(pull)) + np.diag(stiffness), blocks[..., -1].ravel() + pull]
        )
        free = self.free[:, self.terms].ravel()
        couplings = couplings.reshape(bodies, freedom, len(free)).compress(free, axis=2)
        return whole[free][:, np.append(free, True)], body_blocks, couplings

    def _reduce(self, system: _System, damping: float) -> tuple[Floats, Floats]:
        """Return the cameras' damped equations with the bodies eliminated, and the bodies' solutions in their terms."""
        whole, body_blocks, couplings = system
        squares = body_blocks[..., :-1]
        # The floor holds what nothing sees, such as a wand's roll.
        diagonal = np.diagonal(squares, axis1=1, axis2=2)
        extra = damping * diagonal + 1e-12 * diagonal.sum(axis=1, keepdims=True) + 1e-12
        inverses = np.linalg.inv(squares + extra[..., np.newaxis] * np.eye(self.freedom))
        solved = inverses @ np.concatenate([couplings, body_blocks[..., -1:]], axis=2)
        rows = len(squares) * self.freedom
        reduced = whole - couplings.reshape(rows, len(whole)).T @ solved.reshape(rows, len(whole) + 1)
        reduced[:, :-1] += np.diag(damping * np.diagonal(whole) + 1e-12)
        return reduced, solved

    def step(self, system: _System, damping: float) -> tuple[Floats, Floats]:
        reduced, solved = self._reduce(system, damping)
        cameras = np.zeros(self.free.shape)
        cameras[self.free] = -np.linalg.solve(reduced[:, :-1], reduced[:, -1])
        return np.nan_to_num(cameras), np.nan_to_num(-solved @ np.append(cameras[self.free], 1))

    def deviations(self, system: _System) -> Floats:
        deviations = np.zeros(self.free.shape)
        deviations[self.free] = np.sqrt(abs(np.diag(np.linalg.inv(self._reduce(system, _LEAST_DAMPING)[0][:, :-1]))))
        return deviations
