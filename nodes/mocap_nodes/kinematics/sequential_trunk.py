"""The trunk of sequential IK (Unzueta 2009): arch or stretch the back until it is the right length, twist it, aim it.

A *bend* is a link's rotation as twice its Gibbs vector, which is the rotation vector at small angles and needs no sine.
"""

import math

from mocap_core.arrays import Floats, inner, kernel
from mocap_nodes.kinematics.joint_ranges import limit
from mocap_nodes.kinematics.sequential_body import ENDS, FORWARDS, HEAD, PELVIS, UPS
from mocap_nodes.kinematics.spatial import (
    STILL,
    ZERO,
    Turn,
    Vector,
    X,
    Y,
    Z,
    add,
    clip,
    compose,
    cross,
    dot,
    frame,
    invert,
    known,
    length,
    minus,
    normalised,
    put,
    reach_round,
    rotate,
    scale,
    square_to,
    swing,
    turn,
    unit,
    vector,
)

# The share of the angle between the legs and the back that the spine takes, leaving the rest to the hips.
SPINE_TAKES_BOW = 0.6
SPINE_TAKES_LEAN = 0.9
NECK_ARCH = -2.0  # A slouching back pokes the chin out, so the neck arches the other way.
MOST_ARCH_RADIANS = 1.9
MOST_NECK_ARCH_RADIANS = 1.2
MOST_HITCH_RADIANS = 0.5
LENGTH_STEPS = 9


@kernel
def solve_trunk(
    targets: Floats,
    facing: Floats,
    bones: Floats,
    shares: Floats,
    ranges: Floats,
    chest: int,
    bends: Floats,
    turns: Floats,
    frames: Floats,
    places: Floats,
) -> None:
    """Fill the trunk's rows of `turns` (within the parent), and of `frames` and `places` (in the world)."""
    head = len(shares) - 1
    for time in range(len(targets)):
        points, local, world, at = targets[time], turns[time], frames[time], places[time]
        up, left, chest_left = vector(facing[time], 0), vector(facing[time], 1), vector(facing[time], 2)
        forward, pelvis, goal = cross(left, up), vector(points, PELVIS), vector(points, HEAD)
        legs = add(minus(pelvis, vector(points, ENDS + 2)), minus(pelvis, vector(points, ENDS + 3)), 1.0)
        legs = scale(legs, 0.5 / (bones[-1, 0] + bones[-2, 0]))
        twist = math.atan2(-dot(chest_left, forward), dot(chest_left, left))
        posture = twist, SPINE_TAKES_LEAN * dot(legs, left), -SPINE_TAKES_BOW * dot(legs, forward)
        upright = frame(up, forward)

        chord = _arch(0, length(minus(goal, pelvis)), posture, bones, shares, chest, bends)
        hips = compose(upright, swing(chord, X))
        seen = known(vector(points, UPS + PELVIS))
        wanted = orient(hips, points, PELVIS, X) if seen else _hitch(hips, points, bones)
        for link in range(1, head):
            put(local, link, normalised(vector(bends, link), 2.0))
        if wanted != hips and head > 1:
            base = add(pelvis, rotate(wanted, vector(bones, 1)), 1.0)
            chord = _arch(1, length(minus(goal, base)), posture, bones, shares, chest, bends)
            for link in range(1, head):
                put(local, link, normalised(vector(bends, link), 2.0))
            first = turn(local, 1)
            aim = swing(chord, rotate(invert(wanted), minus(goal, base)))
            put(local, 1, compose(aim, first))

        tip, carried = ZERO, STILL
        for link in range(1, head + 1):
            tip = add(tip, rotate(carried, vector(bones, link)), 1.0)
            if link < head:
                put(local, link, limit(turn(local, link), ranges[link])[0])
                carried = compose(carried, turn(local, link))
        # What the limits took from the aim goes to the pelvis. What is left of the miss is shared by both ends.
        hips = compose(swing(rotate(wanted, tip), minus(goal, pelvis)), wanted)
        miss = minus(minus(goal, pelvis), rotate(hips, tip))
        put(at, 0, add(pelvis, miss, 0.0 if seen else 0.5 * clip(0.1 * length(tip) / length(miss), 0.0, 1.0)))
        put(local, 0, hips)
        put(world, 0, hips)
        gaze = orient(frame(up, cross(chest_left, up)), points, HEAD, X)
        _turn_neck(gaze, compose(hips, carried), chest, bones, shares, ranges, local)
        for link in range(1, head + 1):
            above = turn(world, link - 1)
            if link == head:
                put(local, head, limit(compose(invert(above), gaze), ranges[head])[0])
            put(at, link, add(vector(at, link - 1), rotate(above, vector(bones, link)), 1.0))
            put(world, link, compose(above, turn(local, link)))


@inner
def orient(guess: Turn, points: Floats, part: int, own_up: Vector) -> Turn:
    """Turn a link's world rotation to agree with whichever of its part's `_up` and `_forward` points are known."""
    place = vector(points, part)
    up, forward = minus(vector(points, UPS + part), place), minus(vector(points, FORWARDS + part), place)
    if known(up):
        guess = compose(swing(rotate(guess, own_up), up), guess)
        if known(forward):
            forward = square_to(rotate(guess, own_up), forward)
            return compose(frame(rotate(guess, own_up), forward), invert(frame(own_up, Y)))
    return compose(swing(rotate(guess, Y), forward), guess) if known(forward) else guess


@inner
def _arch(start: int, span: float, posture: Vector, bones: Floats, shares: Floats, chest: int, bends: Floats) -> Vector:
    """Set the bends that put the head `span` from the link `start`, as nearly as may be, and return that chord.

    A back's shortfall from its full length grows with the square of its arch, so false position on the root of the
    shortfall is done in a few steps. Its unknown runs from -1, stretched straight, through 0 to the deepest arch.
    """
    full = 0.0
    for link in range(start + 1, len(shares)):
        full += length(vector(bones, link))
    wanted = math.sqrt(clip(full - span, 0.0, full))
    amount = last = last_miss = far = far_miss = 0.0
    for step in range(LENGTH_STEPS + 2):
        chord, carried = ZERO, STILL
        for link in range(1, len(shares)):
            if link > start:
                chord = add(chord, rotate(carried, vector(bones, link)), 1.0)
            bend = scale(posture, shares[link, 0]) if link <= chest else ZERO
            if amount < 0:
                bend = add(bend, (0.0, bend[1] - shares[link, 2], bend[2] - shares[link, 3]), amount)
            else:
                arch = amount if link <= chest else max(NECK_ARCH * amount, -MOST_NECK_ARCH_RADIANS)
                bend = add(bend, Z, arch * shares[link, 0])
            put(bends, link, bend)
            carried = compose(carried, normalised(bend, 2.0))
        miss = math.sqrt(clip(full - length(chord), 0.0, full)) - wanted
        if miss * miss < 1e-8 * full or (step == 1 and miss * last_miss > 0):
            break
        if step == 0:
            last_miss, amount = miss, -1.0 if miss > 0 else MOST_ARCH_RADIANS
            continue
        if miss * last_miss > 0:
            far_miss *= clip(1 - miss / last_miss, 0.3, 1.0)
        else:
            far, far_miss = last, last_miss
        last, last_miss = amount, miss
        amount = last + (far - last) * last_miss / (last_miss - far_miss)
    return chord


@inner
def _hitch(hips: Turn, points: Floats, bones: Floats) -> Turn:
    """Tip the pelvis a little toward an ankle that its straight leg would not reach."""
    for side in range(2):
        base = len(bones) - 8 + 4 * side
        goal = minus(vector(points, ENDS + 2 + side), vector(points, PELVIS))
        tip = reach_round(rotate(hips, vector(bones, base)), goal, bones[base + 2, 0] + bones[base + 3, 0])
        if tip != STILL:
            axis = tip[0], tip[1], tip[2]
            most = clip(MOST_HITCH_RADIANS / 2 * tip[3] / length(axis), 0.0, 1.0)
            hips = compose(normalised(scale(axis, most), tip[3]), hips)
    return hips


@inner
def _turn_neck(gaze: Turn, top: Turn, chest: int, bones: Floats, shares: Floats, ranges: Floats, local: Floats) -> None:
    """Give the neck half of the twist between its top and the head. Each link turns about its line to the head."""
    ahead = rotate(compose(invert(top), gaze), Y)
    twist, line = math.atan2(ahead[2], ahead[1]) / 2, ZERO
    for link in range(len(shares) - 2, chest, -1):
        line = add(line, vector(bones, link + 1), 1.0)
        roll = normalised(scale(unit(line, X), twist * shares[link, 0]), 2.0)
        put(local, link, limit(compose(turn(local, link), roll), ranges[link])[0])
        line = rotate(turn(local, link), line)
