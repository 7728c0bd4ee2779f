"""Mixing two motions, by B-splines (Sudarsky and House 1998) or by wavelet bands (Zhuang, Pan and Xiao 2008)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from graph_engine import Node
from mocap_core import Motion
from mocap_nodes.editing.curves import splines
from mocap_nodes.editing.curves.bands import DETAIL_HERTZ, Wavelet, band
from mocap_nodes.editing.curves.channels import JOINTS_HELP, Edited, read_clip
from mocap_nodes.editing.curves.fitting import TOLERANCE_DEGREES, fit, fit_clip, sample, tolerances
from mocap_nodes.editing.curves.matching import Align, Matches, match_times
from mocap_nodes.editing.curves.stride import follow_feet
from mocap_nodes.editing.exaggerate import FADE_SECONDS
from mocap_nodes.editing.find_contacts import ROLES_HELP

Second = Annotated[Motion, "Another with the same joints. Its bones' lengths and its frame rate may differ."]


class BandWeight(BaseModel):
    """The second motion's share in one band of some joints."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    weight: float = Field(ge=-1, le=2, description="It replaces the node's own.")
    joints: tuple[str, ...] = Field((), description=JOINTS_HELP)
    low: float = Field(0.0, ge=0, description="Hz. A band from 0 holds the posture too.")
    high: float | None = Field(None, gt=0, description="Hz.")


class BlendMotions(Node):
    """Make the motion that lies between two, such as a walk and a run, once their steps are matched in time.

    The result has the first's skeleton, starts where it does, and lasts as long as both have frames.
    """

    weight: float = Field(0.5, ge=0, le=1, description="The second motion's share.")
    method: Literal["wavelet", "spline"] = Field(
        "wavelet", description="`wavelet` mixes bands, as `bands` says. `spline` mixes control points, all alike."
    )
    bands: tuple[BandWeight, ...] = Field(
        (), description='Other shares, such as [{"joints": ["arms"], "low": 2, "weight": 1}]. They should not overlap.'
    )
    align: Align = "contacts"
    matches: Matches = ()
    timing: Literal["mixed", "slower"] = Field(
        "mixed", description="The pace: between the two, or the slower one's, so that no frame of either is lost."
    )
    wavelet: Wavelet = "sym4"
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, first: Motion, second: Second) -> Edited:
        ours = read_clip(first, self.roles, self.context.warn)
        theirs = read_clip(second, self.roles, self.context.warn, like=ours)
        pairs = match_times(ours, theirs, self.align, self.matches, self.context.note)
        steps, rate = np.diff(pairs, axis=0), max(ours.rate, theirs.rate)
        keys = np.r_[0, np.cumsum(steps @ (1 - self.weight, self.weight) if self.timing == "mixed" else steps.max(1))]
        times = ours.clock(keys[-1], rate)
        if self.method == "spline":
            if self.bands:
                self.context.warn("The method `spline` has no bands, so `bands` was not used.")
            curves = [
                splines.blend(
                    splines.retime(one, pairs[:, 0], keys), splines.retime(two, pairs[:, 1], keys), self.weight
                )
                for one, two in zip(fit_clip(ours), fit_clip(theirs))
            ]
            values = sample(curves, times)
        else:
            base, other = (clip.at(np.interp(times, keys, own)) for clip, own in zip((ours, theirs), pairs.T))
            values = base + self.weight * (other - base)
            even = ours.with_values(values.copy(), times)
            for own in self.bands:
                columns = ours.columns(own.joints)
                gaps = (other - base)[:, columns]
                part = band(gaps, rate, own.low, own.high, self.wavelet) + (own.low == 0) * gaps.mean(axis=0)
                values[:, columns] += (own.weight - self.weight) * part
            if self.bands:
                values = follow_feet(even, even.with_values(values)).values
        return ours.with_values(values, times).starting_as(ours, pairs[0, 0]).edited()


class TransferDetail(Node):
    """Lend one motion the manner of another: some of its joints take their fast bands from the donor."""

    joints: tuple[str, ...] = Field((), description=JOINTS_HELP)
    low: float = Field(
        2 * DETAIL_HERTZ, ge=0, le=1e4, description="Hz. The base keeps what is slower. About 1 lends swings too."
    )
    amount: float = Field(1.0, ge=0, le=10, description="The donor's share of those bands.")
    align: Align = "contacts"
    matches: Matches = ()
    wavelet: Wavelet = "sym4"
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, base: Motion, donor: Second) -> Edited:
        ours = read_clip(base, self.roles, self.context.warn)
        theirs = read_clip(donor, self.roles, self.context.warn, like=ours)
        pairs = match_times(ours, theirs, self.align, self.matches, self.context.note)
        times, (start, end), columns = ours.times, pairs[[0, -1], 0], ours.columns(self.joints)
        inside = (times >= start - 1e-6) & (times <= end + 1e-6)
        margins = np.minimum(np.where(inside[0], np.inf, times - start), np.where(inside[-1], np.inf, end - times))
        if inside.mean() < 0.9:
            self.context.warn(f"The donor covers only {start:.2f} to {end:.2f} s of the base. Loop it to cover more.")
        values = ours.values.copy()
        if inside.any():
            gaps = (theirs.at(np.interp(times[inside], *pairs.T)) - values[inside])[:, columns]
            shares = self.amount * splines.ease(margins[inside] / FADE_SECONDS)[:, None]
            values[np.ix_(inside, columns)] += shares * band(gaps, ours.rate, self.low, None, self.wavelet)
        return follow_feet(ours, ours.with_values(values)).edited()


class AddMotion(Node):
    """Add to a motion what another does beyond a reference, such as a wave of the hand. All start together."""

    amount: float = Field(1.0, ge=-10, le=10, description="How much of the difference to add. -1 takes it away.")
    joints: tuple[str, ...] = Field((), description=JOINTS_HELP)
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(
        self,
        base: Motion,
        layer: Annotated[Motion, "With the same joints. Its last difference is held."],
        reference: Annotated[Motion | None, "What the layer differs from. By default its own first frame."] = None,
    ) -> Edited:
        ours = read_clip(base, self.roles, self.context.warn)
        added, taken = (own and read_clip(own, self.roles, self.context.warn, like=ours) for own in (layer, reference))
        assert added
        columns, allowed, curves = ours.columns(self.joints), tolerances(ours, TOLERANCE_DEGREES), []
        for column in columns:
            curve = fit(added.times - added.times[0], added.values[:, column], allowed[column])
            if taken:
                other = fit(taken.times - taken.times[0], taken.values[:, column], allowed[column])
                curves.append(splines.combine(curve, other, np.subtract))
            else:
                curves.append(splines.affine(curve, offset=-curve.c[0]))
        values = ours.values.copy()
        values[:, columns] += self.amount * sample(curves, ours.times - ours.times[0])
        return follow_feet(ours, ours.with_values(values)).edited()
