"""Works out where planted feet must be: each stance's roll from heel to toe, its place, and the root's path to suit.

The body is shifted, smoothly, so that its planted feet come as near to standing still as the root's error allows. One
camera measures distance poorly, so a shift along its line of sight costs little.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core.arrays import Bools, Floats
from mocap_core.body import SIDES
from mocap_core.contacts import LABELS, LEAST_STEP, smooth_rate, stands
from mocap_core.easing import JITTER_SECONDS, ease, even_knots, spline_basis, steady, usual_step
from mocap_core.gaps import runs
from mocap_core.ground import belt_velocity, find_levels, sight_from
from mocap_core.rotations import average, difference, make_continuous, turn, unit
from mocap_core.soles import HEEL, TOE, UP, USUAL_RADIUS, Soles, flatten, tilts
from mocap_core.types.motion import Motion
from mocap_core.types.segments import Segments

# Standard errors for an adult: of a planted foot and of the root's height in metres, and of its path in m/s^2.
FOOT_ERROR, HEIGHT_ERROR = 0.02, 0.1
ACCELERATION_ERROR = 1.5
ROOT_ERROR = 0.02
DEPTH_ERRORS = 4
"""The root's error along one camera's line of sight, over that across it."""
EASING_SECONDS = 0.08
NEAR_FLOOR_METRES = 0.15
RADII_METRES = (0.01, 0.04)
"""The least radius of a ball, and the most that it may have beyond the usual on a given floor."""
MOST_FLATTENING = math.radians(40)
TIME_TOLERANCE = 1e-5

_POINTS = {label: (foot, [point]) for foot, labels in enumerate(LABELS) for point, label in enumerate(labels)}
_POINTS |= {f"{side}_foot": (foot, [0, 1]) for foot, side in enumerate(SIDES)}


class Footprints(NamedTuple):
    """What contacts ask of a motion. Arrays are (time, foot, ...)."""

    down: Bools
    """Whether the heel and the toe are planted."""
    shifts: Floats
    """The body's, (time, 3)."""
    ankles: Floats
    """Their places in the world. They count where the foot is planted."""
    attitudes: Floats
    ground: Floats
    """The height below which a foot must not go."""
    standing: Bools
    """Where a planted foot is stood on, and so must touch its `ground`."""


class _Stance(NamedTuple):
    foot: int
    frames: slice


def plan_footprints(
    motion: Motion,
    contacts: Segments,
    soles: Soles,
    floor: float | None = None,
    root_error: float = ROOT_ERROR,
    camera: Floats | None = None,
) -> Footprints:
    """Return the footprints of a motion. `soles` that are only a guess are fitted to how it stands."""
    times, legs, (places, turns) = motion.times, soles.legs, motion.world()
    step, (down, given) = usual_step(times), _read(times, contacts)
    stances = [_Stance(foot, slice(*frames)) for foot in (0, 1) for frames in runs(down[:, foot].max(axis=1))]
    stances.sort(key=lambda stance: stance.frames.start)
    upright = stands(soles, places, soles.attitudes(turns))
    standing = np.zeros_like(upright)
    for foot, frames in stances:
        standing[frames, foot] = upright[frames, foot].any()
    if not soles.known:
        soles.learn_level(turns, down.all(axis=2) & standing)
    attitudes = _untip(soles, _settle(soles.attitudes(turns), down, standing, step), down, standing, step)
    offsets, ankles = soles.offsets(attitudes), places[:, legs.ankles]
    lowest = ankles[..., 1] + np.min(offsets[..., 1] - soles.radii, axis=2)
    floor, rise, levels = _find_ground(soles, lowest, stances, standing, given[..., 0], floor)
    planned = np.zeros_like(ankles)
    planned[..., 1] = levels - np.min(offsets[..., 1] - soles.radii, axis=2)
    belts = _belts(times, soles.locate(places, turns), places[:, legs.hips[0]], given[..., 1], legs.size)
    for foot, frames in stances:
        held, own = down[frames, foot], offsets[frames, foot]
        pivots = np.where((held[1:] & held[:-1]).any(axis=1), (held[1:] & held[:-1])[:, TOE], held[1:, TOE])
        rolled = np.diff(own, axis=0)[np.arange(len(pivots)), pivots.astype(int)]
        moves = np.diff(times[frames])[:, None] * np.median(belts[frames, foot], axis=0) - rolled
        planned[frames, foot, ::2] = np.vstack([np.zeros(3), np.cumsum(moves, axis=0)])[:, ::2]
    shifts = np.tile([0.0, rise, 0.0], (len(times), 1))
    if stances:
        hips = places[:, legs.hips].mean(axis=1)
        misses = planned - ankles - shifts[:, None]
        more, spots = _shift_body(times, hips, misses, stances, root_error, camera)
        # The hips' jitter would go into the knees.
        shifts += more + steady(hips, down.max(axis=(1, 2)), step) - hips
        for (foot, frames), spot in zip(stances, spots):
            planned[frames, foot, ::2] += spot
    return Footprints(down, shifts, planned, attitudes, _ground_under(levels, floor), standing)


def _read(times: Floats, contacts: Segments) -> tuple[Bools, Floats]:
    """Return which points are down (time, foot, 2), and the `level` and `belt` (time, foot, 2) where they are given."""
    down, details = np.zeros((len(times), 2, 2), dtype=bool), np.full((len(times), 2, 2), np.nan)
    for contact in contacts.items:
        if contact.label not in _POINTS:
            raise InputError(
                f"The contact at {contact.start:g} s is labelled '{contact.label}'. {suggest(contact.label, _POINTS)}"
            )
        foot, points = _POINTS[contact.label]
        frames = slice(*np.searchsorted(times, [contact.start - TIME_TOLERANCE, contact.end + TIME_TOLERANCE]))
        down[frames, foot, points] = True
        for column, name in enumerate(("level", "belt")):
            if isinstance(value := contact.details.get(name), float):
                details[frames, foot, column] = value
    return down, details


def _find_ground(
    soles: Soles,
    lowest: Floats,
    stances: list[_Stance],
    standing: Bools,
    given: Floats,
    floor: float | None,
) -> tuple[float, float, Floats]:
    """Return the floor's height, how far the body must rise to stand on it, and the planted feet's levels."""
    size = soles.legs.size
    feet = np.array([foot for foot, _ in stances], dtype=int)
    heights, named = (np.array([np.median(part[frames, foot]) for foot, frames in stances]) for part in (lowest, given))
    borne = np.array([standing[frames.start, foot] for foot, frames in stances], dtype=bool)
    if np.isnan(named[borne]).any():
        named[borne] = find_levels(heights[borne], LEAST_STEP * size)
    rise, base = 0.0, borne & (named == 0)
    if base.any():
        measured = float(np.median(heights[base]))
        thickest = NEAR_FLOOR_METRES if floor is None else RADII_METRES[1]
        if floor is None:
            floor = 0.0 if abs(measured) < NEAR_FLOOR_METRES * size else measured
        if not soles.known:
            # How high such a skeleton stands tells how thick its soles are, unless that is beyond belief.
            least, most = size * (np.array([RADII_METRES[0] - USUAL_RADIUS, thickest]))
            for foot in (0, 1):
                own = heights[base & (feet == foot)]
                extra = (np.median(own) if len(own) else measured) - floor
                extra = max(extra, least) if measured - floor < most else extra - (measured - floor)
                soles.radii[foot] += extra
                heights[feet == foot] -= extra
        rise = floor - float(np.median(heights[base]))
    elif floor is None:
        floor = min(0.0, float(lowest.min()))
    levels = np.full(lowest.shape, np.nan)
    usual = {name: np.median(heights[borne & (named == name)]) + rise for name in set(named[borne])} | {0.0: floor}
    for (foot, frames), height, name, stood in zip(stances, heights, named, borne):
        levels[frames, foot] = usual[name] if stood else max(height + rise, floor)
    return floor, rise, levels


def _settle(attitudes: Floats, down: Bools, standing: Bools, step: float) -> Floats:
    """Return the attitudes with each foot still and flat while both its ends are down, and its own roll otherwise."""
    flat, changes, attitudes = down.min(axis=2), np.zeros((len(down), 2, 3)), make_continuous(attitudes)
    for foot in (0, 1):
        # The ankle circles a planted toe, and so would pass the foot's jitter to the knee.
        attitudes[:, foot] = unit(steady(attitudes[:, foot], down[:, foot].max(axis=1), step))
        for start, end in runs(flat[:, foot]):
            still = average(attitudes[start:end, foot])
            if standing[start, foot] and tilts(still) < MOST_FLATTENING:
                still = flatten(still)
            changes[start:end, foot] = difference(attitudes[start:end, foot], still)
        changes[:, foot] = ease(changes[:, foot], flat[:, foot], EASING_SECONDS / step)
    return turn(attitudes, changes)


def _untip(soles: Soles, attitudes: Floats, down: Bools, standing: Bools, step: float) -> Floats:
    """Return the attitudes with no foot pitched so that its free end is below its planted one."""
    offsets = soles.offsets(attitudes)
    along = offsets[:, :, TOE] - offsets[:, :, HEEL]
    heights = offsets[..., 1] - soles.radii
    pitches = (heights[..., TOE] - heights[..., HEEL]) / np.linalg.norm(along, axis=-1)
    wrong = standing & ~down.all(axis=2) & np.where(pitches > 0, down[..., TOE], down[..., HEEL])
    changes = unit(np.cross(UP, along)) * (wrong * pitches)[..., None]
    for foot in (0, 1):
        changes[:, foot] = ease(changes[:, foot], standing[:, foot], JITTER_SECONDS / step)
    return turn(attitudes, changes)


def _belts(times: Floats, points: Floats, hips: Floats, given: Floats, size: float) -> Floats:
    """Return the ground's velocity (time, foot, 3). A belt is measured anew, since another body has another stride."""
    belts = np.zeros((len(times), 2, 3))
    if len(times) > 1 and (np.any(given > 0) or np.isnan(given).all()):
        velocities = smooth_rate(times, points, usual_step(times)).reshape(-1, 4, 3)
        belts += belt_velocity(times, points[..., 1].reshape(-1, 4), velocities, hips, size)[:, None]
    return belts * (given != 0)[..., None]


def _shift_body(
    times: Floats, hips: Floats, misses: Floats, stances: list[_Stance], root_error: float, camera: Floats | None
) -> tuple[Floats, Floats]:
    """Return the body's shift (time, 3) and each stance's place on the ground (stance, 2), by least squares."""
    count = len(times)
    basis = spline_basis(count, even_knots(count, usual_step(times)))
    frames = np.concatenate([np.arange(count)[stance.frames] for stance in stances])
    owners = np.repeat(np.arange(len(stances)), [stance.frames.stop - stance.frames.start for stance in stances])
    own = sparse.eye_array(len(stances), format="csr")[owners]
    sight = sight_from(camera, hips)
    along = sight[:, :, None] * sight[:, None, :]
    blocks = np.diag([1 / root_error, 1 / HEIGHT_ERROR, 1 / root_error]) @ (np.eye(3) - (1 - 1 / DEPTH_ERRORS) * along)
    staying = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)))
    steps, every = np.diff(times), sparse.eye_array(count, format="csr")
    speed = (every[1:] - every[:-1]).multiply(1 / steps[:, None]).tocsr()
    accelerate = (speed[1:] - speed[:-1]).multiply(2 / (steps[1:] + steps[:-1])[:, None] / ACCELERATION_ERROR).tocsr()
    # The shift itself must be smooth, except that it may cancel the root's own wobble in depth.
    wobble = np.einsum("tab,tb->ta", along[1:-1], accelerate @ hips)
    axes = sparse.eye_array(3, format="csr")
    system = sparse.block_array(
        [
            [sparse.kron(basis[frames], axes) / FOOT_ERROR, -sparse.kron(own, axes[:, ::2]) / FOOT_ERROR],
            [staying.tocsr() @ sparse.kron(basis, axes), None],
            [sparse.kron(accelerate @ basis, axes), None],
        ],
        format="csr",
    )
    wanted = [misses[frames, foot].ravel() / FOOT_ERROR for foot, frames in stances]
    normal = system.T @ system + 1e-6 * sparse.eye_array(system.shape[1])
    answer = spsolve(normal.tocsc(), system.T @ np.concatenate([*wanted, np.zeros(3 * count), -wobble.ravel()]))
    coefficients, spots = np.split(answer, [3 * basis.shape[1]])
    return basis @ coefficients.reshape(-1, 3), spots.reshape(-1, 2)


def _ground_under(levels: Floats, floor: float) -> Floats:
    """Return the height (time, foot) below which a foot must not go: the lower of its last and its next level."""
    count = len(levels)
    ground = np.full((count, 2), np.nanmin(levels, initial=floor))
    for foot, own in enumerate(levels.T):
        if len(held := np.flatnonzero(np.isfinite(own))):
            between = np.interp(np.arange(held[0], held[-1] + 1), held, np.arange(len(held)))
            sides = (own[held[side(between).astype(int)]] for side in (np.floor, np.ceil))
            ground[held[0] : held[-1] + 1, foot] = np.minimum(*sides)
    return ground
