"""The limbs of sequential IK (Unzueta 2009): clavicles, two-bone limbs in closed form, limits and collisions.

A limb is solved in its base's frame: X along the limb in the T-pose, Y forward, and Z down for the left arm and inward
for the left leg. The right side's Z is the mirror image. The *pole* is the way that the elbow or knee points.
"""

import math
from typing import TypeAlias

from mocap_core.arrays import Floats, Ints, inner, kernel
from mocap_nodes.kinematics.joint_ranges import limit
from mocap_nodes.kinematics.sequential_body import ENDS, FORWARDS, HINGES
from mocap_nodes.kinematics.sequential_trunk import orient
from mocap_nodes.kinematics.spatial import (
    STILL,
    ZERO,
    Turn,
    Vector,
    X,
    Y,
    Z,
    about,
    add,
    clip,
    compose,
    cross,
    dot,
    flatten,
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

# The pole of a limb that points into the middle of its reach. Carried from there to any other direction by the least
# rotation, it changes smoothly everywhere but straight opposite, where no limb can point.
ARM_MIDDLE = (0.5, 0.7, 0.5)
LEG_MIDDLE = (0.8, 0.6, 0.0)
ELBOW_OUT_RADIANS = 0.6
KNEE_OUT_RADIANS = 0.1
KNEE_FOLLOWS_FOOT = 0.5  # A leg that is put out to the side also turns out.
SHRUG_RADIANS = 0.3
SHOULDER_FOLLOWS_RADIANS = 0.15

MOST_FLEXION_RADIANS = math.radians(160)
MOST_SWIVEL_RADIANS_A_SECOND = 20.0
TRUSTED_BEND_LIMBS = 0.02
LIMIT_ROUNDS = 10

Torso: TypeAlias = tuple[Vector, Vector, Vector, Vector]
"""Waist, collar, forward, and half of the depth and of the width."""


@kernel
def solve_limbs(
    targets: Floats,
    steps: Floats,
    floors: Floats,
    bones: Floats,
    mounts: Floats,
    parents: Ints,
    ranges: Floats,
    girth: Floats,
    feet: Floats,
    poles: Floats,
    turns: Floats,
    frames: Floats,
    places: Floats,
) -> None:
    """Fill the limbs' rows of `turns`. A `girth` of zero lets arms into the torso. `poles` is the memory."""
    first = len(bones) - 16
    for time in range(len(targets)):
        points, local, world, at = targets[time], turns[time], frames[time], places[time]
        chest = parents[first]
        waist, collar = vector(at, 0), add(vector(at, chest), rotate(turn(world, chest), X), bones[first, 0])
        torso = waist, collar, rotate(turn(world, chest), Y), (girth[0], girth[1], 0.0)
        for limb in range(4):
            base, arm, side = first + 4 * limb, limb < 2, 1.0 - 2 * (limb % 2)
            upper, lower = bones[base + 2, 0], bones[base + 3, 0]
            above = turn(world, parents[base])
            root = add(vector(at, parents[base]), rotate(above, vector(bones, base)), 1.0)
            mount, goal = compose(above, turn(mounts, base)), vector(points, ENDS + limb)
            shrug = STILL
            if arm:
                goal = add(goal, _way_out(goal, torso), 1.0)
                offset = rotate(invert(mount), minus(goal, root))
                shrug = _clavicle(offset, vector(bones, base + 1), upper + lower, side, ranges[base])
            else:
                goal = goal[0], clip(goal[1], floors[time] + feet[limb - 2, 0], math.inf), goal[2]
            mount = compose(mount, shrug)
            root, inward = add(root, rotate(mount, vector(bones, base + 1)), 1.0), invert(mount)
            goal = rotate(inward, minus(goal, root))
            aim = unit(goal, X)
            flexion, along, aside = _triangle(upper, lower, length(goal))

            pole = _usual_pole(aim, side, arm)
            toes = rotate(inward, minus(vector(points, FORWARDS + ENDS + limb), vector(points, ENDS + limb)))
            if not arm and known(toes):
                pole = square_to(aim, add(pole, unit(toes, ZERO), 1.0))
            hinge = rotate(inward, minus(vector(points, HINGES + limb), root))
            if known(hinge):
                pole = square_to(aim, add(hinge, pole, TRUSTED_BEND_LIMBS * (upper + lower)))
            elif arm:
                pole = _clear_pole(add(root, rotate(mount, aim), along), aside, aim, pole, side, mount, torso)
            pole = _follow(vector(poles, limb), pole, aim, MOST_SWIVEL_RADIANS_A_SECOND * steps[time])
            put(poles, limb, pole)

            bend = 1.0 if arm else -1.0
            bone = scale(add(scale(aim, along), pole, aside), 1 / upper)
            ball = frame(bone, scale(add(scale(aim, aside), pole, -along), bend / upper))
            hinged = about(Z, bend * flexion)
            reach = add(scale(X, upper), rotate(hinged, X), lower)
            for _ in range(LIMIT_ROUNDS):
                ball, outside = limit(ball, ranges[base + 1])
                if not outside:
                    break
                ball = compose(swing(rotate(ball, reach), aim), ball)
            # A straight arm has no swivel to escape by, so it swings out.
            for _ in range(LIMIT_ROUNDS if arm else 0):
                elbow = scale(rotate(ball, X), upper)
                out = rotate(inward, _way_out(add(root, rotate(mount, elbow), 1.0), torso))
                if length(out) < 1e-3 * upper:
                    break
                ball, outside = compose(swing(elbow, add(elbow, out, 1.0)), ball), True
            if outside:
                ball = limit(ball, ranges[base + 1])[0]
                if arm:
                    hinged = about(Z, _clear_flexion(root, compose(mount, ball), upper, lower, flexion, torso))

            shin = compose(compose(mount, ball), hinged)
            end = orient(shin, points, ENDS + limb, scale(Z, -side) if arm else scale(X, -1.0))
            if not arm:
                ankle = add(root, rotate(compose(mount, ball), reach), 1.0)
                end = _lift_toes(end, vector(feet, limb - 2), ankle[1] - floors[time])
            put(local, base, shrug)
            put(local, base + 1, ball)
            put(local, base + 2, hinged)
            put(local, base + 3, STILL if end == shin else limit(compose(invert(shin), end), ranges[base + 3])[0])


@inner
def _clavicle(goal: Vector, bone: Vector, arm: float, side: float, table: Floats) -> Turn:
    """Let the shoulder go a little way with the hand, and then as far as it must for the arm to reach."""
    hand = scale(minus(goal, bone), 1 / arm)
    rise = SHRUG_RADIANS * clip(-side * hand[2], 0.0, 1.0)
    usual = normalised((0.0, side * rise, SHOULDER_FOLLOWS_RADIANS * clip(hand[1], -1.0, 1.0)), 2.0)
    return limit(compose(reach_round(rotate(usual, bone), goal, arm), usual), table)[0]


@inner
def _triangle(upper: float, lower: float, span: float) -> tuple[float, float, float]:
    """Return the flexion for a span, and how far the hinge then lies along the span and aside from it."""
    cosine = clip(
        (span * span - upper * upper - lower * lower) / (2 * upper * lower), math.cos(MOST_FLEXION_RADIANS), 1.0
    )
    span = math.sqrt(upper * upper + lower * lower + 2 * upper * lower * cosine)
    return math.acos(cosine), upper * (upper + lower * cosine) / span, upper * lower * math.sqrt(1 - cosine**2) / span


@inner
def _usual_pole(aim: Vector, side: float, arm: bool) -> Vector:
    x, y, z = ARM_MIDDLE if arm else LEG_MIDDLE
    middle = unit((x, y, side * z), X)
    if arm:
        pole = square_to(middle, scale(Z, side))
        out = ELBOW_OUT_RADIANS
    else:
        pole, out = square_to(middle, Y), -KNEE_OUT_RADIANS + KNEE_FOLLOWS_FOOT * side * aim[2]
    return rotate(compose(swing(middle, aim), about(middle, side * out)), pole)


@inner
def _follow(before: Vector, pole: Vector, aim: Vector, most: float) -> Vector:
    """Return the pole, no more than `most` radians round from where it was."""
    if most >= math.pi:
        return pole
    before = square_to(aim, before)
    if dot(before, pole) >= math.cos(most):
        return pole
    return rotate(about(aim, math.copysign(most, dot(cross(before, pole), aim))), before)


@inner
def _way_out(point: Vector, torso: Torso) -> Vector:
    """Return the move that takes a point out of the torso: an elliptic column from waist to collar, with round ends."""
    waist, collar, forward, (depth, width, _) = torso
    up = unit(minus(collar, waist), Y)
    forward, offset = square_to(up, forward), minus(point, waist)
    height = dot(offset, up)
    beyond = (height - clip(height, 0.0, length(minus(collar, waist)) - depth)) / depth
    radius = math.hypot(dot(offset, forward) / depth, dot(offset, cross(up, forward)) / width)
    if not radius * radius + beyond * beyond < 1:
        return ZERO
    surface = math.sqrt(1 - beyond * beyond)
    return scale(flatten(offset, up), surface / radius - 1) if radius > 1e-9 else scale(forward, surface * depth)


@inner
def _clear_pole(
    centre: Vector,
    radius: float,
    aim: Vector,
    pole: Vector,
    side: float,
    mount: Turn,
    torso: Torso,
) -> Vector:
    """Swivel an elbow outward, by up to a quarter turn, until it leaves the torso."""
    angle, step, tried = 0.0, math.pi / 2, pole
    for _ in range(10):
        inside = _way_out(add(centre, rotate(mount, tried), radius), torso) != ZERO
        if not inside and angle == 0:
            break
        step /= 2
        angle += step if inside else -step
        tried = rotate(about(aim, side * angle), pole)
    return tried


@inner
def _clear_flexion(root: Vector, arm: Turn, upper: float, lower: float, flexion: float, torso: Torso) -> float:
    """Open an elbow until the wrist leaves the torso, where the shoulder's limits have stranded it."""
    step, tried = flexion, flexion
    for _ in range(10):
        wrist = add(root, rotate(arm, (upper + lower * math.cos(tried), lower * math.sin(tried), 0.0)), 1.0)
        inside = _way_out(wrist, torso) != ZERO
        if not inside and tried == flexion:
            break
        step /= 2
        tried += -step if inside else step
    return tried


@inner
def _lift_toes(foot: Turn, sole: Vector, clearance: float) -> Turn:
    """Pitch a foot up until the tip of its sole is no more than `clearance` below the ankle."""
    tip = rotate(foot, sole)
    if not -tip[1] > clearance > 0:
        return foot
    level = square_to(Y, add(tip, rotate(foot, Y), 0.5 * length(sole)))
    lifted = add(scale(Y, -clearance), level, math.sqrt(dot(tip, tip) - clearance * clearance))
    return compose(swing(tip, lifted), foot)
