"""Turns a camera's keypoints into smooth velocities on an even grid of times, with a weight for each.

A detector places a joint differently in each view, by more than a frame's motion. That error changes slowly, so
velocities agree between cameras far better than positions do.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, minimum_filter1d

from mocap_core import Camera, Clock, KeypointTracks, PeopleTracks
from mocap_core.arrays import Floats, Ints
from mocap_core.body import LEG_PARTS, LIMB_POINTS, mirror_pairs
from mocap_core.lenses import undistort

OTHER_PARTS = ("nose", "eye", "ear", "index", "pinky", "heel", "toe", "big_toe")
MOST_POINTS = 24
MOST_PEOPLE = 4
LEAST_FRAMES = 8
LEAST_NOISE_PIXELS = 0.3
WILD_NOISES = 5
BRIDGED_FRAMES = 2
SWAP_SHARE = 0.7


class Movement(NamedTuple):
    """What one camera saw. Unknown values are zero, and have no weight."""

    first: int
    """The first sample's shared time, in steps."""
    positions: Floats
    """(person, sample, point, 2), in pixels, or as rays if the camera is known."""
    velocities: Floats
    """The same, a second."""
    weights: Floats
    """(person, sample, point), from 0 to 1."""


def choose_points(tracks: list[KeypointTracks | PeopleTracks]) -> tuple[str, ...]:
    """Return the names to compare: a body's limbs, or else the best seen of the points that all cameras have."""
    seen = [
        dict(zip(own.names, np.isfinite(own.positions[..., 0]).sum(axis=tuple(range(own.confidence.ndim - 1)))))
        for own in tracks
    ]
    counts = {name: sum(own[name] for own in seen) for name in seen[0] if all(name in own for own in seen)}
    names = [name for name in counts if counts[name]]
    limbs = [
        name
        for name in names
        if name in LIMB_POINTS or name.removeprefix("left_").removeprefix("right_") in OTHER_PARTS
    ]
    return tuple(
        limbs if len(limbs) >= len(LIMB_POINTS) - 3 else sorted(names, key=lambda name: -counts[name])[:MOST_POINTS]
    )


def sided_groups(names: tuple[str, ...]) -> list[Ints]:
    """Return the upper body and the legs, each as indices (side, pair). A detector may swap either by itself."""
    pairs = mirror_pairs(names)
    legs = [pair for pair in pairs if names[pair[0]].removeprefix("left_") in LEG_PARTS]
    return [np.array(group).T for group in ([pair for pair in pairs if pair not in legs], legs) if group]


def movement_of(
    track: KeypointTracks | PeopleTracks, names: tuple[str, ...], clock: Clock, camera: Camera | None, step: float
) -> Movement | None:
    """Return the liveliest people's movement at every `step` seconds of the shared clock, or None if there is none."""
    times, columns = clock.shared(track.times), [track.names.index(name) for name in names]
    if len(times) < LEAST_FRAMES or not track.confidence.size:
        return None
    pixels = track.positions.reshape(len(times), -1, len(track.names), 2)
    confidence = np.nan_to_num(track.confidence.reshape(pixels.shape[:3])).clip(0, 1)
    frame = frame_seconds(times)
    even = times[0] + frame * np.arange(round((times[-1] - times[0]) / frame) + 1)
    grid = np.arange(np.ceil(times[0] / step), np.floor(times[-1] / step) + 1)
    people = []
    for slot in range(pixels.shape[1]):
        own, trust = pixels[:, slot, columns], confidence[:, slot, columns]
        if np.isfinite(own[..., 0]).any(axis=1).sum() < LEAST_FRAMES or len(grid) < 2:
            continue
        for sides in sided_groups(names):
            _keep_sides(own, trust, sides)
        own, weights = _cleaned(times, own, trust, even)
        if camera:
            own = undistort(camera, own)
            own, weights = np.nan_to_num(own), weights * np.isfinite(own[..., 0])
        width = max(step / frame, 0.7)
        velocities = gaussian_filter1d(own, width, axis=0, order=1, mode="nearest") / frame
        # A velocity is no better than the worst frame that went into it.
        weights = minimum_filter1d(weights, 2 * round(1.5 * width) + 1, axis=0, mode="constant")
        places = (grid * step - even[0]) / frame
        people.append([_between(values, places) for values in (own, velocities, weights)])
    people.sort(key=lambda person: -np.sum(np.linalg.norm(person[1], axis=-1) * person[2]))
    people = [person for person in people[:MOST_PEOPLE] if person[2].any()]
    if not people:
        return None
    positions, velocities, weights = map(np.array, zip(*people))
    return Movement(
        int(grid[0]), positions, velocities, np.minimum(weights / np.quantile(weights[weights > 0], 0.8), 1)
    )


def frame_seconds(times: Floats) -> float:
    """Return the usual time between frames, leaving out dropped ones."""
    steps = np.diff(times)
    return float(steps[steps <= 1.5 * np.median(steps)].mean()) if len(steps) else 1.0


def _keep_sides(pixels: Floats, trust: Floats, sides: Ints) -> None:
    """Undo, in place, the swaps of left and right that show as a jump from one frame to the next."""
    own = pixels[:, sides]
    alike, opposite = (np.linalg.norm(own[1:] - before, axis=-1) ** 0.5 for before in (own[:-1], own[:-1, ::-1]))
    jumps = np.nansum(opposite - SWAP_SHARE * alike, axis=(1, 2)) < 0
    odd = np.cumsum([False, *jumps]) % 2 == 1
    swapped = np.flatnonzero(odd if odd.mean() <= 0.5 else ~odd)[:, None, None]
    for values in (pixels, trust):
        values[swapped, sides] = values[swapped, sides[::-1]]


def _cleaned(times: Floats, pixels: Floats, trust: Floats, even: Floats) -> tuple[Floats, Floats]:
    """Return pixels (frame, point, 2) at `even` times with no wild points or gaps, and their weights."""
    rough = np.linalg.norm(np.diff(pixels, 3, axis=0), axis=-1)
    rough = rough[np.isfinite(rough)]
    noise = max(float(np.median(rough)) / 5.3 if len(rough) else 0, LEAST_NOISE_PIXELS)
    cleaned, weights = np.zeros((len(even), *pixels.shape[1:])), np.zeros((len(even), pixels.shape[1]))
    frame = even[1] - even[0]
    for point in range(pixels.shape[1]):
        seen = np.isfinite(pixels[:, point, 0] + pixels[:, point, 1])
        if seen.sum() < LEAST_FRAMES:
            continue
        own = pixels[seen, point]
        middle = np.column_stack([median_filter(axis, 5, mode="nearest") for axis in own.T])
        pace = maximum_filter1d(np.linalg.norm(np.gradient(middle, axis=0), axis=1), 5)
        seen[seen] = np.linalg.norm(own - middle, axis=1) <= WILD_NOISES * noise + 0.5 * pace
        known = times[seen]
        if len(known) < 2:
            continue
        cleaned[:, point] = np.column_stack([np.interp(even, known, axis) for axis in pixels[seen, point].T])
        after = np.searchsorted(known, even - frame / 4).clip(1, len(known) - 1)
        bridged = known[after] - known[after - 1] < (BRIDGED_FRAMES + 1.5) * frame
        inside = (even > known[0] - frame / 2) & (even < known[-1] + frame / 2)
        weights[:, point] = np.interp(even, known, trust[seen, point]) * bridged * inside
    jitter = (
        np.linalg.norm(
            np.diff(np.pad(cleaned, ((2, 2), (0, 0), (0, 0)), "reflect", reflect_type="odd"), 4, axis=0), axis=-1
        )
        / 10
    )
    return cleaned, weights / (1 + (jitter / (2 * noise)) ** 2)


def _between(values: Floats, places: Floats) -> Floats:
    before = np.floor(places).astype(int).clip(0, len(values) - 2)
    share = (places - before).clip(0, 1).reshape(-1, *[1] * (values.ndim - 1))
    return (1 - share) * values[before] + share * values[before + 1]
