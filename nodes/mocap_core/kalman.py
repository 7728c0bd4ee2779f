"""A Kalman filter for a point that moves at a nearly steady velocity."""

import numpy as np

from mocap_core.arrays import Floats


class SteadyVelocityFilter:
    """Follows a point in any number of dimensions. The axes are independent and alike, so they share a covariance."""

    def __init__(self, position: Floats, noise: float, agility: float) -> None:
        """`noise` is a measurement's standard deviation, and `agility` that of the velocity's drift in one second."""
        self._state = np.array([position, np.zeros_like(position)], dtype=np.float64)
        self._covariance = np.diag([float(noise), agility]) ** 2
        self._noise, self._agility = noise, agility

    @property
    def position(self) -> Floats:
        """The best estimate of where the point is."""
        return self._state[0].copy()

    def predict(self, seconds: float) -> None:
        """Move on in time."""
        step = np.array([[1, seconds], [0, 1]])
        drift = self._agility**2 * np.array([[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]])
        self._state = step @ self._state
        self._covariance = step @ self._covariance @ step.T + drift

    def correct(self, measured: Floats) -> None:
        """Take in a measured position."""
        gain = self._covariance[:, 0] / (self._covariance[0, 0] + self._noise**2)
        self._state += np.outer(gain, measured - self._state[0])
        self._covariance -= np.outer(gain, self._covariance[0])
