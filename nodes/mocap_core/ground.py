"""What a performer stands on: its levels, and whether it moves as a treadmill does."""

import numpy as np

from mocap_core.arrays import Floats

BELT_SECONDS = 1.0
"""Before and after a moment."""
BELT_SAMPLE_SECONDS = 0.25
LEAST_BELT_SPEED = 0.12
BEARING_METRES = 0.04
SHALLOWEST_PIT_METRES = 0.12
DEPTH_WEIGHT = 0.15
"""One camera sees movement along its line of sight poorly, so that counts for less."""


def find_levels(heights: Floats, least_step: float, drifting: bool = False) -> Floats:
    """Return the ground's height under each footfall, given the measured ones in order of time.

    The level nearest to zero is the floor, and becomes zero. If heights are `drifting`, as one camera's are, the level
    changes only where a footfall is `least_step` from the one before.
    """
    if drifting:
        groups = np.split(heights, np.flatnonzero(abs(np.diff(heights)) > least_step) + 1)
        heights = np.repeat([np.median(group) for group in groups], [len(group) for group in groups])
    nearest = heights[np.argmin(abs(heights))]
    heights = heights - np.median(heights[abs(heights - nearest) <= least_step])
    levels = np.where((heights <= least_step) & (heights >= -max(least_step, SHALLOWEST_PIT_METRES)), 0.0, np.nan)
    while (left := np.isnan(levels)).any():
        together = left & (heights <= heights[left].min() + least_step)
        levels[together] = np.median(heights[together])
    return levels


def belt_velocity(times: Floats, heights: Floats, velocities: Floats, hips: Floats, size: float) -> Floats:
    """Return the ground's velocity (time, 3). It moves where the bearing foot keeps travelling and the hips do not.

    `heights` (time, point) and `velocities` (time, point, 3) are of the soles, and `hips` is their path.
    """
    frames, lower = np.arange(len(times)), heights.argmin(axis=1)
    heights, velocities = heights[frames, lower], velocities[frames, lower] * (1, 0, 1)
    samples = np.unique(np.round(times / BELT_SAMPLE_SECONDS)) * BELT_SAMPLE_SECONDS
    belts = np.zeros((len(samples), 3))
    for belt, (start, end) in zip(belts, np.searchsorted(times, samples[:, None] + (-BELT_SECONDS, BELT_SECONDS))):
        if end - start < 3 or (seconds := times[end - 1] - times[start]) < BELT_SECONDS / 2:
            continue
        own = heights[start:end]
        bearing = velocities[start:end][own <= np.sort(own)[len(own) // 5] + BEARING_METRES * size]
        usual = np.median(bearing, axis=0)
        speed, travel = np.linalg.norm(usual), np.hypot(*(hips[end - 1] - hips[start])[::2]) / seconds
        scatter = np.median(np.linalg.norm(bearing - usual, axis=1))
        if speed > max(LEAST_BELT_SPEED * size, 2 * travel, 1.5 * scatter):
            belt[:] = usual
    return np.column_stack([np.interp(times, samples, part) for part in belts.T])


def sight_from(camera: Floats | None, points: Floats) -> Floats:
    """Return the unit vectors from a camera's place to points (..., 3), or zeros with no camera."""
    lines = np.zeros_like(points) if camera is None else points - camera
    return lines / (np.linalg.norm(lines, axis=-1, keepdims=True) + 1e-12)


def seen_length(moves: Floats, sight: Floats) -> Floats:
    """Return the lengths of moves (..., 3), with the part along a line of sight counting for little."""
    return np.linalg.norm(moves - (1 - DEPTH_WEIGHT) * sight * np.sum(moves * sight, axis=-1, keepdims=True), axis=-1)
