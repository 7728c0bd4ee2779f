"""A transition from one motion to the next (Sudarsky and House 1998): shift the time, align the root, then blend."""

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist

from graph_engine import InputError, Node
from mocap_core import Motion
from mocap_core.arrays import Floats
from mocap_nodes.editing.blend import Second
from mocap_nodes.editing.curves import splines
from mocap_nodes.editing.curves.channels import PATH, Clip, Edited, read_clip
from mocap_nodes.editing.curves.fitting import fit_clip, sample
from mocap_nodes.editing.curves.matching import POSE_RATE, footfalls, postures
from mocap_nodes.editing.find_contacts import ROLES_HELP

USUAL_SECONDS = 0.5
SEARCH_SECONDS = 1.5
"""How much of the first motion's end, and of the second's start, may be left out."""
COMPARED_POSES = 5
LOSS_PER_SECOND = 0.1
"""Leaving a second out is as bad as poses that are this much further apart, as a share."""


class JoinMotions(Node):
    """Play one motion and then another, which goes on from the first's place and heading.

    Two gaits change over during one step of the same foot. Others do so where their poses are most alike.
    """

    seconds: float | None = Field(
        None, ge=0.02, le=60, description="How long the change takes. By default a step, or else half a second."
    )
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, first: Motion, second: Second) -> Edited:
        ours = read_clip(first, self.roles, self.context.warn)
        theirs = read_clip(second, self.roles, self.context.warn, like=ours)
        shortest = min(np.ptp(ours.times), np.ptp(theirs.times))
        if self.seconds and self.seconds > shortest:
            raise InputError(f"The change takes {self.seconds:g} s, but a motion lasts {shortest:.2f} s. Shorten it.")
        overlap = None if self.seconds else _shared_step(ours, theirs)
        if overlap is None:
            overlap = _closest_poses(ours, theirs, self.seconds or min(USUAL_SECONDS, shortest))
        (leave, enter), (left, entered) = overlap
        start = leave - ours.times[0]
        end = start + (left - leave + entered - enter) / 2
        last = end + theirs.times[-1] - entered
        self.context.note(f"The second motion takes over from {start:.2f} to {end:.2f} s, from its own {enter:.2f} s.")
        before = np.unique([(ours.times[0], 0), (leave, start), (left, end)], axis=0).T
        after = np.unique([(enter, start), (entered, end), (theirs.times[-1], last)], axis=0).T
        curves = []
        for column, (one, two) in enumerate(zip(fit_clip(ours), fit_clip(theirs))):
            one, two = splines.retime(one, *before), splines.retime(two, *after)
            if column < PATH.stop:
                two = splines.affine(two, offset=float(one((start + end) / 2) - two((start + end) / 2)))
            curves.append(splines.transition(one, two, start, end))
        times = ours.clock(last, max(ours.rate, theirs.rate))
        return ours.with_values(sample(curves, times), times).edited()


def _shared_step(first: Clip, second: Clip) -> Floats | None:
    """Return the times (start and end, clip) of a late step of the first and an early one of the second."""
    (ours, our_feet), (theirs, their_feet) = footfalls(first), footfalls(second)
    steps = [
        np.column_stack([ours[late : late + 2], theirs[early : early + 2]])
        for late in np.flatnonzero(ours[1:] > first.times[-1] - SEARCH_SECONDS)
        for early in np.flatnonzero(theirs[:-1] < second.times[0] + SEARCH_SECONDS)
        if our_feet[late] == their_feet[early]
    ]
    usable = [step for step in steps if np.all(np.diff(step, axis=0).clip(0.15, SEARCH_SECONDS) == step[1] - step[0])]
    return min(usable, key=lambda step: step[0, 1] - step[1, 0], default=None)


def _closest_poses(first: Clip, second: Clip, seconds: float) -> Floats:
    lost = [
        np.arange(0, min(SEARCH_SECONDS, (np.ptp(clip.times) - seconds) / 2) + 1e-9, 1 / POSE_RATE)
        for clip in (first, second)
    ]
    starts, within = (first.times[-1] - seconds - lost[0], second.times[0] + lost[1]), np.linspace(0, 1, COMPARED_POSES)
    ours, theirs = (
        postures(clip)[np.searchsorted(clip.times[:-1], own[:, None] + seconds * within)].reshape(len(own), -1)
        for clip, own in zip((first, second), starts)
    )
    costs = cdist(ours, theirs) * (1 + LOSS_PER_SECOND * np.add.outer(*lost))
    late, early = np.unravel_index(costs.argmin(), costs.shape)
    overlap = np.add.outer([0, seconds], [starts[0][late], starts[1][early]])
    return np.asarray(overlap.clip([first.times[0], second.times[0]], [first.times[-1], second.times[-1]]))
