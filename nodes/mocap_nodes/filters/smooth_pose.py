"""The constrained Kalman filter of Sul, Jung and Wohn (1998): less jitter and legal joints in one live pass."""

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Pose, Sample, Skeleton
from mocap_core.arrays import Floats
from mocap_core.kalman import SteadyVelocityFilter
from mocap_nodes.filters.rotation_filter import COAST_SECONDS, Limits, RotationFilter

METRES_PER_RADIAN = 0.3
"""Gives translations their noise and agility."""
AGILITY = 170.0
WEIGHT_HELP = "How strictly joints keep to their limits. 0 ignores them."

Degrees = Annotated[float, Field(ge=-180, le=180)]


class JointLimit(BaseModel):
    """The range of a joint's rotation vector along one axis of its parent."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    joint: str
    axis: tuple[float, float, float]
    least: Degrees = 0
    greatest: Degrees = 0
    hinge: bool = Field(False, description="Whether the joint turns about this axis alone.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(self.axis) or self.least > self.greatest:
            raise ValueError("a limit needs an axis that is not zero, and `least` no more than `greatest`")
        return self


class Estimate(NamedTuple):
    """The filter's state."""

    pose: Pose
    velocities: Annotated[Sample, "The root's in m/s, then each joint's turning within its parent in rad/s."]
    errors: Annotated[Sample, "The standard error of each joint's rotation about an axis, in radians."]


class SmoothPose(Node):
    """Take the jitter out of poses as they arrive, keep joints within their limits, and bridge missing frames."""

    noise: float = Field(2.0, ge=0.001, le=90, description="Degrees of error in a joint. Raise it for more smoothing.")
    agility: float = Field(
        AGILITY, ge=0.1, le=1e5, description="Degrees/s by which a joint's speed drifts in 1 s. Raise it for less lag."
    )
    weight: float = Field(1.0, ge=0, le=100, description=WEIGHT_HELP)
    limits: tuple[JointLimit, ...] = Field(
        (),
        description="These replace a joint's own limits, such as "
        '[{"joint": "LeftLeg", "axis": [1, 0, 0], "least": 0, "greatest": 160, "hinge": true}].',
    )

    def open(self) -> None:
        self._filter: PoseFilter | None = None

    def process(self, pose: Pose, time: float) -> Estimate:
        if self._filter is None:
            names = pose.skeleton.names
            limits = find_limits(pose.skeleton, self.limits)
            self._filter = PoseFilter(pose.skeleton, limits, self.noise, self.agility, self.weight)
            self._channels = tuple(f"{name}_{axis}" for name in ("root_travel", *names) for axis in "xyz")
        translations, rotations = self._filter.step(time, pose.translations, pose.rotations)
        return Estimate(
            Pose(skeleton=pose.skeleton, translations=translations, rotations=rotations),
            Sample(names=self._channels, values=self._filter.velocities()),
            Sample(names=pose.skeleton.names, values=self._filter.errors()),
        )


class _Travel(SteadyVelocityFilter):
    @property
    def velocity(self) -> Floats:
        return self._state[1]


class PoseFilter:
    """Filters a skeleton's translations and rotations. `noise` and `agility` are in degrees."""

    def __init__(self, skeleton: Skeleton, limits: Limits, noise: float, agility: float, weight: float) -> None:
        noise, agility = math.radians(noise), math.radians(agility)
        self._settings = METRES_PER_RADIAN * noise, METRES_PER_RADIAN * agility
        self._travel = _Travel(skeleton.offsets.ravel(), *self._settings)
        self._rotations = RotationFilter(limits, noise, agility, weight)
        self._time = self._placed = -math.inf

    def step(self, time: float, translations: Floats, rotations: Floats) -> tuple[Floats, Floats]:
        """Return the filtered translations and rotations. What is NaN carries on for a moment, and is then held."""
        seconds, self._time = min(max(time - self._time, 0), 2 * COAST_SECONDS), time
        lost = time - self._placed > COAST_SECONDS
        if not lost:
            self._travel.predict(seconds)
        if np.isfinite(translations).all():
            if lost:
                self._travel = _Travel(translations.ravel(), *self._settings)
            self._travel.correct(translations.ravel())
            self._placed = time
        self._rotations.step(seconds, rotations)
        return self._travel.position.reshape(-1, 3), self._rotations.state[:, :4].copy()

    def velocities(self) -> Floats:
        """Return the root's velocity and then the joints' angular ones, flat."""
        return np.concatenate([self._travel.velocity[:3], self._rotations.state[:, 4:].ravel()])

    def errors(self) -> Floats:
        """Return each rotation's standard error, as the root mean square over its three axes."""
        return 2 * np.sqrt(np.maximum(np.einsum("jaa->j", self._rotations.covariance[:, :4, :4]), 0) / 3)


def find_limits(skeleton: Skeleton, given: tuple[JointLimit, ...] = ()) -> Limits:
    """Return the skeleton's limits, with those of the joints that are named in `given` replaced."""
    count = len(skeleton.names)
    axes, free = np.tile(np.eye(3), (count, 1, 1)), np.tile([[-np.inf], [np.inf]], (count, 1, 3))
    bounds = free.copy() if skeleton.limits is None else skeleton.limits.copy()
    for name in dict.fromkeys(limit.joint for limit in given):
        if name not in skeleton.names:
            raise InputError(f"The skeleton has no joint '{name}' to limit. {suggest(name, skeleton.names)}")
        own, joint = [limit for limit in given if limit.joint == name], skeleton.names.index(name)
        if len(own) > (1 if any(limit.hinge for limit in own) else 3):
            raise InputError(f"{name} has {len(own)} limits. Give a hinge one, and any other joint up to three.")
        bounds[joint] = 0 if own[0].hinge else free[joint]
        axes[joint] = np.linalg.svd([own[0].axis])[2]
        for row, limit in enumerate(own):
            axes[joint, row] = np.divide(limit.axis, math.hypot(*limit.axis))
            bounds[joint, :, row] = np.radians([limit.least, limit.greatest])
    return Limits(axes, bounds[:, 0], bounds[:, 1])
