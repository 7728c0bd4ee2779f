"""A humanoid's own constraints for the spacetime solver: footprints, the floor, and the hinges of knees and elbows."""

import numpy as np

from mocap_core.arrays import Bools, Floats
from mocap_core.body import SIDES
from mocap_core.footprints import Footprints
from mocap_core.legs import LEAST_BEND_SHARE, MOST_BEND, Legs, learn_hinges
from mocap_core.roles import ARM, LEG
from mocap_core.rotations import inverse, rotate, swing
from mocap_core.soles import Soles
from mocap_core.spacetime import Goal
from mocap_core.types.motion import Motion

FOOT_STRENGTH = 3.0
"""Feet stay put where a pin cannot be met."""
HINGE_STRENGTH = 10.0


def hold(targets: Floats, when: Bools) -> tuple[Floats, Floats]:
    """Return the bounds of a goal that is `targets` (time, 3) in some frames, and free in the others."""
    return np.where(when[:, None], targets, -np.inf), np.where(when[:, None], targets, np.inf)


def footprint_goals(soles: Soles, prints: Footprints) -> list[Goal]:
    """Return goals for the left heel, toe and ankle, and then the right. The ankle's keeps a flat foot from tipping."""
    goals = []
    points = prints.ankles[:, :, None] + soles.offsets(prints.attitudes)
    for foot, ankle in enumerate(soles.legs.ankles):
        for point, offset in enumerate(rotate(inverse(soles.level[foot]), soles.points[foot])):
            low, high = hold(points[:, foot, point], down := prints.down[:, foot, point])
            low[~down, 1] = prints.ground[~down, foot] + soles.radii[foot, point]
            goals.append(Goal(ankle, low, high, offset, strength=FOOT_STRENGTH))
        goals.append(Goal(ankle, *hold(prints.ankles[:, foot], prints.down[:, foot].min(axis=1)), np.zeros(3)))
    return goals


def floor_goal(joint: int, heights: Floats) -> Goal:
    """Return a goal that keeps a joint above heights (time,)."""
    low = np.full((len(heights), 3), -np.inf)
    low[:, 1] = heights
    return Goal(joint, low, np.full_like(low, np.inf), np.zeros(3), strength=FOOT_STRENGTH)


def hinge_goals(motion: Motion, legs: Legs, free: set[int]) -> list[Goal]:
    """Return goals that let the `free` knees and elbows only bend, and never through straight."""
    places, turns = motion.world()
    goals = []
    for side, sign in zip(SIDES, (1, -1)):
        for limb, usual, kept in ((LEG, (1.0, 0, 0), LEAST_BEND_SHARE), (ARM, (0, -sign, 0.0), 0)):
            top, middle, end = (legs.roles.joints[f"{side}_{part}"] for part in limb)
            if middle not in free:
                continue
            above = motion.skeleton.parents[middle]
            upper, lower = places[:, middle] - places[:, top], places[:, end] - places[:, middle]
            axis = learn_hinges(upper, lower, turns[:, above], rotate(inverse(legs.upright[above]), np.array(usual)))
            sines = np.sum(np.cross(upper, lower) * rotate(turns[:, above], axis), axis=1)
            bends = np.arctan2(sines, np.sum(upper * lower, axis=1))
            low, high = np.zeros((2, len(bends), 3))
            low[:, 0], high[:, 0] = (kept - 1) * np.maximum(bends, 0), np.maximum(MOST_BEND - bends, 0)
            # Any rotation from X to the hinge will do, and one of its two ends is never opposite to X.
            facing = np.copysign(1, axis[0])
            axes = facing * rotate(swing(np.eye(3)[0], facing * axis), np.eye(3))
            goals.append(Goal(middle, low, high, axes=axes, strength=HINGE_STRENGTH))
    return goals


def movable_joints(legs: Legs) -> set[int]:
    """Return the joints that a body turns, which leaves out a rig's helpers, fingers and toes."""
    roles = legs.roles
    return {joint for role, joint in roles.joints.items() if not role.endswith("toes")} | {*roles.spine, *roles.neck}
