"""Which moments of two clips belong together, from their footfalls or their poses."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from graph_engine import InputError
from mocap_core.arrays import Floats, Ints
from mocap_core.dtw import dtw_path
from mocap_core.gaps import runs
from mocap_core.roles import LIMB_POINT_ROLES
from mocap_core.rotations import rotate
from mocap_nodes.editing.curves.channels import CONTACTS, HEADING, Clip, about_up

Align = Annotated[
    Literal["contacts", "poses", "none"],
    Field(description="What to match in time. `contacts` falls back on `poses`, and `none` starts both together."),
]
Matches = Annotated[
    tuple[tuple[float, float], ...],
    Field(description="Your own matched times, as pairs of seconds in the first and the second. They replace `align`."),
]
LONGEST_STEP_SECONDS = 2.5
VELOCITY_SECONDS = 0.1
POSE_RATE, MOST_POSES, KEY_SECONDS = 30, 3000, 0.25
EVEN_SHARE = 0.15
"""So much of an even pace is mixed into the match of poses, so that neither clip ever stops."""


def match_times(
    first: Clip, second: Clip, align: str, matches: Sequence[tuple[float, float]], note: Callable[[str], None]
) -> Floats:
    """Return rising pairs of times (pair, 2). The first and the last bound what the clips have in common."""
    spans = np.array([clip.times[[0, -1]] for clip in (first, second)]).T
    if matches:
        return _extended(checked_pairs(matches, spans), spans)
    if align == "none":
        return _extended(spans[:1], spans)
    if align == "contacts":
        if len(pairs := _by_contacts(first, second)) > 1:
            note(f"Matched {len(pairs)} footfalls.")
            return _extended(pairs, spans)
        note("The two motions have no steps in common, so their poses were matched.")
    return _by_poses(first, second)


def checked_pairs(matches: Sequence[tuple[float, float]], spans: Floats) -> Floats:
    """Return a user's pairs of times in order, if both rise and lie within `spans` (start and end, 2)."""
    pairs = np.array(sorted(matches), dtype=np.float64)
    if (np.diff(pairs, axis=0) <= 0).any():
        raise InputError("Both times must rise from one pair to the next, or the motion would stop or run backwards.")
    for pair, side in np.argwhere((pairs < spans[0] - 1e-3) | (pairs > spans[1] + 1e-3)):
        raise InputError(
            f"The time {pairs[pair, side]:g} s is outside its motion, which runs from {spans[0, side]:g} to "
            f"{spans[1, side]:g} s. Change that pair."
        )
    return np.asarray(pairs.clip(*spans))


def footfalls(clip: Clip) -> tuple[Floats, Ints]:
    """Return when a foot lands after the other did, and which: 0 for left."""
    down = (clip.values[:, CONTACTS] > 0).reshape(-1, 2, 2).max(axis=2)
    landings = sorted((start, foot) for foot in (0, 1) for start, _ in runs(down[:, foot]) if start)
    frames, feet = np.array(landings, dtype=np.int64).reshape(-1, 2).T
    kept = np.diff(feet, prepend=-1) != 0
    return clip.times[frames[kept]], feet[kept]


def postures(clip: Clip) -> Floats:
    """Return the limbs' and the head's places and velocities (time, feature) as the body sees them, in metres."""
    joints, places = clip.legs.roles.joints, clip.source.world()[0]
    points = places[:, [joints[role] for role in ("head", *LIMB_POINT_ROLES.values())]]
    points = rotate(about_up(-clip.values[:, HEADING, None]), points - places[:, joints["hips"], None] * (1, 0, 1))
    flat, lag = points.reshape(len(points), -1) / clip.legs.size, VELOCITY_SECONDS / 4
    ahead, behind = (np.searchsorted(clip.times, clip.times + by).clip(0, len(flat) - 1) for by in (lag, -lag))
    seconds = np.maximum(clip.times[ahead] - clip.times[behind], 1e-9)[:, None]
    return np.hstack([flat, (flat[ahead] - flat[behind]) / seconds * VELOCITY_SECONDS])


def _by_contacts(first: Clip, second: Clip) -> Floats:
    (ours, our_feet), (theirs, their_feet) = footfalls(first), footfalls(second)
    if not (len(ours) and len(theirs)):
        return np.empty((0, 2))
    if our_feet[0] != their_feet[0]:
        ours, theirs = (ours[1:], theirs) if len(ours) > len(theirs) else (ours, theirs[1:])
    pairs = np.array(list(zip(ours, theirs))).reshape(-1, 2)
    steps = runs(np.diff(pairs, axis=0).min(axis=1) > 0)
    start, end = max(steps, key=lambda run: run[1] - run[0], default=(0, 0))
    walks = end > start and np.median(np.diff(pairs[start : end + 1], axis=0), axis=0).max() < LONGEST_STEP_SECONDS
    return pairs[start : end + 1] if walks else pairs[:0]


def _by_poses(first: Clip, second: Clip) -> Floats:
    picked = [
        np.linspace(0, len(clip.times) - 1, int(np.clip(np.ptp(clip.times) * POSE_RATE, 2, MOST_POSES))).astype(int)
        for clip in (first, second)
    ]
    path = dtw_path(postures(first)[picked[0]], postures(second)[picked[1]], diagonal=2)[1]
    pairs = np.column_stack([first.times[picked[0][path[:, 0]]], second.times[picked[1][path[:, 1]]]])
    pairs = (1 - EVEN_SHARE) * pairs + EVEN_SHARE * np.linspace(pairs[0], pairs[-1], len(pairs))
    keys = int(np.clip(np.ptp(pairs, axis=0).min() / KEY_SECONDS + 1, 2, len(pairs)))
    return pairs[np.linspace(0, len(pairs) - 1, keys).astype(int)]


def _extended(pairs: Floats, spans: Floats) -> Floats:
    """Go on from both ends, at the nearest pace, until either clip runs out."""
    paces = np.diff(pairs, axis=0)[[0, -1]] if len(pairs) > 1 else np.ones((2, 2))
    before, after = (abs(spans - pairs[[0, -1]]) / paces).min(axis=1)
    found = np.vstack([pairs[0] - before * paces[0], pairs, pairs[-1] + after * paces[1]]).clip(*spans)
    found = found[np.r_[before > 1e-6, np.ones(len(pairs), dtype=bool), after > 1e-6]]
    if len(found) < 2:
        raise InputError("With these matched times the two motions do not overlap. Choose others.")
    return np.asarray(found)
