"""Fits a rig to one person's body points, which serve as a calibration object of unknown shape.

Far from the cameras, a body and its mirror image look almost alike, and a short take has other false solutions too.
So the fit starts several times, and the best one whose body has its left on its left is kept.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from mocap_core import Camera, KeypointTracks
from mocap_core.arrays import Floats, Ints
from mocap_core.body import LIMB_POINTS, halves, swap_sides
from mocap_core.bundle import Adjusted, Bodies, adjust
from mocap_core.bundle_terms import LENS
from mocap_core.lenses import project
from mocap_core.midline import midline
from mocap_core.rig_start import FEWEST_SHARED, Unplaced, intersect, start_rig
from mocap_core.stature import stature_of

POINTS = (*LIMB_POINTS, "nose", "left_ear", "right_ear", "head_top")
MOST_FRAMES = 900
LEAST_CONFIDENCE = 0.3
LENS_PRIORS = {"focal": 0.25, "centre": 0.01, "k1": 0.05}
START_TOLERANCES = (0.004, 0.008, 0.016)
"""Radians by which a point may miss, for each start."""
SAME_ERROR_SECONDS = 0.5
"""A detector errs in the same way for about this long, so frames that are closer say nothing new."""
ROBUST, WILD = 2.0, 5.0
"""In deviations of the noise: where a miss begins to count for less, and where it is not this point at all."""


class PersonRig(NamedTuple):
    """Cameras at an arbitrary scale. The arrays have a row for each."""

    cameras: list[Camera]
    turn_errors: Floats
    """Standard errors of the directions against the first camera's, in radians."""
    focal_errors: Floats
    """As shares."""
    agreement: Floats
    """The share of its points that lie where the other cameras have them."""
    stature: float
    """The performer's, at that scale. NaN if too little of them was seen."""


def same_person(candidates: Sequence[Sequence[KeypointTracks]]) -> list[KeypointTracks]:
    """Choose one of each camera's people, such that all move as one body does."""
    if all(len(own) == 1 for own in candidates):
        return [own[0] for own in candidates]
    pixels = [
        [midline(names, pixels).reshape(-1, 2) for pixels, _, names in map(_observations, zip(own))]
        for own in candidates
    ]
    lead = int(np.argmax([np.isfinite(own[0]).sum() for own in pixels]))
    choices = []
    for person in pixels[lead]:
        merits = [
            [float(other is person) if own is pixels[lead] else _epipolar_merit(person, other) for other in own]
            for own in pixels
        ]
        choices.append((sum(map(max, merits)), [own[int(np.argmax(merit))] for own, merit in zip(candidates, merits)]))
    return max(choices, key=lambda choice: choice[0])[1]


def _epipolar_merit(first: Floats, second: Floats) -> float:
    """Return how many pixels (point, 2) two views share, over their usual miss of the best epipolar geometry."""
    both = np.isfinite(first + second).all(axis=1)
    first, second = first[both], second[both]
    matrix = cv2.findFundamentalMat(first, second, cv2.FM_LMEDS)[0] if both.sum() >= FEWEST_SHARED else None
    if matrix is None:
        return 0.0
    misses = []
    for one, other, way in ((first, second, matrix.T), (second, first, matrix)):
        lines = one @ way[:2] + way[2]
        # Against the person's own extent, so that someone small and still is not favoured.
        extent = np.hypot(*lines[:, :2].T) * np.linalg.norm(other.std(axis=0))
        misses.append(abs(np.vecdot(lines[:, :2], other) + lines[:, 2]) / np.maximum(extent, 1e-12))
    return float(both.sum() / (np.median(np.maximum(*misses)) + 1e-6))


def fit_rig(guesses: Sequence[Camera], tracks: Sequence[KeypointTracks], *, known_lenses: bool) -> PersonRig:
    """Place cameras, and fit guessed lenses. Raises `Unplaced` for those that share too little with the others."""
    by_frame, confidence, names = _observations(tracks)
    # These are views, so they follow when sides are swapped back.
    pixels, weights = by_frame.reshape(len(tracks), -1, 2), confidence.reshape(len(tracks), -1)
    focal = float(np.mean([camera.matrix[0, 0] for camera in guesses]))
    repeats = math.sqrt(max(by_frame.shape[1] * SAME_ERROR_SECONDS / max(np.ptp(tracks[0].times), 1e-3), 1))

    def refine(cameras: list[Camera], noise: float, steps: int) -> Adjusted:
        points = intersect(cameras, pixels, 3 * WILD * noise / focal)
        return adjust(
            cameras,
            Bodies.free(points),
            pixels,
            weights,
            lens=None if known_lenses else LENS_PRIORS,
            expected=guesses,
            noise=noise * repeats,
            robust=ROBUST / repeats,
            steps=steps,
            tolerance=1e-4,
        )

    starts = []
    for tolerance in START_TOLERANCES:
        try:
            starts.append(refine(start_rig(guesses, pixels, weights, None, tolerance)[0], tolerance * focal / 2, 15))
        except Unplaced:
            if not starts and tolerance == START_TOLERANCES[-1]:
                raise
    noise = min(_noise(start) for start in starts)

    def merit(found: Adjusted) -> tuple[bool, float]:
        body = found.bodies.positions.reshape(-1, len(names), 3)
        return not _is_mirrored(names, body), float(np.nansum(1 / (1 + (found.errors() / (ROBUST * noise)) ** 2)))

    found = max(starts, key=merit)
    for _ in range(3):
        body = intersect(found.cameras, by_frame, WILD * noise / focal)
        _unswap(
            names, np.array([project(camera, body) for camera in found.cameras]), by_frame, confidence, ROBUST * noise
        )
        found = refine(found.cameras, noise, 30)
        noise = _noise(found)
    seen = np.isfinite(pixels[..., 0])
    shared = seen & (seen.sum(axis=0) >= 2)
    agreement = (found.errors() < WILD * noise).sum(axis=1) / np.maximum(shared.sum(axis=1), 1)
    turns = np.linalg.norm(found.deviations[:, :3], axis=1)
    stature = stature_of(names, found.bodies.positions.reshape(-1, len(names), 3))
    return PersonRig(found.cameras, turns, found.deviations[:, LENS], agreement, stature)


def _noise(found: Adjusted) -> float:
    """Return the points' noise in pixels. Each point's three coordinates absorb a part of it."""
    views = max(float(np.median(np.isfinite(found.errors()).sum(axis=0))), 2.0)
    return max(found.noise() / math.sqrt(1 - 1.5 / views), 0.3)


def _observations(tracks: Sequence[KeypointTracks]) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Return pixels (camera, frame, point, 2) and weights from across the take, and the points' names."""
    names = tuple(name for name in tracks[0].names if name in POINTS) or tracks[0].names
    frames: Ints = np.unique(np.linspace(0, len(tracks[0].times) - 1, MOST_FRAMES).astype(np.int64))
    cells = np.ix_(frames, np.array([tracks[0].names.index(name) for name in names]))
    pixels, weights = (
        np.ascontiguousarray([getattr(own, field)[cells] for own in tracks]) for field in ("positions", "confidence")
    )
    weights[~(weights >= LEAST_CONFIDENCE)] = 0
    pixels[weights == 0] = np.nan
    return pixels, weights, names


def _unswap(names: tuple[str, ...], expected: Floats, pixels: Floats, weights: Floats, near: float) -> None:
    """Swap left and right, in place, in each (camera, frame) whose legs or upper body then lie nearer to `expected`."""
    for sides in halves(names):
        plain, swapped = (
            np.nansum(1 / (1 + np.square((pixels[:, :, own] - expected[:, :, sides]) / near).sum(axis=-1)), axis=(2, 3))
            for own in (sides, sides[::-1])
        )
        swap_sides(sides, swapped > plain, pixels, weights)


def _is_mirrored(names: tuple[str, ...], positions: Floats) -> bool:
    """Tell whether the knees mostly bend backwards, for the left and right that the points claim."""
    if not set(LIMB_POINTS) <= set(names):
        return False
    at = dict(zip(names, positions.swapaxes(0, 1)))
    leftward = at["left_hip"] - at["right_hip"] + at["left_shoulder"] - at["right_shoulder"]
    bends = [
        np.cross(at[f"{side}_knee"] - at[f"{side}_hip"], at[f"{side}_ankle"] - at[f"{side}_knee"])
        for side in ("left", "right")
    ]
    return bool(np.nansum(np.sign(np.vecdot(bends, leftward))) < 0)
