"""The first step of sequential IK: which way the hips and the chest face, which no single point shows.

Unzueta (2009) averages the line between the wrists, the line between the ankles and the last frame. Here two more
habits count: hands work in front of the body, and people travel along the way that they face.
"""

import math

import numpy as np

from mocap_core.arrays import Floats, inner, kernel
from mocap_nodes.kinematics.sequential_body import (
    CHEST,
    ENDS,
    FORWARDS,
    HEAD,
    PELVIS,
    POINT_ROLES,
    SIX_POINTS,
    UPS,
    Body,
)
from mocap_nodes.kinematics.spatial import (
    ZERO,
    Vector,
    X,
    Y,
    add,
    clip,
    cross,
    dot,
    flatten,
    known,
    length,
    minus,
    put,
    scale,
    square_to,
    unit,
    vector,
)

# How much each cue counts, with lengths in legs.
HIPS_FROM_WRISTS = 1.0
HIPS_FROM_ANKLES = 0.8
CHEST_FROM_WRISTS = 0.8
CHEST_FROM_ANKLES = 0.1
HANDS_AHEAD = 2.5
TRAVEL = 2.0
STRIDE_LEGS = 0.6  # Ankles further apart than this show a stride more than a stance.
BRISK_LEGS_A_SECOND = 1.0
FACING_SECONDS = 0.03
TRAVEL_SECONDS = 0.1

# Rows of the memory. The first six hold each point as it was last seen: the pelvis in the world, and the others from
# the pelvis, along the body's left, up and forward.
UP, HIPS_LEFT, CHEST_LEFT, VELOCITY = 6, 7, 8, 9


def first_memory(body: Body) -> Floats:
    """Return the memory of someone who stands facing +Z with hanging arms."""
    places = {point: body.places[body.roles.joints[role]] for point, role in POINT_ROLES.items()}
    for side in ("left", "right"):
        arm = places[f"{side}_wrist"] - places[f"{side}_shoulder"]
        places[f"{side}_wrist"] = places[f"{side}_shoulder"] + 0.15 * arm - (0, 0.97 * abs(arm[0]), 0)
    return np.array([*(places[point] - places["pelvis"] for point in SIX_POINTS), Y, X, X, ZERO])


@kernel
def find_facing(targets: Floats, steps: Floats, leg: float, memory: Floats, facing: Floats) -> None:
    """Fill `facing` (time, 3, 3) with the back's direction and the hips' and the chest's left, all unit vectors.

    `steps` are the seconds since each frame's predecessor. Any of the six points that is unknown is filled in.
    """
    for time in range(len(targets)):
        points, step = targets[time], steps[time]
        before = vector(memory, PELVIS)
        _fill(points, memory)
        pelvis = vector(points, PELVIS)
        up = unit(minus(vector(points, HEAD), pelvis), vector(memory, UP))
        velocity = vector(memory, VELOCITY)
        if step < math.inf:
            moved = scale(minus(pelvis, before), 1 / leg)
            velocity = add(velocity, add(moved, velocity, -step), 1 / (TRAVEL_SECONDS + step))

        wrists = scale(minus(vector(points, ENDS), vector(points, ENDS + 1)), 1 / leg)
        hands = add(scale(minus(vector(points, ENDS + 1), pelvis), 1 / leg), wrists, 0.5)
        ankles = scale(minus(vector(points, ENDS + 2), vector(points, ENDS + 3)), 1 / leg)
        ankles = scale(ankles, 1 / (1 + dot(ankles, ankles) / STRIDE_LEGS**2))
        # Hands that are clasped behind the back must not turn the body round.
        guess = add(add(ankles, wrists, 0.5), vector(memory, HIPS_LEFT), 0.5 if step < math.inf else 0.0)
        ahead = cross(up, hands)
        habits = scale(ahead, HANDS_AHEAD * clip(1 + dot(unit(ahead, ZERO), square_to(up, guess)), 0.0, 1.0))
        hips = add(add(habits, wrists, HIPS_FROM_WRISTS), ankles, HIPS_FROM_ANKLES)
        chest = add(add(habits, wrists, CHEST_FROM_WRISTS), ankles, CHEST_FROM_ANKLES)
        # Travel counts backward as well as forward, and not at all sideways.
        across = scale(cross(up, velocity), 1 / math.sqrt(dot(velocity, velocity) + BRISK_LEGS_A_SECOND**2))
        travel = scale(across, TRAVEL * dot(across, unit(flatten(hips, up), ZERO)))
        keep = FACING_SECONDS / step + 1e-6
        hips = add(add(hips, travel, 1.0), vector(memory, HIPS_LEFT), keep)
        chest = add(add(chest, travel, 1.0), vector(memory, CHEST_LEFT), keep)
        seen_hips, seen_chest = _seen_left(points, PELVIS, up), _seen_left(points, CHEST, up)
        if known(seen_hips):
            hips, chest = seen_hips, add(unit(chest, ZERO), seen_hips, 2.0)
        hips, chest = square_to(up, hips), square_to(up, seen_chest if known(seen_chest) else chest)

        put(memory, PELVIS, pelvis)
        put(memory, VELOCITY, velocity)
        for row, direction in enumerate((up, hips, chest)):
            put(memory, UP + row, direction)
            put(facing[time], row, direction)


@inner
def _seen_left(points: Floats, part: int, up: Vector) -> Vector:
    """Return a part's left as its own points show it, or NaN."""
    place = vector(points, part)
    own_up = unit(minus(vector(points, UPS + part), place), up)
    left = cross(own_up, minus(vector(points, FORWARDS + part), place))
    return scale(left, 1 / length(left))


@inner
def _fill(points: Floats, memory: Floats) -> None:
    """Let unseen points ride with the body, and remember where the others are on it."""
    up, left = vector(memory, UP), vector(memory, HIPS_LEFT)
    forward = cross(left, up)
    pelvis = vector(points, PELVIS)
    for point in range(HEAD, CHEST):
        held = add(add(scale(left, memory[point, 0]), up, memory[point, 1]), forward, memory[point, 2])
        if not known(pelvis):
            pelvis = minus(vector(points, point), held)
    if not known(pelvis):
        pelvis = vector(memory, PELVIS)
    put(points, PELVIS, pelvis)
    for point in range(HEAD, CHEST):
        offset = minus(vector(points, point), pelvis)
        if known(offset):
            put(memory, point, (dot(offset, left), dot(offset, up), dot(offset, forward)))
        else:
            held = add(add(scale(left, memory[point, 0]), up, memory[point, 1]), forward, memory[point, 2])
            put(points, point, add(pelvis, held, 1.0))
