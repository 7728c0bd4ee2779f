"""The legs of any humanoid, and how they reach a place in closed form (Kovar, Schreiner and Gleicher 2002)."""

import math
from collections.abc import Mapping

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.gaps import runs
from mocap_core.roles import LEG, find_roles
from mocap_core.rotations import from_rotation_vectors, inverse, multiply, rotate, swing, unit
from mocap_core.t_pose import t_pose
from mocap_core.types.motion import Skeleton

ADULT_LEG_METRES = 0.845
MOST_BEND = math.radians(165)
LEAST_BEND_SHARE = 0.6
"""A knee keeps this much of its own bend. Near straight, a millimetre of reach costs degrees, and it would snap."""
PLAIN_BEND = math.radians(30)
"""A limb bent this far shows its hinge."""
STRAIGHT = math.radians(4)


class Legs:
    """Both legs, left then right. Arrays are (..., foot, ...), and `places` and `turns` are a pose's `world()`."""

    def __init__(self, skeleton: Skeleton, roles: Mapping[str, str] | None = None) -> None:
        self.skeleton = skeleton
        self.roles = find_roles(skeleton, roles)
        self.hips, self.knees, self.ankles = ([self.roles.joints[f"{side}_{part}"] for side in SIDES] for part in LEG)
        self.upright = t_pose(skeleton, self.roles)
        """Each joint's world rotation in a T-pose that faces +Z."""
        thighs, shins = (np.linalg.norm(bone, axis=-1) for bone in self._bones(skeleton.rest_pose().world()[0]))
        if not np.all(thighs * shins > 0):
            raise InputError("The skeleton's thighs or shins have no length. Check its `roles`.")
        self.size = float(np.mean(thighs + shins)) / ADULT_LEG_METRES
        """Relative to an adult's."""
        self.hinges = rotate(inverse(self.upright[self.hips]), np.array([1.0, 0.0, 0.0]))
        """The axis about which each knee bends, in its thigh's frame."""

    def learn_hinges(self, places: Floats, turns: Floats) -> None:
        """Take the knees' axes from a whole take, since a rest pose only suggests them."""
        self.hinges = learn_hinges(*self._bones(places), turns[:, self.hips], self.hinges)

    def bends(self, places: Floats, turns: Floats) -> Floats:
        """Return each knee's radians from straight, negative where it is bent backwards."""
        return self._knees(places, turns)[0]

    def overreach(self, places: Floats, turns: Floats, ankles: Floats) -> Floats:
        """Return how many metres too far from their hips these places are. It is negative for those within reach."""
        bends, middle, swept = self._knees(places, turns)
        longest = np.sqrt(middle + swept * np.cos(LEAST_BEND_SHARE * bends))
        return np.linalg.norm(ankles - places[..., self.hips, :], axis=-1) - longest

    def reach(self, rotations: Floats, places: Floats, turns: Floats, ankles: Floats, feet: Floats) -> Floats:
        """Return local `rotations` with knees bent and hips swung, to give the ankles and feet these world poses."""
        wanted = ankles - places[..., self.hips, :]
        bends, middle, swept = self._knees(places, turns)
        needed = np.arccos(np.clip((np.sum(wanted**2, axis=-1) - middle) / swept, -1, 1))
        needed = np.clip(needed, LEAST_BEND_SHARE * abs(bends), np.maximum(MOST_BEND, abs(bends)))
        if bends.ndim == 2:
            _keep_backward_knees(needed, bends)
        axes = rotate(turns[..., self.hips, :], self.hinges)
        bend = from_rotation_vectors(axes * (needed - bends)[..., None])
        thighs, shins = self._bones(places)
        aim = swing(thighs + rotate(bend, shins), wanted)
        rotations = rotations.copy()
        parents = np.array(self.skeleton.parents)
        for joints, change in ((self.hips, aim), (self.knees, bend)):
            above = turns[..., parents[joints], :]
            rotations[..., joints, :] = multiply(inverse(above), multiply(change, turns[..., joints, :]))
        above = multiply(multiply(aim, bend), turns[..., parents[self.ankles], :])
        rotations[..., self.ankles, :] = multiply(inverse(above), feet)
        return rotations

    def _bones(self, places: Floats) -> tuple[Floats, Floats]:
        knees = places[..., self.knees, :]
        return knees - places[..., self.hips, :], places[..., self.ankles, :] - knees

    def _knees(self, places: Floats, turns: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the bends, and `middle` and `swept`: a leg's squared length is middle + swept * cos(bend)."""
        thighs, shins = self._bones(places)
        axes = rotate(turns[..., self.hips, :], self.hinges)
        along = np.sum(thighs * axes, axis=-1) * np.sum(shins * axes, axis=-1)
        cosine, sine = np.sum(thighs * shins, axis=-1) - along, np.sum(np.cross(thighs, shins) * axes, axis=-1)
        middle = np.sum(thighs**2 + shins**2, axis=-1) + 2 * along
        return np.arctan2(sine, cosine), middle, np.maximum(2 * np.hypot(sine, cosine), 1e-12)


def learn_hinges(upper: Floats, lower: Floats, turns: Floats, guess: Floats) -> Floats:
    """Return the axes (limb, 3) about which limbs bend, or the `guess` for those that hardly do.

    `upper` and `lower` are their bones (time, limb, 3). The axes are in the frames `turns` of the upper ones.
    """
    normals = rotate(inverse(turns), np.cross(unit(upper), unit(lower)))
    bent = np.linalg.norm(normals, axis=-1, keepdims=True) > math.sin(PLAIN_BEND)
    return unit(np.sum(normals * bent, axis=0) + 1e-6 * guess)


def _keep_backward_knees(needed: Floats, bends: Floats) -> None:
    """Let a knee that is bent backwards stay so, unless it would have to bend further that way."""
    for foot in (0, 1):
        for start, end in runs(bends[:, foot] < 0):
            if np.all(needed[start:end, foot] + bends[start:end, foot] < STRAIGHT):
                needed[start:end, foot] *= -1
