"""A motion as B-splines (Sudarsky and House 1998), to smooth it or to keep it within limits."""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Motion
from mocap_nodes.editing.curves import splines
from mocap_nodes.editing.curves.channels import BODY, read_clip
from mocap_nodes.editing.curves.fitting import TOLERANCE_HELP, fit, fit_clip, sample
from mocap_nodes.editing.find_contacts import ROLES_HELP

LIMIT_TOLERANCE_RADIANS = 1e-3
Degrees = tuple[float, float, float]


class FitCurves(Node):
    """Replace each channel of a humanoid's motion with a B-spline that has knots only where it needs them."""

    tolerance: float = Field(1.0, ge=0.01, le=45, description=TOLERANCE_HELP)
    denoise: bool = Field(True, description="Whether to leave out spikes and noise, even beyond the tolerance.")
    rate: float | None = Field(None, ge=1, le=1e4, description="Frames a second to sample at. By default its own.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, motion: Motion) -> Annotated[Motion, "The curves, sampled."]:
        clip = read_clip(motion, self.roles, self.context.warn)
        curves = fit_clip(clip, self.tolerance, self.denoise)
        moving = [len(curve.c) for curve in curves[BODY] if np.ptp(curve.c)]
        self.context.note(f"{len(moving) * len(clip.times)} samples became {sum(moving)} control points.")
        times = clip.times[0] + clip.clock(np.ptp(clip.times), self.rate) if self.rate else clip.times
        return clip.with_values(sample(curves, times), times).edited().motion


class LimitJoints(Node):
    """Keep joints within limits after an edit, by warping their curves smoothly where they pass them."""

    limits: dict[str, tuple[Degrees, Degrees]] = Field(
        {},
        description="By joint or role, the least and the greatest rotation vector from a T-pose, in degrees, such as "
        '{"left_shin": [[0, -30, -30], [60, 30, 30]]}. They add to any that the skeleton has.',
    )
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, motion: Motion) -> Motion:
        clip, own = read_clip(motion, self.roles, self.context.warn), motion.skeleton.limits
        if own is None and not self.limits:
            raise InputError("The skeleton has no limits of its own. Give some under `limits`.")
        bounds = np.tile([[-np.inf], [np.inf]], (len(clip.axes), 1, 3))
        if own is not None:
            bounds[clip.carrier + 1 :] = own[clip.carrier + 1 :]
        for name, (least, most) in self.limits.items():
            if np.any(np.greater(least, most)):
                raise InputError(f"The limits of '{name}' are the wrong way round. Give the least first.")
            bounds[clip.joint(name)] = np.radians([least, most])
        values = clip.values.copy()
        for joint, axis in np.ndindex(len(bounds), 3):
            channel, (low, high) = values[:, BODY.start + 6 * joint + axis], bounds[joint, :, axis]
            if channel.min() < low or channel.max() > high:
                channel[:] = splines.limit(fit(clip.times, channel, LIMIT_TOLERANCE_RADIANS), low, high)(clip.times)
        return clip.with_values(values).edited().motion
