"""Removes foot sliding from any humanoid, after Kovar, Schreiner and Gleicher (2002).

The feet are put on their footprints, those changes are eased out between contacts, heels rise and hips give way
where a knee would have to snap straight, and the legs take up the rest in closed form.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.easing import JITTER_SECONDS, ease, envelope, steady, usual_step
from mocap_core.footprints import EASING_SECONDS, ROOT_ERROR, Footprints, plan_footprints
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.gaps import runs
from mocap_core.legs import Legs
from mocap_core.rotations import average, difference, identity, multiply, rotate, turn, unit
from mocap_core.soles import HEEL, TOE, Soles, bend_toes, flatten
from mocap_core.travel import shift_body
from mocap_core.types.characters import Character
from mocap_core.types.motion import Motion
from mocap_core.types.segments import Segments

GIVING_SECONDS = 0.06
GIVING_PASSES = 3
MOST_GIVING_METRES = 0.15
SLACK_METRES = 0.003
"""The hips give this much more than they must, since a knee that just reaches straight rebounds."""
MOST_RAISING, LEAST_LEVER_METRES = math.radians(15), 0.02
GLITCH_RADIANS, GLITCH_SECONDS = math.radians(4), 0.07
"""No pelvis turns so far and back in so short a time."""
SKIN_PASSES = 3
FLESH_METRES = 0.02


class Locked(NamedTuple):
    """A motion with its feet locked."""

    motion: Motion
    misses: Floats
    """Metres from each planted foot to where it should be, (time, foot). They are zero unless a leg is too short."""


def lock_feet(
    motion: Motion,
    contacts: Segments,
    roles: Mapping[str, str] | None = None,
    character: Character | None = None,
    floor: float | None = None,
    root_error: float = ROOT_ERROR,
    camera: Floats | None = None,
) -> Locked:
    """Lock the feet of a motion with no unknown frames. The contacts may have been found on another skeleton.

    With no `floor`, it is at zero if the feet are near that, and otherwise where they stand.
    """
    legs = Legs(motion.skeleton, roles)
    motion = _without_glitches(motion, legs.roles.joints["hips"])
    soles, step = Soles(legs, character, trust_rest=floor is not None), usual_step(motion.times)
    prints = plan_footprints(motion, contacts, soles, floor, root_error, camera)
    places, turns = motion.world()
    legs.learn_hinges(places, turns)
    planted = prints.down.max(axis=2)
    shifts = keep_body_up(legs, places, prints, step)
    ankles = places[:, legs.ankles] + shifts[:, None]
    for foot in (0, 1):
        ankles[:, foot] = steady(ankles[:, foot], planted.max(axis=1), step)
        ankles[:, foot] += ease(prints.ankles[:, foot] - ankles[:, foot], planted[:, foot], EASING_SECONDS / step)
    lowest = np.min(soles.offsets(prints.attitudes)[..., 1] - soles.radii, axis=2)
    sunk, free = np.maximum(prints.ground - lowest - ankles[..., 1], 0), 1 - envelope(planted, JITTER_SECONDS / step)
    ankles[..., 1] += np.maximum(sunk, free * envelope(sunk, JITTER_SECONDS / step))
    ankles, attitudes = _raise_heels(soles, places + shifts[:, None], turns, ankles, prints, step)
    feet, rotations = multiply(attitudes, soles.level), _rest_toes(soles, motion.rotations, prints, step)
    for remaining in reversed(range(SKIN_PASSES if soles.skinned else 1)):
        giving = give_way(legs, places + shifts[:, None], turns, ankles, step)
        moved = places + (shifts + giving)[:, None]
        translations = shift_body(motion, legs.roles.joints["hips"], shifts + giving)
        reached = legs.reach(rotations, moved, turns, ankles, feet)
        moved, turned = forward_kinematics(legs.skeleton.parents, translations, reached)
        reached = bend_toes(soles, reached, turned, toe_room(soles, moved, prints.ground))
        if remaining:
            gaps = prints.ground - soles.lowest(*forward_kinematics(legs.skeleton.parents, translations, reached))
            for foot in (0, 1):
                lifts = ease(gaps[:, foot, None], prints.standing[:, foot], EASING_SECONDS / step)[:, 0]
                ankles[:, foot, 1] += np.maximum(lifts, gaps[:, foot])
    misses = np.linalg.norm(moved[:, legs.ankles] - ankles, axis=2) * planted
    return Locked(motion.replace(translations=translations, rotations=reached), misses)


def _without_glitches(motion: Motion, hips: int) -> Motion:
    """Replace the single frames in which the pelvis tips and comes back, which locked feet would pass to the knees."""
    turns = motion.rotations[:, hips]
    steps, across = (np.linalg.norm(difference(turns[:-gap], turns[gap:]), axis=1) for gap in (1, 2))
    seconds = motion.times[2:] - motion.times[:-2]
    least = np.where(seconds < GLITCH_SECONDS, GLITCH_RADIANS, np.inf)
    frames = 1 + np.flatnonzero(np.minimum(steps[:-1], steps[1:]) > np.maximum(least, 2 * across))
    translations, rotations = motion.translations.copy(), motion.rotations.copy()
    translations[frames] = (translations[frames - 1] + translations[frames + 1]) / 2
    rotations[frames] = turn(rotations[frames - 1], difference(rotations[frames - 1], rotations[frames + 1]) / 2)
    return motion.replace(translations=translations, rotations=rotations)


def keep_body_up(legs: Legs, places: Floats, prints: Footprints, step: float) -> Floats:
    """Return the body's shifts, less any lowering that would push someone who sits or lies into the floor."""
    others = [joint for role, joint in legs.roles.joints.items() if not role.endswith(("foot", "toes", "hips"))]
    room = places[:, others, 1].min(axis=1) - prints.ground.min() - FLESH_METRES * legs.size
    shifts = prints.shifts.copy()
    shifts[:, 1] += envelope(np.maximum(-shifts[:, 1] - np.maximum(room, 0), 0), GIVING_SECONDS / step)
    return shifts


def toe_room(soles: Soles, places: Floats, ground: Floats | float) -> Floats:
    """Return how far (..., foot) the toes' tips may drop below their joints."""
    flat = np.minimum(rotate(soles.level, soles.tips)[:, 1], 0)
    tips = np.maximum(soles.radii[:, TOE] + flat - (0 if soles.known else FLESH_METRES * soles.legs.size), 0)
    return places[..., soles.toes, 1] - ground - tips


def _rest_toes(soles: Soles, rotations: Floats, prints: Footprints, step: float) -> Floats:
    """Return local rotations with the toes still while their foot is flat."""
    rotations, flat = rotations.copy(), prints.down.all(axis=2) & prints.standing
    for foot, joint in enumerate(soles.toes):
        if joint != soles.legs.ankles[foot]:
            own, still = rotations[:, joint], identity(len(flat))
            for start, end in [] if soles.known else runs(flat[:, foot]):
                still[start:end] = average(own[start:end])
            rotations[:, joint] = turn(own, ease(difference(own, still), flat[:, foot], EASING_SECONDS / step))
    return rotations


def _raise_heels(
    soles: Soles, places: Floats, turns: Floats, ankles: Floats, prints: Footprints, step: float
) -> tuple[Floats, Floats]:
    """Return ankles and attitudes with each foot that pushes off rolled further over its toe, if its leg is short."""
    legs, attitudes = soles.legs, prints.attitudes
    offsets = soles.offsets(attitudes)
    toes, along = ankles + offsets[:, :, TOE], offsets[:, :, TOE] - offsets[:, :, HEEL]
    axes = rotate(flatten(attitudes), np.array([1.0, 0.0, 0.0]))
    levers = np.sum(np.cross(axes, ankles - toes) * unit(places[:, legs.hips] - ankles), axis=2)
    pushing = (
        (along[..., 1] < 0)
        & (levers > LEAST_LEVER_METRES * legs.size)
        & ~prints.down[..., HEEL]
        & prints.down[..., TOE]
    )
    needed = np.clip(legs.overreach(places, turns, ankles) / np.where(pushing, levers, np.inf), 0, MOST_RAISING)
    free = 1 - envelope(prints.down[..., HEEL], GIVING_SECONDS / 2 / step)
    attitudes = turn(attitudes, axes * (free * envelope(needed, GIVING_SECONDS / step))[..., None])
    return toes - soles.offsets(attitudes)[:, :, TOE], attitudes


def give_way(legs: Legs, places: Floats, turns: Floats, ankles: Floats, step: float) -> Floats:
    """Return a smooth shift of the body (time, 3) towards the feet that are out of reach."""
    shifts = np.zeros((len(places), 3))
    longest = np.linalg.norm(ankles - places[:, legs.hips], axis=2) - legs.overreach(places, turns, ankles)
    for _ in range(GIVING_PASSES):
        for foot, hip in enumerate(legs.hips):
            spans = ankles[:, foot] - places[:, hip] - shifts
            excess = np.clip(np.linalg.norm(spans, axis=1) - longest[:, foot], 0, MOST_GIVING_METRES * legs.size)
            if excess.any():
                excess = envelope(excess, GIVING_SECONDS / step)
                shifts += unit(spans) * (excess + np.minimum(excess / 2, SLACK_METRES * legs.size))[:, None]
    return shifts
