"""The twelve limb points that best agree with one camera's sight lines, a network's 3D guess, and a body's bones.

A network's 2D points are much better than its depths. A bone of known length that looks short must point along the
line of sight (Taylor 2000), and the network says which way. Gauss-Newton steps weigh these against each other and
against the frame before.
"""

import math

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.body import LIMB_POINTS, LONG_BONES, SIDES
from mocap_core.humanoid import Build

# Standard errors, in metres.
SIGHT_ERROR = 0.01
GUESS_ACROSS_ERROR = 0.08
GUESS_DEPTH_ERROR = 0.1
LENGTH_ERROR = 0.03
DEPTH_DRIFT = 0.25  # Of a bone's extent in depth, in one second. It grows as the square root of time.
STEPS = 4


def _span(start: tuple[str, ...], end: tuple[str, ...]) -> Floats:
    return np.isin(LIMB_POINTS, end) / len(end) - np.isin(LIMB_POINTS, start) / len(start)


_HIPS, _SHOULDERS = (tuple(f"{side}_{part}" for side in SIDES) for part in ("hip", "shoulder"))
BONES = np.array(
    [
        *(_span((start,), (end,)) for start, end in LONG_BONES.values()),
        _span(_HIPS[1:], _HIPS[:1]),
        _span(_SHOULDERS[1:], _SHOULDERS[:1]),
        _span(_HIPS, _SHOULDERS),
    ]
)
"""Takes the limb points to the bones: those of `LONG_BONES`, then across the hips and shoulders, and up the torso."""


def bone_lengths(build: Build) -> Floats:
    """Return the length of each of `BONES`."""
    limbs = (*build.upper_arm, *build.forearm, *build.thigh, *build.shin)
    return np.array([*limbs, build.hip_width, build.shoulder_width, build.torso])


class LimbFit:
    """Fits one person frame after frame. Positions are in metres from the camera."""

    def __init__(self, build: Build) -> None:
        self._lengths = bone_lengths(build)
        self._time = -math.inf
        self._depths, self._variances = np.zeros(len(BONES)), np.ones(len(BONES))

    def solve(self, time: float, lines: Floats, trust: Floats, guess: Floats, doubt: Floats, sight: Floats) -> Floats:
        """Return the limb points (12, 3).

        `lines` are their sight lines, with a `trust` from 0 to 1. `guess` is the network's points, whose depths have
        the extra error `doubt`. `sight` is the line to the middle of the body.
        """
        bones = BONES @ guess
        bones *= self._lengths.sum() / np.linalg.norm(bones, axis=1).sum()
        # Each bone's extent in depth goes through a Kalman filter of its own.
        noise = GUESS_DEPTH_ERROR**2 + np.max((BONES != 0) * doubt, axis=1) ** 2
        before = self._variances + DEPTH_DRIFT**2 * min(time - self._time, 1e3)
        gain = before / (before + noise)
        self._depths += gain * (bones @ sight - self._depths)
        self._variances, self._time = gain * noise, time
        bones += np.outer(self._depths - bones @ sight, sight)

        along = np.outer(sight, sight)
        stiffness = along / GUESS_DEPTH_ERROR**2 + (np.eye(3) - along) / GUESS_ACROSS_ERROR**2
        system, right = np.kron(BONES.T @ BONES, stiffness), (BONES.T @ bones @ stiffness).ravel()
        lines, points = np.nan_to_num(lines), np.arange(len(lines))
        off_line = (np.eye(3) - lines[:, :, None] * lines[:, None, :]) * (trust[:, None, None] / SIGHT_ERROR) ** 2
        system.reshape(len(lines), 3, len(lines), 3)[points, :, points] += off_line
        system += 1e-6 * np.eye(len(system))
        for _ in range(STEPS):
            directions = bones / np.linalg.norm(bones, axis=1, keepdims=True)
            stretch = (BONES[:, :, None] * directions[:, None, :]).reshape(len(BONES), -1) / LENGTH_ERROR
            fitted = np.linalg.solve(system + stretch.T @ stretch, right + stretch.T @ self._lengths / LENGTH_ERROR)
            bones = BONES @ fitted.reshape(-1, 3)
        return fitted.reshape(-1, 3)
