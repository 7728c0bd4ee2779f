"""Removes foot sliding, after Kovar, Schreiner and Gleicher (2002), and lets the planted feet correct the root's path.

First the whole body is shifted, smoothly, so that the planted feet come as near to standing still as they can. One
camera measures distance poorly, so a shift along its line of sight costs little. Then the legs take up the rest.
"""

import math
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.spatial.transform import Rotation

from graph_engine import Node
from mocap_core import Camera, Motion
from mocap_core.arrays import Floats
from mocap_core.rotations import rotate
from mocap_nodes.kinematics.foot_contacts import Contact, find_contacts, find_levels, roll_foot, sight_from
from mocap_nodes.kinematics.legs import Legs

# Standard errors: of a planted ankle, of the root across and along the line of sight, in metres; then in m/s^2.
FOOT_ERROR, ACROSS_ERROR, DEPTH_ERROR = 0.02, 0.1, 0.4
ACCELERATION_ERROR = 1.5
EASING_SECONDS = 0.2
DIPPING_SECONDS = 0.06


class PlantFeet(Node):
    """Hold a humanoid's feet still and flat while they bear on the ground, and keep them from sinking into it."""

    speed: float = Field(0.4, ge=0, le=5, description="A foot slower than this, in m/s, may be planted. 0 plants none.")
    least_step: float = Field(
        0.3, gt=0, description="Metres between one footfall and the next that mean another level, not an error."
    )

    def process(
        self, motion: Motion, camera: Annotated[Camera | None, "The only camera that saw it, in its world."] = None
    ) -> Motion:
        legs = Legs(motion.skeleton)
        times, (places, turns) = motion.times, motion.world()
        step = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
        lens = camera.position if camera else None
        ankles, feet = places[:, legs.ankles], turns[:, legs.ankles]
        soles = ankles[:, :, None] + rotate(feet[:, :, None], legs.sole)
        contacts = [
            Contact(foot, frames, *roll_foot(feet[frames, foot], legs.sole[foot], step))
            for foot, frames in find_contacts(soles, lens, step, self.speed)
        ]
        if not contacts:
            self.context.note("No foot stood still, so none was planted.")
            return motion
        heights = [float(np.median(ankles[one.frames, one.foot, 1] - one.path[:, 1])) for one in contacts]
        levels = find_levels(heights, self.least_step)
        shifts, spots = shift_root(times, places[:, 0], ankles, sight_from(lens, places[:, 0]), contacts, levels)

        ankles, feet = _hold_feet(times, ankles + shifts[:, None], feet, contacts, spots)
        ground = _ground_under(len(times), contacts, levels)
        lowest = ankles[..., 1] + rotate(feet[:, :, None], legs.sole)[..., 1].min(axis=2)
        ankles[..., 1] += np.maximum(ground - lowest, 0)
        excess = legs.overreach(places[:, legs.hips] + shifts[:, None] - ankles)
        shifts[:, 1] -= _dip(excess, contacts, step)
        translations = motion.translations.copy()
        translations[:, 0] += shifts
        rotations = legs.reach(translations, motion.rotations, ankles, feet)
        self.context.note(f"{len(contacts)} footfalls were planted.")
        if np.ptp(levels):
            self.context.note(f"The performer stands on levels up to {np.ptp(levels):.1f} m apart.")
        return motion.replace(translations=translations, rotations=rotations)


def shift_root(
    times: Floats, root: Floats, ankles: Floats, sight: Floats, contacts: list[Contact], levels: Floats
) -> tuple[Floats, Floats]:
    """Return the body's shift (time, 3) and each contact's place on the ground (contact, 3), by least squares."""
    count = len(times)
    frames = np.concatenate([np.arange(count)[one.frames] for one in contacts])
    owners = np.repeat(np.arange(len(contacts)), [len(one.path) for one in contacts])
    misses = np.vstack([one.path - ankles[one.frames, one.foot] for one in contacts])
    misses[:, 1] += levels[owners]
    pick, own = scipy.sparse.eye(count, format="csr")[frames], scipy.sparse.eye(len(contacts), format="csr")[owners]
    along = sight[:, :, None] * sight[:, None, :]
    staying = scipy.sparse.block_diag((np.eye(3) - along) / ACROSS_ERROR + along / DEPTH_ERROR)
    steps = np.diff(times)
    speed = scipy.sparse.diags([-1 / steps, 1 / steps], [0, 1], shape=(count - 1, count)).tocsr()
    accelerate = scipy.sparse.diags(2 / (steps[1:] + steps[:-1]) / ACCELERATION_ERROR) @ (speed[1:] - speed[:-1])
    # The shift itself must be smooth, except that it may cancel the root's own wobble in depth.
    wobble = np.einsum("tab,tb->ta", along[1:-1], accelerate @ root)
    system = scipy.sparse.bmat(
        [
            [scipy.sparse.kron(pick, np.eye(3)) / FOOT_ERROR, -scipy.sparse.kron(own, np.eye(3)[:, ::2]) / FOOT_ERROR],
            [staying, None],
            [scipy.sparse.kron(accelerate, np.eye(3)), None],
        ]
    ).tocsc()
    wanted = np.concatenate([misses.ravel() / FOOT_ERROR, np.zeros(3 * count), -wobble.ravel()])
    shifts, spots = np.split(scipy.sparse.linalg.spsolve((system.T @ system).tocsc(), system.T @ wanted), [3 * count])
    return shifts.reshape(-1, 3), np.column_stack([spots[::2], levels, spots[1::2]])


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


def _dip(excess: Floats, contacts: list[Contact], step: float) -> Floats:
    """Return a smooth lowering of the hips that is never less than the `excess` (time, foot) of a planted leg."""
    needed = np.zeros(len(excess))
    for one in contacts:
        needed[one.frames] = np.maximum(needed[one.frames], excess[one.frames, one.foot])
    reach = math.ceil(2 * DIPPING_SECONDS / step)
    return gaussian_filter1d(maximum_filter1d(needed, 2 * reach + 1), DIPPING_SECONDS / step, radius=reach)
