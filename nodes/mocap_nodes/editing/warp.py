"""Warping a motion in time, and through key poses (Sudarsky and House 1998; Zhuang, Pan and Xiao 2008)."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from graph_engine import InputError, Node
from mocap_core import Motion
from mocap_core.arrays import Floats
from mocap_core.travel import shift_body
from mocap_nodes.editing.curves import splines
from mocap_nodes.editing.curves.channels import BODY, Edited, read_clip
from mocap_nodes.editing.curves.fitting import fit_clip, sample
from mocap_nodes.editing.curves.matching import checked_pairs
from mocap_nodes.editing.find_contacts import ROLES_HELP
from mocap_nodes.editing.solve_spacetime import Vector


class WarpTime(Node):
    """Move moments of a humanoid's motion to other times, or change its speed."""

    keys: tuple[tuple[float, float], ...] = Field(
        (), description="Pairs of seconds: when something happens, and when it should. [[1, 1.5]] makes it later."
    )
    speed: float = Field(1.0, ge=0.01, le=100, description="How many times faster it then plays.")
    method: Literal["spline", "linear"] = Field(
        "spline", description="`spline` moves the knots, which rounds each change of pace. `linear` resamples."
    )
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, motion: Motion) -> Edited:
        clip = read_clip(motion, self.roles, self.context.warn)
        start, end = clip.times[[0, -1]]
        pairs = checked_pairs(self.keys or [(start, start)], np.array([[start, -np.inf], [end, np.inf]]))
        if pairs[0, 0] > start:
            if pairs[0, 1] <= start:
                raise InputError(f"The first key leaves no time for what comes before it. Put it after {start:g} s.")
            pairs = np.vstack([[start, start], pairs])
        if pairs[-1, 0] < end:
            pairs = np.vstack([pairs, pairs[-1] + end - pairs[-1, 0]])
        old, new = pairs[:, 0], pairs[0, 1] + (pairs[:, 1] - pairs[0, 1]) / self.speed
        times = new[0] + clip.clock(np.ptp(new))
        if self.method == "linear":
            return clip.with_values(clip.at(np.interp(times, new, old)), times).edited()
        return clip.with_values(
            sample([splines.retime(own, old, new) for own in fit_clip(clip)], times), times
        ).edited()


class Key(BaseModel):
    """A change to a joint at one time."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    joint: str = Field("hips", description="Its name, or its role, such as left_upper_arm.")
    time: float = Field(description="Seconds.")
    rotation: Vector | None = Field(None, description="Degrees to add about a T-pose's left, up and forward axes.")
    offset: Vector | None = Field(None, description="Metres in the world by which to move the whole body.")


class WarpPoses(Node):
    """Bend a humanoid's motion through key poses, and keep its detail: a spline through the changes is added to it."""

    keys: tuple[Key, ...] = Field(
        (), description='Such as [{"joint": "left_upper_arm", "time": 1, "rotation": [0, 0, 60]}].'
    )
    reach: float | None = Field(
        0.5, ge=0.01, le=1e4, description="Seconds over which a change comes and goes. With none, it is held."
    )
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, motion: Motion) -> Edited:
        clip = read_clip(motion, self.roles, self.context.warn)
        changes: dict[int | None, dict[float, Floats]] = {}
        for key in self.keys:
            if not clip.times[0] - 1e-3 <= key.time <= clip.times[-1] + 1e-3:
                span = f"{clip.times[0]:g} to {clip.times[-1]:g} s"
                raise InputError(f"The key at {key.time:g} s is outside the motion, which runs from {span}. Move it.")
            if key.rotation:
                changes.setdefault(clip.joint(key.joint), {})[key.time] = np.radians(key.rotation)
            if key.offset:
                changes.setdefault(None, {})[key.time] = np.array(key.offset)
        values, shifts = clip.values.copy(), np.zeros((len(clip.times), 3))
        for joint, keys in changes.items():
            target, at = shifts if joint is None else values[:, BODY.start + 6 * joint :][:, :3], sorted(keys)
            target += splines.displacement(np.array(at), np.array([keys[time] for time in at]), clip.times, self.reach)
        warped, contacts = clip.with_values(values).edited()
        return Edited(warped.replace(translations=shift_body(warped, clip.joint("hips"), shifts)), contacts)
