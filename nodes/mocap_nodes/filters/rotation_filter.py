"""An extended Kalman filter for each joint's rotation, with its limits as measurements (Sul, Jung and Wohn 1998).

A joint's state is its quaternion and its angular velocity in the parent's frame. Arrays have a row for each joint.
"""

from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Bools, Floats
from mocap_core.rotations import identity, multiply, unit

CONSTRAINT_SHARE = 0.1
"""A constraint's standard error at a weight of one, over a measurement's."""
CONSTRAINT_SECONDS = 0.02
"""A velocity constraint's standard error is the angle's in this time."""
FIRST_SPEED = 5.0
"""The standard error of the zero velocity with which a joint starts, in rad/s."""
COAST_SECONDS = 0.25
SMALL = 1e-3
"""Below this, series take the place of ratios that are 0/0 at rest."""

_PRODUCTS = multiply(np.eye(4)[:, None], np.eye(4)[None])
_BY_LEFT, _BY_RIGHT = (_PRODUCTS.transpose(order).reshape(4, 16) for order in ((0, 2, 1), (1, 2, 0)))
_EYE = np.eye(7)


class Limits(NamedTuple):
    """Bounds (joint, 3) on each rotation vector along three `axes` (joint, 3, 3). Equal ones forbid an axis."""

    axes: Floats
    low: Floats
    high: Floats


class RotationFilter:
    """`noise` is a measurement's standard error in radians, and `agility` the velocity's drift in one second."""

    def __init__(self, limits: Limits, noise: float, agility: float, weight: float) -> None:
        count = len(limits.axes)
        self.state = np.column_stack([identity(count), np.zeros((count, 3))])
        self._first = np.diag([noise / 2] * 4 + [FIRST_SPEED] * 3) ** 2
        self.covariance = np.tile(self._first, (count, 1, 1))
        self._noise, self._agility = noise, agility
        self._unseen = np.full(count, np.inf)
        self._limited = np.flatnonzero(
            np.any(np.isfinite(limits.low) | np.isfinite(limits.high), axis=1) & (weight > 0)
        )
        self._limits = Limits(*(part[self._limited] for part in limits))
        strict = CONSTRAINT_SHARE * noise / (weight or 1)
        self._strictness = np.repeat([strict, strict / CONSTRAINT_SECONDS], 3) ** 2

    def step(self, seconds: float, measured: Floats) -> None:
        """Move on in time and take in quaternions of either sign. One that is NaN was not seen."""
        seen = np.sum(measured**2, axis=1) > 0
        self._unseen += seconds
        lost = self._unseen > COAST_SECONDS
        self.state[lost, 4:] = 0
        self._predict(min(seconds, COAST_SECONDS))
        if (fresh := seen & lost).any():
            self.state[fresh, :4], self.covariance[fresh] = measured[fresh], self._first
        self._unseen[seen] = 0
        self._measure(np.where(seen[:, None], measured, 0), seen)
        if len(self._limited):
            self._constrain()
        self.state[:, :4] = unit(self.state[:, :4])

    def _predict(self, seconds: float) -> None:
        self.state, jacobians = advance(self.state, seconds)
        # White angular acceleration.
        spread = np.zeros((len(self.state), 7, 6))
        spread[:, :4, :3], spread[:, 4:, 3:] = _rate_matrices(self.state[:, :4]), _EYE[:3, :3]
        roots = np.sqrt(seconds) * self._agility * np.array([[seconds / 12**0.5, seconds / 2], [0, 1]])
        spread = spread @ (roots[:, None, :, None] * _EYE[:3, None, :3]).reshape(6, 6)
        self.covariance = jacobians @ self.covariance @ jacobians.swapaxes(1, 2) + spread @ spread.swapaxes(1, 2)

    def _measure(self, measured: Floats, seen: Bools) -> None:
        own = self.state[:, :4]
        rows, residuals = np.zeros((len(own), 5, 7)), np.empty((len(own), 5))
        rows[seen, :4], rows[:, 4, :4] = _EYE[:4], 2 * own
        residuals[:, :4] = measured * np.copysign(1, np.sum(measured * own, axis=1, keepdims=True)) - own
        residuals[:, 4] = 1 - np.sum(own**2, axis=1)
        variances = (self._noise * np.array([0.5, 0.5, 0.5, 0.5, CONSTRAINT_SHARE])) ** 2
        self.state, self.covariance = _update(self.state, self.covariance, rows, residuals, variances)

    def _constrain(self) -> None:
        state, (axes, low, high) = self.state[self._limited], self._limits
        vectors, jacobians = rotation_vectors(state[:, :4])
        along = (axes @ vectors[..., None])[..., 0]
        excess = along - np.minimum(np.maximum(along, low), high)
        rows = np.zeros((len(state), 6, 7))
        rows[:, :3, :4] = axes @ jacobians
        rows[:, 3:, 4:] = rows[:, :3, :4] @ _rate_matrices(state[:, :4])
        rates = (rows[:, 3:] @ state[..., None])[..., 0]
        # A joint that is on its way back within its limit is not held up.
        rows *= np.concatenate([(low == high) | (excess != 0), (low == high) | (excess * rates > 0)], axis=1)[..., None]
        self.state[self._limited], self.covariance[self._limited] = _update(
            state, self.covariance[self._limited], rows, -np.concatenate([excess, rates], axis=1), self._strictness
        )


def advance(state: Floats, seconds: float) -> tuple[Floats, Floats]:
    """Return states (joint, 7) after turning at a steady rate, and their derivatives (joint, 7, 7) by the old ones."""
    vectors = seconds * state[:, 4:]
    angles = np.sqrt(np.sum(vectors**2, axis=1, keepdims=True))
    small, safe, cosines = angles < SMALL, np.maximum(angles, SMALL), np.cos(angles / 2)
    sines = np.where(small, 0.5 - angles**2 / 48, np.sin(safe / 2) / safe)
    slopes = np.where(small, -1 / 24, (cosines / 2 - sines) / safe**2)
    by_vector = (
        sines[..., None] * _EYE[:4, :3] + np.hstack([slopes * vectors, -sines / 2])[..., None] * vectors[:, None]
    )
    jacobians = np.empty((len(state), 7, 7))
    jacobians[:, :4, :4] = (np.hstack([sines * vectors, cosines]) @ _BY_LEFT).reshape(-1, 4, 4)
    jacobians[:, :4, 4:] = seconds * (state[:, :4] @ _BY_RIGHT).reshape(-1, 4, 4) @ by_vector
    jacobians[:, 4:] = _EYE[4:]
    return np.hstack([(jacobians[:, :4, :4] @ state[:, :4, None])[..., 0], state[:, 4:]]), jacobians


def rotation_vectors(quaternions: Floats) -> tuple[Floats, Floats]:
    """Return the rotation vectors of quaternions of any length, and their derivatives (joint, 3, 4)."""
    signs = np.copysign(1, quaternions[:, 3:])
    axes, real = signs * quaternions[:, :3], signs * quaternions[:, 3:]
    squares = np.sum(axes**2, axis=1, keepdims=True)
    small, safe, lengths = squares < SMALL**2, np.maximum(squares, SMALL**2), squares + real**2
    near = np.maximum(real, SMALL)
    factors = np.where(small, 2 / near - 2 * squares / (3 * near**3), 2 * np.arctan2(safe**0.5, real) / safe**0.5)
    slopes = np.where(small, -4 / (3 * near**3), (2 * real / lengths - factors) / safe)
    jacobians = factors[..., None] * _EYE[:3, :4] + axes[..., None] * np.hstack([slopes * axes, -2 / lengths])[:, None]
    return factors * axes, signs[..., None] * jacobians


def _rate_matrices(quaternions: Floats) -> Floats:
    """Return the matrices (joint, 4, 3) from angular velocities to the quaternions' rates of change."""
    return (quaternions @ _BY_RIGHT).reshape(-1, 4, 4)[..., :3] / 2


def _update(
    state: Floats, covariance: Floats, rows: Floats, residuals: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """Take in measurements. A row of zeros is none."""
    crossed = rows @ covariance
    gains = np.linalg.solve(crossed @ rows.swapaxes(1, 2) + np.diag(variances), crossed).swapaxes(1, 2)
    covariance = covariance - gains @ crossed
    return state + (gains @ residuals[..., None])[..., 0], (covariance + covariance.swapaxes(1, 2)) / 2
