"""Noise for the Kalman filter, and the measures of what is left of it."""

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Motion
from mocap_nodes.filters.smooth_pose import SmoothPose


def turns(rotations):
    return Rotation.from_quat(np.array(rotations).reshape(-1, 4))


def spoil(motion, seed, degrees=2):
    """Add this much noise about each axis of every joint, and flip the quaternions' signs at random."""
    random, shape = np.random.default_rng(seed), motion.rotations.shape
    noise = Rotation.from_rotvec(random.normal(0, degrees, (shape[0] * shape[1], 3)), degrees=True)
    signs = random.choice([-1, 1], (*shape[:2], 1))
    return motion.replace(rotations=(noise * turns(motion.rotations)).as_quat().reshape(shape) * signs)


def filtered(motion, **settings):
    node = SmoothPose(**settings)
    node.open()
    return Motion.collect(motion.times, [node.process(pose, time).pose for time, pose in motion.play()])


def degrees_between(first, second):
    return np.degrees((turns(first) * turns(second).inv()).magnitude()).reshape(np.shape(first)[:-1])


def reductions(truth, noisy, found):
    """Return the shares by which the angular RMS error and the RMS jerk fell."""

    def measure(motion):
        rates = (turns(motion.rotations[1:]) * turns(motion.rotations[:-1]).inv()).as_rotvec()
        jerks = np.diff(rates.reshape(len(motion.times) - 1, -1), 2, axis=0)
        return np.sqrt([np.mean(degrees_between(motion.rotations, truth.rotations) ** 2), np.mean(jerks**2)])

    return 1 - measure(found) / measure(noisy)
