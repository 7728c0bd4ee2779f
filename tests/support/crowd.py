"""Several walkers of known identity, as a detector would list them in each camera."""

import numpy as np

from graph_engine import Each
from mocap_core import PeopleTracks
from mocap_core.lenses import project
from tests.support.projected import spoil
from tests.support.truth import LIMBS

RATE = 30
_STANDING = {
    "shoulder": (0.18, 1.43, 0.0),
    "elbow": (0.22, 1.14, -0.12),
    "wrist": (0.24, 0.9, -0.28),
    "hip": (0.09, 0.92, 0.0),
    "knee": (0.1, 0.5, 0.18),
    "ankle": (0.1, 0.075, 0.3),
}
"""Out, up, and how far it swings."""


def walker(path, height=1.75, phase=0.0):
    """Return limb points (frame, point, 3) of someone who walks along a path (frame, 2) of X and Z."""
    path = np.asarray(path, float)
    heading = np.arctan2(*(np.gradient(path, axis=0) + np.array([0, 1e-9])).T)[:, None]
    swing = np.sin(5.5 * np.arange(len(path)) / RATE + phase)[:, None]
    sides = np.array([1 if name.startswith("left") else -1 for name in LIMBS])
    out, up, reach = np.array([_STANDING[name.partition("_")[2]] for name in LIMBS]).T * height / 1.75
    x, z = out * sides, reach * sides * swing + 0.06 * np.char.endswith(LIMBS, "knee")
    # What swings forward also rises, so that the limbs keep their lengths.
    top = np.where(np.char.endswith(LIMBS, "elbow") | np.char.endswith(LIMBS, "wrist"), up[0], 0.92 * height / 1.75)
    up = top - np.sign(top - up) * np.sqrt(np.maximum((top - up) ** 2 - z**2, 0))
    along, across = np.cos(heading), np.sin(heading)
    return np.dstack([path[:, :1] + x * along + z * across, up, path[:, 1:] + z * along - x * across])


def watched(cameras, people, hidden=lambda camera, person: False, shuffle_every=20):
    """Return spoilt PeopleTracks whose slots change hands without warning. `hidden` may give frames as an index."""
    random = np.random.default_rng(1)
    pixels = np.stack(
        [
            spoil(np.array([project(camera, own) for camera in cameras.values()]), seed, 2.0)
            for seed, own in enumerate(people)
        ],
        axis=2,
    )
    pixels[((pixels < 0) | (pixels > next(iter(cameras.values())).size)).any(axis=-1)] = np.nan
    for camera, own in enumerate(pixels):
        for person in range(len(people)):
            own[hidden(camera, person), person] = np.nan
        for start in range(camera, len(own), shuffle_every):
            own[start : start + shuffle_every] = own[start : start + shuffle_every, random.permutation(len(people))]
    times = np.arange(pixels.shape[1]) / RATE
    return Each(
        {
            name: PeopleTracks(times=times, names=LIMBS, positions=own, confidence=0.8 * np.isfinite(own[..., 0]))
            for name, own in zip(cameras, pixels)
        }
    )
