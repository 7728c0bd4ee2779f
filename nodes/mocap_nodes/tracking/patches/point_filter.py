"""A Kalman filter that refuses wild measurements, and slows down while it gets none. Time is counted in frames."""

import math

import numpy as np

from mocap_core.arrays import Floats

CHI_SQUARE_GATE = 16.0
"""A true measurement in two or three dimensions exceeds this less than once in about a thousand times."""
COASTING = (1.0, 0.75, 0.2)
"""The share of position, velocity and acceleration that is kept after a frame with no measurement."""


class PointFilter:
    """Follows a point. Its axes are independent and alike, so they share a covariance."""

    def __init__(self, position: Floats, noise: float, agility: float, accelerates: bool) -> None:
        """`noise` is a measurement's standard deviation, and `agility` that of the last state's change in a frame."""
        self._order = 3 if accelerates else 2
        self._noise, self._agility = noise, agility
        self.restart(position)

    @property
    def position(self) -> Floats:
        """The best estimate of where the point is."""
        return self._state[0].copy()

    @property
    def velocity(self) -> Floats:
        """Its step in a frame."""
        return self._state[1].copy()

    def restart(self, position: Floats) -> None:
        """Put the point somewhere, with an unknown velocity."""
        self._state = np.zeros((self._order, len(position)))
        self._state[0] = position
        self._covariance = np.diag([self._noise, 3 * self._agility, self._agility][: self._order]) ** 2
        self._measured, self._stir = True, 0.0

    def shift(self, step: Floats) -> None:
        """Move the point without changing its velocity."""
        self._state[0] += step

    def follow(self, position: Floats) -> None:
        """Move the point to a place that is only partly measured. It goes on slowing down, and grows no surer."""
        if np.isfinite(position).all():
            self._state[0] = position

    def predict(self, frames: float) -> None:
        """Move on in time."""
        order, half_square = self._order, frames**2 / 2
        step = np.array([[1, frames, half_square], [0, 1, frames], [0, 0, 1]])[:order, :order]
        if not self._measured:
            step = step * COASTING[:order]
        push = max(self._agility, self._stir) * np.array([half_square, frames, 1])[:order]
        self._state = step @ self._state
        self._covariance = step @ self._covariance @ step.T + np.outer(push, push)
        self._measured = False

    def correct(self, measured: Floats, doubt: float = 0.0) -> bool:
        """Take in a position whose noise is greater by `doubt`, unless it lies outside the gate. Tell which."""
        variance = self._covariance[0, 0] + math.hypot(self._noise, doubt) ** 2
        surprise = measured - self._state[0]
        # A refused measurement may be the start of a sudden move, so the next prediction is less sure.
        self._stir = max(0.6 * self._stir, math.hypot(*surprise))
        if not surprise @ surprise <= CHI_SQUARE_GATE * variance:
            return False
        gain = self._covariance[:, :1] / variance
        self._state += gain * surprise
        self._covariance = self._covariance - gain * self._covariance[0]
        self._measured = True
        return True
