"""Scaling a motion's swings: by wavelet bands (Zhuang, Pan and Xiao 2008), or whole (Sudarsky and House 1998)."""

from typing import Literal

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Motion
from mocap_core.body import SIDES
from mocap_nodes.editing.curves import splines
from mocap_nodes.editing.curves.bands import DETAIL_HERTZ, Wavelet, band
from mocap_nodes.editing.curves.channels import BODY, JOINTS_HELP, Edited, keep_hinged, read_clip
from mocap_nodes.editing.curves.fitting import TOLERANCE_DEGREES, fit, sample, tolerances
from mocap_nodes.editing.curves.stride import follow_feet
from mocap_nodes.editing.find_contacts import ROLES_HELP

FADE_SECONDS = 0.25


class Exaggerate(Node):
    """Make a humanoid's movements larger or calmer about its usual posture. Knees and elbows never bend backwards.

    Slow bands of the legs and arms set the stride and the swing, and fast ones a tremble. Chain one for each band.
    """

    gain: float = Field(1.3, ge=0, le=20, description="1 changes nothing, and 0 removes the band.")
    joints: tuple[str, ...] = Field((), description=JOINTS_HELP)
    method: Literal["wavelet", "spline"] = Field(
        "wavelet", description="`wavelet` scales one band. `spline` scales the control points, and so every band."
    )
    low: float = Field(0.0, ge=0, le=1e4, description="Where the band starts, in Hz.")
    high: float | None = Field(DETAIL_HERTZ, gt=0, le=1e4, description="Where it ends, in Hz. With none, it does not.")
    start: float | None = Field(None, description="Seconds from which the gain holds. It fades in before that.")
    end: float | None = Field(None, description="Seconds until which it holds.")
    cyclic: bool = Field(False, description="Whether the motion is a loop, whose last frame is its first.")
    wavelet: Wavelet = "sym4"
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, motion: Motion) -> Edited:
        clip = read_clip(motion, self.roles, self.context.warn)
        columns, values, times = clip.columns(self.joints), clip.values.copy(), clip.times
        own = values[:, columns]
        if self.method == "wavelet":
            if self.low >= (top := min(self.high or np.inf, clip.rate / 2)):
                raise InputError(f"The band from {self.low:g} to {top:g} Hz is empty. Lower `low`, or raise `high`.")
            change = (self.gain - 1) * band(own, clip.rate, self.low, self.high, self.wavelet, self.cyclic)
        else:
            allowed = tolerances(clip, TOLERANCE_DEGREES)[columns]
            curves = (fit(times, *channel) for channel in zip((own - own.mean(axis=0)).T, allowed))
            change = sample([splines.affine(curve, self.gain - 1) for curve in curves], times)
        start, end = -np.inf if self.start is None else self.start, np.inf if self.end is None else self.end
        if start > min(end, times[-1]) or end < times[0]:
            span = f"{times[0]:g} to {times[-1]:g} s"
            raise InputError(f"No frame lies between `start` and `end`: the motion runs from {span}. Change them.")
        values[:, columns] += change * splines.ease(1 + np.minimum(times - start, end - times) / FADE_SECONDS)[:, None]
        for role in (f"{side}_{part}" for side in SIDES for part in ("shin", "forearm")):
            hinge = BODY.start + 6 * clip.legs.roles.joints[role] + np.arange(3)
            values[:, hinge] = keep_hinged(clip.values[:, hinge], values[:, hinge], clip.rate)
        return follow_feet(clip, clip.with_values(values)).edited()
