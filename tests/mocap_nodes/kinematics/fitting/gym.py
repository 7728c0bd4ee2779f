"""Simulated range-of-motion takes with known joints. They share no code with the fit."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import PointTracks

RATE = 100
_BALL = ((-45, 45), (-35, 35), (-40, 40))
# Parent, offset from it, the bone's far end, its radius, and degrees about X, Y and Z. The body stands, arms hanging.
_MIDDLE = {
    "pelvis": (None, (0, 0.98, 0), (0, 0.08, 0), 0.13, ((-15, 15), (-60, 60), (-15, 15))),
    "waist": ("pelvis", (0, 0.12, 0), (0, 0.4, 0), 0.13, ((-25, 55), (-35, 35), (-30, 30))),
    "neck": ("waist", (0, 0.44, 0), (0, 0.22, 0), 0.09, ((-40, 45), (-55, 55), (-35, 35))),
}
_LEFT = {
    "shoulder": ("waist", (0.18, 0.34, 0), (0, -0.29, 0), 0.05, ((-110, 35), (-45, 45), (0, 100))),
    "elbow": ("shoulder", (0, -0.29, 0), (0, -0.26, 0), 0.04, ((-130, 0), (0, 0), (0, 0))),
    "wrist": ("elbow", (0, -0.26, 0), (0, -0.14, 0), 0.035, ((-30, 30), (-45, 45), (-60, 60))),
    "hip": ("pelvis", (0.09, -0.06, 0), (0, -0.43, 0), 0.08, ((-85, 25), (-30, 30), (-15, 45))),
    "knee": ("hip", (0, -0.43, 0), (0, -0.42, 0), 0.055, ((0, 120), (0, 0), (0, 0))),
    "ankle": ("knee", (0, -0.42, 0), (0, -0.04, 0.19), 0.04, ((-25, 45), (-25, 25), (-25, 25))),
}
BODY = _MIDDLE | {
    f"{side}_{name}": (
        parent if parent in _MIDDLE else f"{side}_{parent}",
        np.multiply(offset, (sign, 1, 1)),
        end,
        radius,
        np.multiply(degrees, [[1], [sign], [sign]]),
    )
    for side, sign in (("left", 1), ("right", -1))
    for name, (parent, offset, end, radius, degrees) in _LEFT.items()
}
ARM = {name: BODY[name] for name in ("waist", "left_shoulder", "left_elbow", "left_wrist")}
ARM["waist"] = (None, *BODY["waist"][1:])


class Gym(NamedTuple):
    markers: PointTracks
    groups: dict
    """Markers' names by the joint that carries them. The other fields are by joint too."""
    centres: dict
    axes: dict
    tips: dict
    lengths: dict
    """To each joint from its parent, where that is a joint."""


def perform(seed, body=BODY, frames=2000, noise=0.001, gaps=0.05, rest=0.7, slide=0.0, sweeps=None):
    """Return a take that is near rest for a share of its frames, with 3 or 4 markers a segment.

    Skin slides along and round the bone as the joints beside it turn, by `slide` metres RMS while the body moves.
    `sweeps` gives a joint's whole range in degrees, in place of its own.
    """
    random = np.random.default_rng(seed)
    moving = round(frames * (1 - rest))
    phase = np.clip((np.arange(frames) - (frames - moving) // 2) / moving, 0, 1)[:, None]
    effort = np.clip(12 * np.minimum(phase, 1 - phase), 0, 1)
    vectors, turns, truth = {}, {}, Gym(None, {}, {}, {}, {}, {})
    for name, (parent, offset, _, _, degrees) in body.items():
        low, high = np.radians(degrees).T
        if name in (sweeps or {}):
            low, high = np.zeros(3), np.radians([sweeps[name], 0, 0])
        wave = np.sin(2 * np.pi * (phase * random.uniform(2.5, 6, 3) + random.random(3)))
        sway = 0.02 * (high - low) * np.sin(np.arange(frames)[:, None] / random.uniform(30, 90, 3)) ** 2
        vectors[name] = effort * ((low + high) / 2 + wave * (high - low) / 2) + (1 - effort) * sway
        own = Rotation.from_rotvec(vectors[name])
        turns[name] = turns[parent] * own if parent else own
        truth.centres[name] = (
            truth.centres[parent] + turns[parent].apply(offset) if parent else offset + 0.2 * effort * wave
        )
        if parent and not np.any(np.asarray(degrees)[1:]):
            truth.axes[name] = turns[parent].apply([1.0, 0, 0])
        if parent and body[parent][0]:
            truth.lengths[name] = np.linalg.norm(offset)
    tracks = []
    for name, (parent, _, end, radius, _) in body.items():
        count, along = random.integers(3, 5), np.divide(end, np.linalg.norm(end))
        across = np.linalg.svd(along[None])[2][1:]
        angles = random.uniform(0, 7) + 2 * np.pi * (np.arange(count) + random.uniform(-0.2, 0.2, count)) / count
        outward = np.column_stack([np.cos(angles), np.sin(angles)]) @ across
        places = np.outer(random.permutation(np.linspace(0.3, 0.8, count)), end) + radius * outward
        beside = [vectors[other] for other in body if (other == name and parent) or body[other][0] == name]
        for place, normal in zip(places, outward):
            shift = np.hstack(beside) @ random.normal(size=(3 * len(beside), 2)) @ [along, np.cross(along, normal)]
            shift *= slide / np.sqrt(np.mean(np.sum(shift[effort[:, 0] > 0] ** 2, axis=1)))
            tracks.append(truth.centres[name] + turns[name].apply(place + shift))
        truth.groups[name] = tuple(f"M{number}" for number in range(len(tracks) - count, len(tracks)))
        truth.tips[name] = truth.centres[name] + turns[name].apply(end)
    positions = np.stack(tracks, axis=1) + random.normal(0, noise, (frames, len(tracks), 3))
    for marker in range(len(tracks)):
        for start in random.integers(0, frames - 10, round(gaps * frames / 10)):
            positions[start : start + 10, marker] = np.nan
    order = random.permutation(len(tracks))
    names = tuple(f"M{number}" for number in order)
    return truth._replace(
        markers=PointTracks(times=np.arange(frames) / RATE, names=names, positions=positions[:, order])
    )


def centre_errors(gym, points, names=None):
    """Return each joint's RMS distance from the truth. `names` gives the points' names by joint."""
    frames = np.round(points.times * RATE).astype(int)
    names = names or {name: name for name in list(gym.centres)[1:]}
    return {
        joint: np.sqrt(
            np.nanmean(np.sum((points.positions[:, points.names.index(name)] - gym.centres[joint][frames]) ** 2, 1))
        )
        for joint, name in names.items()
    }


def axis_degrees(found, true):
    """Return the angle between two tracks of a line's direction, on average."""
    return np.degrees(np.nanmean(np.arccos(np.clip(np.abs(np.sum(found * true, axis=1)), 0, 1))))
