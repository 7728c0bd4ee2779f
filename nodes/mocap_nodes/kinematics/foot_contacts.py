"""When a humanoid's foot bears on the ground, on which level, and how it then has to move if it is not to slide."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from mocap_core.arrays import Bools, Floats
from mocap_core.gaps import runs
from mocap_nodes.kinematics.legs import heading_and_pitch, raised_share

SPEED_SECONDS = 0.04
SHORTEST_SECONDS = 0.1  # The top of a jump is still for less than this.
FLICKER_SECONDS = 0.1
DEPTH_WEIGHT = 0.15  # One camera sees movement along its line of sight poorly, so that counts for less.
LIFTED_METRES = 0.13
DRAGGED_METRES = 0.15
DRAGGING_SECONDS = 0.2
PITCH_SECONDS = 0.06


class Contact(NamedTuple):
    """One foot's stay on the ground."""

    foot: int
    frames: slice
    rotations: Floats
    """The foot's in the world, (frame, 4)."""
    path: Floats
    """The ankle's, (frame, 3), from a place on the ground."""


def find_contacts(soles: Floats, camera: Floats | None, step: float, speed: float) -> list[tuple[int, slice]]:
    """Return each foot and frames in which it is slow, and not much above the other foot, in order of time.

    `soles` is (time, foot, heel and toe, 3), and `camera` the place of the only camera, if there was just one.
    """
    if len(soles) < 2:
        return []
    smooth = gaussian_filter1d(soles, SPEED_SECONDS / step, axis=0, mode="nearest")
    sight = sight_from(camera, smooth)
    speeds = _seen_length(np.gradient(smooth, step, axis=0), sight).min(axis=2)
    heights = smooth[..., 1].min(axis=2)
    down: Bools = (speeds < speed) & (heights - heights.min(axis=1, keepdims=True) < LIFTED_METRES)
    contacts = []
    for foot, flags in enumerate(down.T):
        for start, end in runs(~flags):
            flags[start:end] = start > 0 and end < len(flags) and (end - start) * step < FLICKER_SECONDS
        for start, end in runs(flags):
            # A foot that creeps is let go for a moment, so that it can catch up.
            while (end - start) * step >= SHORTEST_SECONDS - 1e-9:
                moved = _seen_length(smooth[start:end, foot] - smooth[start, foot], sight[start, foot])
                stop = start + int(np.append(moved.min(axis=1) > DRAGGED_METRES, True).argmax())
                contacts.append((foot, slice(start, stop)))
                start = stop + math.ceil(DRAGGING_SECONDS / step)
    return sorted(contacts, key=lambda contact: contact[1].start)


def sight_from(camera: Floats | None, points: Floats) -> Floats:
    """Return the unit vectors from a camera's place to points (..., 3), or zeros with no camera."""
    lines = np.zeros_like(points) if camera is None else points - camera
    return lines / (np.linalg.norm(lines, axis=-1, keepdims=True) + 1e-12)


def _seen_length(moves: Floats, sight: Floats) -> Floats:
    return np.linalg.norm(moves - (1 - DEPTH_WEIGHT) * sight * np.sum(moves * sight, axis=-1, keepdims=True), axis=-1)


def roll_foot(rotations: Floats, sole: Floats, step: float) -> tuple[Floats, Floats]:
    """Return the `rotations` and `path` of a contact, given the foot's own rotations and its heel and toe (2, 3).

    A foot that is nearly flat lies flat and still. Any other turns on its heel or its toe, whichever is lower.
    """
    heading, pitch = heading_and_pitch(rotations)
    heading, pitch = gaussian_filter1d([np.unwrap(heading), pitch], PITCH_SECONDS / step, axis=1)
    raised = raised_share(pitch)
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
