"""Removes foot sliding, after Kovar, Schreiner and Gleicher (2002), and lets the planted feet correct the root's path.

First the whole body is shifted, smoothly, so that the planted feet come as near to standing still as they can. One
camera measures distance poorly, so a shift along its line of sight costs little. Then the legs take up the rest.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import sparse
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from graph_engine import InputError, Node
from mocap_core import Camera, Motion, Skeleton
from mocap_core.arrays import Floats, Ints
from mocap_core.body import SIDES
from mocap_core.rotations import rotate
from mocap_nodes.kinematics.foot_contacts import Contact, find_contacts, find_levels, roll_foot

# Standard errors: of a planted ankle, of the root across and along the line of sight, in metres; then in m/s^2.
FOOT_ERROR, ACROSS_ERROR, DEPTH_ERROR = 0.02, 0.1, 0.4
ACCELERATION_ERROR = 1.5
EASING_SECONDS = 0.2
DIPPING_SECONDS = 0.06
LONGEST_REACH = 0.9995  # Of a straight leg, whose knee would snap.


class PlantFeet(Node):
    """Hold a humanoid's feet still and flat while they bear on the ground, and keep them from sinking into it."""

    speed: float = Field(0.4, ge=0, le=5, description="A foot slower than this, in m/s, may be planted. 0 plants none.")
    least_step: float = Field(
        0.3, gt=0, description="Metres between one footfall and the next that mean another level, not an error."
    )

    def process(
        self, motion: Motion, camera: Annotated[Camera | None, "The only camera that saw it, in its world."] = None
    ) -> Motion:
        legs, sole = _legs_of(motion.skeleton)
        times, (places, turns) = motion.times, motion.world()
        step = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
        sight = places[:, 0] - camera.position if camera else np.zeros((len(times), 3))
        sight /= np.linalg.norm(sight, axis=1, keepdims=True) + 1e-12
        ankles, feet = places[:, legs[:, 2]], turns[:, legs[:, 2]]
        soles = ankles[:, :, None] + rotate(feet[:, :, None], sole)
        contacts = [
            Contact(foot, frames, *roll_foot(feet[frames, foot], sole[foot], step))
            for foot, frames in find_contacts(soles, sight, step, self.speed)
        ]
        if not contacts:
            self.context.note("No foot stood still, so none was planted.")
            return motion
        heights = [float(np.median(ankles[one.frames, one.foot, 1] - one.path[:, 1])) for one in contacts]
        levels = find_levels(heights, self.least_step)
        shifts, spots = shift_root(times, places[:, 0], ankles, sight, contacts, levels)

        ankles, feet = _hold_feet(times, ankles + shifts[:, None], feet, contacts, spots)
        ground = _ground_under(len(times), contacts, levels)
        lowest = ankles[..., 1] + rotate(feet[:, :, None], sole)[..., 1].min(axis=2)
        ankles[..., 1] += np.maximum(ground - lowest, 0)
        lengths = np.linalg.norm(motion.skeleton.offsets[legs[:, 1:]], axis=-1).sum(axis=1) * LONGEST_REACH
        shifts[:, 1] -= _dip(places[:, legs[:, 0]] + shifts[:, None] - ankles, lengths, contacts, step)
        translations = motion.translations.copy()
        translations[:, 0] += shifts
        planted = reach_with_legs(motion.replace(translations=translations), legs, ankles, feet)
        self.context.note(f"{len(contacts)} footfalls were planted.")
        if np.ptp(levels):
            self.context.note(f"The performer stands on levels up to {np.ptp(levels):.1f} m apart.")
        return planted


def shift_root(
    times: Floats, root: Floats, ankles: Floats, sight: Floats, contacts: list[Contact], levels: Floats
) -> tuple[Floats, Floats]:
    """Return the body's shift (time, 3) and each contact's place on the ground (contact, 3), by least squares."""
    count = len(times)
    frames = np.concatenate([np.arange(count)[one.frames] for one in contacts])
    owners = np.repeat(np.arange(len(contacts)), [len(one.path) for one in contacts])
    misses = np.vstack([one.path - ankles[one.frames, one.foot] for one in contacts])
    misses[:, 1] += levels[owners]
    pick, own = sparse.eye(count, format="csr")[frames], sparse.eye(len(contacts), format="csr")[owners]
    along = sight[:, :, None] * sight[:, None, :]
    staying = sparse.block_diag((np.eye(3) - along) / ACROSS_ERROR + along / DEPTH_ERROR)
    steps = np.diff(times)
    speed = sparse.diags([-1 / steps, 1 / steps], [0, 1], shape=(count - 1, count)).tocsr()
    accelerate = sparse.diags(2 / (steps[1:] + steps[:-1]) / ACCELERATION_ERROR) @ (speed[1:] - speed[:-1])
    # The shift itself must be smooth, except that it may cancel the root's own wobble in depth.
    wobble = np.einsum("tab,tb->ta", along[1:-1], accelerate @ root)
    system = sparse.bmat(
        [
            [sparse.kron(pick, np.eye(3)) / FOOT_ERROR, -sparse.kron(own, np.eye(3)[:, ::2]) / FOOT_ERROR],
            [staying, None],
            [sparse.kron(accelerate, np.eye(3)), None],
        ]
    ).tocsc()
    wanted = np.concatenate([misses.ravel() / FOOT_ERROR, np.zeros(3 * count), -wobble.ravel()])
    shifts, spots = np.split(spsolve((system.T @ system).tocsc(), system.T @ wanted), [3 * count])
    return shifts.reshape(-1, 3), np.column_stack([spots[::2], levels, spots[1::2]])


def reach_with_legs(motion: Motion, legs: Ints, ankles: Floats, feet: Floats) -> Motion:
    """Bend each knee and swing each hip so that the ankles and feet take these places and rotations in the world."""
    (places, turns), rotations = motion.world(), motion.rotations.copy()
    for index, (hip, knee, ankle) in enumerate(legs.tolist()):
        thigh, shin = motion.skeleton.offsets[[knee, ankle]].copy()
        upper, lower = np.linalg.norm([thigh, shin], axis=1)
        wanted = ankles[:, index] - places[:, hip]
        cosine = (np.sum(wanted**2, axis=1) - upper**2 - lower**2) / (2 * upper * lower)
        bend = Rotation.from_rotvec(np.outer(np.arccos(cosine.clip(-0.95, 1)), [1, 0, 0]))
        before = Rotation.from_quat(turns[:, hip])
        reached = before.apply(thigh + bend.apply(shin))
        cosine = np.sum(reached * wanted, axis=1) + np.linalg.norm(reached, axis=1) * np.linalg.norm(wanted, axis=1)
        after = Rotation.from_quat(np.column_stack([np.cross(reached, wanted), cosine + 1e-12])) * before
        rotations[:, hip] = (Rotation.from_quat(turns[:, motion.skeleton.parents[hip]]).inv() * after).as_quat()
        rotations[:, knee] = bend.as_quat()
        rotations[:, ankle] = ((after * bend).inv() * Rotation.from_quat(feet[:, index])).as_quat()
    return motion.replace(rotations=rotations)


def _hold_feet(
    times: Floats, ankles: Floats, feet: Floats, contacts: list[Contact], spots: Floats
) -> tuple[Floats, Floats]:
    """Put the ankles and feet where their contacts have them, and ease those changes out between contacts."""
    ankles, feet = ankles.copy(), feet.copy()
    for foot in (0, 1):
        own, changes = Rotation.from_quat(feet[:, foot]), np.full((len(times), 6), np.nan)
        for one, spot in zip(contacts, spots):
            if one.foot == foot:
                changes[one.frames, :3] = spot + one.path - ankles[one.frames, foot]
                changes[one.frames, 3:] = (Rotation.from_quat(one.rotations) * own[one.frames].inv()).as_rotvec()
        held = np.isfinite(changes[:, 0])
        if held.any():
            nearest = times[held][np.interp(times, times[held], np.arange(held.sum())).round().astype(int)]
            known = held | (abs(times - nearest) >= EASING_SECONDS)
            changes = np.column_stack(
                [np.interp(times, times[known], part) for part in np.nan_to_num(changes[known]).T]
            )
            ankles[:, foot] += changes[:, :3]
            feet[:, foot] = (Rotation.from_rotvec(changes[:, 3:]) * own).as_quat()
    return ankles, feet


def _ground_under(count: int, contacts: list[Contact], levels: Floats) -> Floats:
    """Return the height (time, foot) below which a foot must not go: the lower of its last and its next level."""
    marks = np.full((2, count), np.nan)
    for one, level in zip(contacts, levels):
        marks[one.foot, one.frames] = level
    ground = np.full((count, 2), levels.min())
    for foot, own in enumerate(marks):
        if len(held := np.flatnonzero(np.isfinite(own))):
            between = np.interp(np.arange(count), held, np.arange(len(held)))
            ground[:, foot] = np.minimum(*(own[held[side(between).astype(int)]] for side in (np.floor, np.ceil)))
            ground[: held[0], foot] = ground[held[-1] + 1 :, foot] = levels.min()
    return ground


def _dip(spans: Floats, lengths: Floats, contacts: list[Contact], step: float) -> Floats:
    """Return how far the hips must sink for the planted legs to reach, given ankle to hip (time, foot, 3)."""
    needed = np.zeros(len(spans))
    for one in contacts:
        x, y, z = spans[one.frames, one.foot].T
        highest = np.sqrt(np.maximum(lengths[one.foot] ** 2 - x**2 - z**2, (lengths[one.foot] / 2) ** 2))
        needed[one.frames] = np.maximum(needed[one.frames], y - highest)
    reach = math.ceil(2 * DIPPING_SECONDS / step)
    return gaussian_filter1d(maximum_filter1d(needed, 2 * reach + 1), DIPPING_SECONDS / step, radius=reach)


def _legs_of(skeleton: Skeleton) -> tuple[Ints, Floats]:
    """Return each leg's hip, knee and ankle joints, and the ground under its heel and toe as seen from the ankle."""
    sites, rest = {site.name: site.offset for site in skeleton.sites}, skeleton.rest_pose().world()[0]
    try:
        legs = np.array(
            [[skeleton.names.index(side.title() + part) for part in ("UpLeg", "Leg", "Foot")] for side in SIDES]
        )
        sole = np.array([[sites[f"{side}_{part}"] for part in ("heel", "toe")] for side in SIDES])
    except (KeyError, ValueError):
        raise InputError("Feet can be planted only on a captured skeleton. Make it with fit_skeleton.") from None
    sole[..., 1] = -rest[legs[:, 2:], 1]
    return legs, sole
