"""Follows people from frame to frame in one camera, and tells who is the main one."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

from mocap_core.arrays import Floats, Ints
from mocap_core.body import mirror_pairs, people_in
from mocap_core.formats.detections import MOST_PEOPLE, Detections
from mocap_core.types.points import KeypointTracks, PeopleTracks, PointTracks

Tracks = TypeVar("Tracks", KeypointTracks, PointTracks)

MEMORY_SECONDS = 0.5
"""How long a person is waited for. Two tracks that run side by side for this long are two people."""
REACH = 1.0
"""How far a person may seem to move between frames, in body radii. An adult's is about 0.45 m."""
REACH_PER_SECOND = 6.0
"""How that grows while the person is not seen."""
OUTSHONE = 1.5
"""Someone this many times as prominent as another clearly stands out."""


def fill_slots(detections: Detections, fps: float, slots: int) -> Ints:
    """Return each row's slot, as `People` has them: a track keeps one. The least prominent get -1 if all are taken."""
    _, starts, frame_of = np.unique(detections.frames, return_index=True, return_inverse=True)
    if len(starts) == len(frame_of):
        return np.zeros(len(starts), np.int64)
    tracks, radii = _link(detections, starts, fps)
    prominence = radii * detections.points[..., 2].sum(axis=1)
    chosen, taken = np.full(len(frame_of), -1), np.zeros((slots, len(starts)), bool)
    for rows in sorted(tracks, key=lambda rows: -prominence[rows].sum()):
        first, last = frame_of[rows[0]], frame_of[rows[-1]]
        if len(free := np.flatnonzero(~taken[:, max(first - 1, 0) : last + 2].any(axis=1))):
            chosen[rows], taken[free[0], first : last + 1] = free[0], True
    return chosen


def main_person(people: PeopleTracks) -> tuple[KeypointTracks, "MainPerson"]:
    """Return the points of the person who is largest and surest for longest, and how clear the choice was."""
    frames, slots = np.nonzero(np.isfinite(people.positions[..., 0]).any(axis=2))
    points = np.dstack([people.positions[frames, slots], people.confidence[frames, slots]])
    fps = (len(people.times) - 1) / np.ptp(people.times) if len(people.times) > 1 else 1.0
    main = follow_main_person(Detections(people.names, frames, points, range(len(people.times))), fps)
    positions, confidence = np.full_like(people.positions[:, 0], np.nan), np.zeros_like(people.confidence[:, 0])
    positions[frames[main.rows]], confidence[frames[main.rows]] = points[main.rows, :, :2], points[main.rows, :, 2]
    return KeypointTracks(times=people.times, names=people.names, positions=positions, confidence=confidence), main


def part_of(tracks: Tracks, person: str | None) -> Tracks:
    """Return one person's points under their plain names. If the tracks name no such person, return them all."""
    if (columns := people_in(tracks.names).get(person or "")) is None:
        return tracks
    arrays = {
        name: own[:, list(columns.values())] for name, own in tracks if isinstance(own, np.ndarray) and own.ndim > 1
    }
    return tracks.replace(names=tuple(columns), **arrays)


class MainPerson(NamedTuple):
    """The outcome of `follow_main_person`."""

    rows: Ints
    """That person's rows, at most one for each frame."""
    crowded_frames: int = 0
    """In how many frames someone else was left out."""
    rivalry: float = 0.0
    """The prominence of the runner-up, as a share of the main person's."""


def follow_main_person(detections: Detections, fps: float) -> MainPerson:
    """Link the rows into tracks, and keep the track that is largest and surest for longest.

    Frames that it does not cover go to the other tracks, unless they were seen beside it and so are someone else.
    A person who is alone therefore keeps every frame, however often the track breaks.
    """
    _, starts, frame_of = np.unique(detections.frames, return_index=True, return_inverse=True)
    if len(starts) == len(frame_of):
        return MainPerson(starts)
    tracks, radii = _link(detections, starts, fps)
    prominence = radii * detections.points[..., 2].sum(axis=1)
    chosen = np.full(len(starts), -1)
    rivals = 0.0
    for rows in _ranked(tracks, prominence, np.maximum.reduceat(prominence, starts), frame_of):
        taken = chosen[frame_of[rows]] >= 0
        if taken.sum() <= min(max(MEMORY_SECONDS * fps, 1), len(rows) / 2):
            chosen[frame_of[rows[~taken]]] = rows[~taken]
        else:
            rivals = max(rivals, prominence[rows].sum())
    kept = chosen[chosen >= 0]
    crowded = np.count_nonzero(np.bincount(frame_of) > (chosen >= 0))
    return MainPerson(kept, int(crowded), float(rivals / prominence[kept].sum()))


def _ranked(tracks: list[list[int]], prominence: Floats, best: Floats, frame_of: Ints) -> list[Ints]:
    """Order the tracks, the likeliest performer first. `best` is the greatest prominence in each frame."""
    # The cap keeps a passer-by at the lens from outweighing the performer.
    usual = np.quantile(best, 0.75)
    weights, best_weights = (np.minimum(values / usual, 1.0) ** 4 for values in (prominence, best[frame_of]))
    # The penalty keeps an onlooker who never leaves from outweighing each visit of a performer who comes and goes.
    margins = weights - best_weights * (best[frame_of] > OUTSHONE * prominence)
    return sorted(map(np.array, tracks), key=lambda rows: (-max(margins[rows].sum(), 0), -weights[rows].sum()))


@dataclass
class _Track:
    pose: Floats
    """(point, 2): where each point was last seen."""
    seen: Floats
    """(point,): when, in seconds."""
    time: float
    radius: float = 0.0
    rows: list[int] = field(default_factory=list)

    def extend(self, row: int, pose: Floats, radius: float, time: float) -> None:
        visible = np.isfinite(pose[:, 0])
        self.pose[visible], self.seen[visible] = pose[visible], time
        self.pose[self.seen < time - MEMORY_SECONDS / 2] = np.nan
        # A half-hidden person is no smaller, so the radius shrinks slowly.
        self.radius = max(radius, 0.9 * self.radius)
        self.time = time
        self.rows.append(row)


def _link(detections: Detections, starts: Ints, fps: float) -> tuple[list[list[int]], Floats]:
    """Return the rows of each track, and each row's body radius in pixels."""
    mirror = np.arange(len(detections.names))
    for left, right in mirror_pairs(detections.names):
        mirror[[left, right]] = right, left
    radii = np.empty(len(detections.frames))
    tracks: list[list[int]] = []
    active: list[_Track] = []
    for start, end in zip(starts.tolist(), [*starts[1:].tolist(), len(radii)]):
        time, poses = detections.frames[start] / fps, detections.points[start:end, :, :2]
        centres = lower_median(poses.transpose(0, 2, 1))
        radii[start:end] = np.maximum(lower_median(np.linalg.norm(poses - centres[:, np.newaxis], axis=-1)), 1.0)
        active = [track for track in active if time - track.time <= MEMORY_SECONDS + 1 / fps][-MOST_PEOPLE:]
        matches = _match(active, poses, radii[start:end], mirror, time) if active else {}
        for person, pose in enumerate(poses):
            if person not in matches:
                matches[person] = _Track(pose.copy(), np.full(len(pose), time), time)
                active.append(matches[person])
                tracks.append(matches[person].rows)
            matches[person].extend(start + person, pose, radii[start + person], time)
    return tracks, radii


def _match(tracks: list[_Track], poses: Floats, radii: Floats, mirror: Ints, time: float) -> dict[int, _Track]:
    """Return the track that each pose continues, if any."""
    known = np.array([track.pose for track in tracks])[:, np.newaxis]
    ages = np.array([[time - track.time] for track in tracks])
    sizes = np.maximum([[track.radius] for track in tracks], radii)
    # Each point may pair with its twin, and the median passes over wild ones.
    steps = np.fmin(np.linalg.norm(poses - known, axis=-1), np.linalg.norm(poses[:, mirror] - known, axis=-1))
    distances = lower_median(steps) / sizes
    # A stray fragment can lie closer than the whole person does, so points in common count too.
    costs = distances + ages / MEMORY_SECONDS / 2 + np.isnan(steps).mean(axis=-1)
    near = distances < REACH + REACH_PER_SECOND * ages
    unmatched = 2 + REACH + REACH_PER_SECOND * ages.max()
    pairs = zip(*scipy.optimize.linear_sum_assignment(np.where(near, costs, unmatched)))
    return {int(person): tracks[track] for track, person in pairs if near[track, person]}


def lower_median(values: Floats) -> Floats:
    """Return the lower median of the last axis, without its NaNs. On small arrays `nanmedian` is far slower."""
    middle = np.maximum(np.isfinite(values).sum(axis=-1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(values), middle, axis=-1)[..., 0]
