"""When a humanoid's foot bears on the ground, on which level, and how it then has to move if it is not to slide."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from mocap_core.arrays import Bools, Floats
from mocap_core.gaps import runs

SPEED_SECONDS = 0.04
SHORTEST_SECONDS = 0.1  # The top of a jump is still for less than this.
FLICKER_SECONDS = 0.07
DEPTH_WEIGHT = 0.2  # One camera sees movement along its line of sight poorly, so that counts for less.
LIFTED_METRES = 0.13
DRAGGED_METRES = 0.15
DRAGGING_SECONDS = 0.2
PITCH_SECONDS = 0.06
FLAT_PITCH, TRUE_PITCH = math.radians(20), math.radians(45)


class Contact(NamedTuple):
    """One foot's stay on the ground."""

    foot: int
    frames: slice
    rotations: Floats
    """The foot's in the world, (frame, 4)."""
    path: Floats
    """The ankle's, (frame, 3), from a place on the ground."""


def find_contacts(soles: Floats, sight: Floats, step: float, speed: float) -> list[tuple[int, slice]]:
    """Return each foot and frames in which it is slow, and not much above the other foot, in order of time.

    `soles` is (time, foot, heel and toe, 3), and `sight` the line of sight (time, 3), or zeros.
    """
    if len(soles) < 2:
        return []
    smooth = gaussian_filter1d(soles, SPEED_SECONDS / step, axis=0, mode="nearest")
    seen_as = np.eye(3) - (1 - DEPTH_WEIGHT) * sight[:, :, None] * sight[:, None, :]
    speeds = np.linalg.norm(np.gradient(smooth, step, axis=0) @ seen_as[:, None], axis=-1).min(axis=2)
    heights = smooth[..., 1].min(axis=2)
    down: Bools = (speeds < speed) & (heights - heights.min(axis=1, keepdims=True) < LIFTED_METRES)
    contacts = []
    for foot, flags in enumerate(down.T):
        for start, end in runs(~flags):
            flags[start:end] = start > 0 and end < len(flags) and (end - start) * step < FLICKER_SECONDS
        for start, end in runs(flags):
            # A foot that creeps is let go for a moment, so that it can catch up.
            while (end - start) * step >= SHORTEST_SECONDS - 1e-9:
                moved = np.linalg.norm((smooth[start:end, foot] - smooth[start, foot]) @ seen_as[start], axis=-1)
                stop = start + int(np.append(moved.min(axis=1) > DRAGGED_METRES, True).argmax())
                contacts.append((foot, slice(start, stop)))
                start = stop + math.ceil(DRAGGING_SECONDS / step)
    return sorted(contacts, key=lambda contact: contact[1].start)


def roll_foot(rotations: Floats, sole: Floats, step: float) -> tuple[Floats, Floats]:
    """Return the `rotations` and `path` of a contact, given the foot's own rotations and its heel and toe (2, 3).

    A foot that is nearly flat lies flat and still. Any other turns on its heel or its toe, whichever is lower.
    """
    ahead = Rotation.from_quat(rotations).apply([0, 0, 1])
    left = Rotation.from_quat(rotations).apply([1, 0, 0])
    # The foot's left stays level on tiptoe, where its forward points down and says nothing of its heading.
    heading = np.unwrap(np.arctan2(ahead[:, 0] - left[:, 2], ahead[:, 2] + left[:, 0]))
    heading, pitch = gaussian_filter1d([heading, -np.arcsin(ahead[:, 1].clip(-1, 1))], PITCH_SECONDS / step, axis=1)
    raised = np.clip((abs(pitch) - FLAT_PITCH) / (TRUE_PITCH - FLAT_PITCH), 0, 1)
    turned = np.cumsum(raised * np.diff(heading, prepend=heading[0]))
    turns = Rotation.from_euler("YX", np.column_stack([turned + np.mean(heading - turned), raised * pitch]))
    points = sole @ turns.as_matrix().swapaxes(1, 2)
    lower = points[..., 1].argmin(axis=1)
    pivots = np.where(pitch[1:] + pitch[:-1] > 0, 1, 0)
    path = np.vstack([np.zeros(3), -np.cumsum(np.diff(points, axis=0)[np.arange(len(pivots)), pivots], axis=0)])
    path[:, 1] = -points[np.arange(len(points)), lower, 1]
    return turns.as_quat(), path


def find_levels(heights: list[float], least_step: float) -> Floats:
    """Return the ground's height under each contact, given the measured ones in order of time.

    The level changes only where one contact is `least_step` from the one before. That nearest to zero becomes zero.
    """
    measured = np.array(heights)
    groups = np.split(measured, np.flatnonzero(abs(np.diff(measured)) > least_step) + 1)
    middles = [float(np.median(group)) for group in groups]
    floor = min(middles, key=abs)
    known, levels = [0.0], []
    for middle in middles:
        known.append(next((level for level in known if abs(middle - floor - level) <= least_step), middle - floor))
        levels.append(known[-1])
    return np.repeat(levels, [len(group) for group in groups])
