"""Measures of feet that share no code with the product's contact detector. They look only at joints' places."""

import numpy as np
from scipy.ndimage import label, uniform_filter1d
from scipy.spatial.transform import Rotation

from mocap_core.roles import find_roles
from mocap_nodes.files.animation import ReadBvh

STILL_SPEED, STILL_SECONDS, LOW_METRES = 0.15, 0.1, 0.04


def read(path):
    return ReadBvh(path=path).process()


def joints(motion, *parts):
    """Return the places (time, side, part, 3) of the joints with these roles."""
    found = find_roles(motion.skeleton).joints
    return motion.world()[0][:, [[found[f"{side}_{part}"] for part in parts] for side in ("left", "right")]]


def stretches(flags, least=1):
    labels, count = label(flags)
    return [frames for index in range(1, count + 1) if len(frames := np.flatnonzero(labels == index)) >= least]


def judged_contacts(motion, speed=STILL_SPEED):
    """Return (side, frames) wherever a toe joint is slow for a while, and low or lower than the other."""
    toes, step = joints(motion, "toes")[:, :, 0], np.median(np.diff(motion.times))
    velocities = uniform_filter1d(np.gradient(toes, step, axis=0), 2 * round(0.025 / step) + 1, axis=0)
    low = (
        toes[..., 1] < np.maximum(np.quantile(toes[..., 1], 0.1), toes[..., 1].min(axis=1, keepdims=True)) + LOW_METRES
    )
    down = low & (np.linalg.norm(velocities, axis=-1) < speed)
    return [(side, frames) for side in (0, 1) for frames in stretches(down[:, side], STILL_SECONDS / step)]


def listed_contacts(motion, contacts):
    """Return (side, frames) for the toe contacts of a table."""
    times = motion.times
    return [
        (int(one.label == "right_toe"), np.flatnonzero((times >= one.start - 1e-5) & (times <= one.end + 1e-5)))
        for one in contacts.items
        if one.label.endswith("toe")
    ]


def slides_mm(motion, contacts):
    """Return for each (side, frames) the greatest horizontal distance between two places of the toe joint."""
    toes = joints(motion, "toes")[:, :, 0, ::2]
    directions = np.exp(1j * np.linspace(0, np.pi, 32)).view(float).reshape(-1, 2).T
    return 1000 * np.array([np.ptp(toes[frames, side] @ directions, axis=0).max() for side, frames in contacts])


def peak_acceleration(motion, *parts):
    """Return the greatest acceleration of the joints with these roles, or of any joint."""
    places = joints(motion, *parts) if parts else motion.world()[0]
    return np.linalg.norm(np.diff(places, 2, axis=0), axis=-1).max() / np.median(np.diff(motion.times)) ** 2


def knee_degrees(motion):
    bones = np.diff(joints(motion, "thigh", "shin", "foot"), axis=2)
    bones /= np.linalg.norm(bones, axis=-1, keepdims=True)
    return np.degrees(np.arccos(np.clip(np.sum(bones[:, :, 0] * bones[:, :, 1], axis=-1), -1, 1)))


def moved_mm(before, after):
    """Return how far each joint moved, (time, joint)."""
    return 1000 * np.linalg.norm(after.world()[0] - before.world()[0], axis=-1)


def with_stride_gain(motion, gain):
    """Return a walk whose thighs and shins swing `gain` times as far about their means."""
    found, rotations = find_roles(motion.skeleton).joints, motion.rotations.copy()
    for joint in (found[f"{side}_{part}"] for side in ("left", "right") for part in ("thigh", "shin")):
        own = Rotation.from_quat(rotations[:, joint])
        rotations[:, joint] = (Rotation.from_rotvec(gain * (own * own.mean().inv()).as_rotvec()) * own.mean()).as_quat()
    return motion.replace(rotations=rotations)
