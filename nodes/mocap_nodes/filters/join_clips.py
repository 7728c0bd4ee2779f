"""Transitions after Sul, Jung and Wohn (1998): clips are put end to end, linked linearly, and Kalman-filtered."""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Motion
from mocap_core.arrays import Floats
from mocap_core.easing import usual_step
from mocap_core.formats.frames import LONE_FRAME_SECONDS, without_gaps
from mocap_core.roles import find_roles
from mocap_core.rotations import difference, identity, inverse, multiply, rotate, turn
from mocap_core.soles import flatten
from mocap_core.travel import find_carrier
from mocap_nodes.filters.smooth_pose import AGILITY, WEIGHT_HELP, PoseFilter, find_limits

WARMING_SECONDS = 0.5
ENTERING_SECONDS = 0.1
SAME_BONE_METRES = 0.001


class JoinClips(Node):
    """Play one clip after another with a smooth transition. Away from the join, neither changes its poses.

    The feet may slide during the join, so follow it with `editing.lock_feet`.
    """

    align: bool = Field(True, description="Move and turn the second clip so that it carries on from the first.")
    link: float = Field(0.1, ge=0, le=10, description="Seconds put between the clips, to go from pose to pose.")
    settle: float = Field(0.4, ge=0.05, le=10, description="Seconds after the link over which the filter fades out.")
    noise: float = Field(6.0, ge=0.001, le=90, description="The filter's, in degrees. Raise it for a softer join.")
    weight: float = Field(1.0, ge=0, le=100, description=WEIGHT_HELP)

    def process(
        self,
        first: Annotated[Motion, "The clip that plays first."],
        second: Annotated[Motion, "The clip that follows, on the same skeleton."],
    ) -> Motion:
        skeleton, other = first.skeleton, second.skeleton
        below = np.array(skeleton.parents) >= 0
        if (skeleton.names, skeleton.parents) != (other.names, other.parents) or np.any(
            abs(skeleton.offsets - other.offsets)[below] > SAME_BONE_METRES
        ):
            raise InputError("The two clips have different skeletons. Retarget one to the other's first.")
        first, second = (without_gaps(clip, self.context.warn) for clip in (first, second))
        step = usual_step(first.times) if len(first.times) > 1 else LONE_FRAME_SECONDS
        steps = round(self.link / step) + 1
        if self.align:
            second = carry_on(first, second, steps * step)
        shares = np.arange(1, steps)[:, None, None] / steps
        leaving, arriving = first.times[-1], first.times[-1] + steps * step
        times = np.concatenate(
            [first.times, leaving + step * np.arange(1, steps), second.times - second.times[0] + arriving]
        )
        moves = first.translations[-1] + shares * (second.translations[0] - first.translations[-1])
        turns = turn(first.rotations[-1], shares * difference(first.rotations[-1], second.rotations[0]))
        translations = np.concatenate([first.translations, moves, second.translations])
        rotations = np.concatenate([first.rotations, turns, second.rotations])

        rising = np.interp(times, [leaving - ENTERING_SECONDS, leaving, arriving, arriving + self.settle], [0, 1, 1, 0])
        kalman = PoseFilter(skeleton, find_limits(skeleton), self.noise, AGILITY, self.weight)
        for frame in np.flatnonzero((times > leaving - WARMING_SECONDS) & (times < arriving + self.settle)):
            moved, turned = kalman.step(times[frame], translations[frame], rotations[frame])
            share = (3 - 2 * rising[frame]) * rising[frame] ** 2
            translations[frame] += share * (moved - translations[frame])
            rotations[frame] = turn(rotations[frame], share * difference(rotations[frame], turned))
        return Motion(times=times, skeleton=skeleton, translations=translations, rotations=rotations)


def carry_on(first: Motion, second: Motion, seconds: float) -> Motion:
    """Return the second clip, turned and moved along the floor to start where the first would be after `seconds`."""
    try:
        hips = find_roles(first.skeleton).joints["hips"]
    except InputError:
        hips = 0
    (before, leaving), (places, turns) = first.world(), second.world()
    heading = flatten(multiply(leaving[-1, hips], inverse(turns[0, hips])))
    starting = rotate(heading, _velocity(second.times, places[:, hips]))
    start = before[-1, hips] + seconds * (starting + _velocity(first.times[::-1], before[::-1, hips])) / 2
    shift = (start - rotate(heading, places[0, hips])) * (1, 0, 1)
    carrier = max(find_carrier(clip, hips) for clip in (first, second))
    parent = first.skeleton.parents[carrier]
    origin, back = (places[:, parent], inverse(turns[:, parent])) if parent >= 0 else (np.zeros(3), identity())
    translations, rotations = second.translations.copy(), second.rotations.copy()
    translations[:, carrier] = rotate(back, rotate(heading, places[:, carrier]) + shift - origin)
    rotations[:, carrier] = multiply(back, multiply(heading, turns[:, carrier]))
    return second.replace(translations=translations, rotations=rotations)


def _velocity(times: Floats, path: Floats) -> Floats:
    """Return the velocity at the start of a path, which may run back in time."""
    last = min(int(np.searchsorted(abs(times - times[0]), ENTERING_SECONDS)), len(times) - 1)
    return (path[last] - path[0]) / (times[last] - times[0] or 1)
