"""Noise for the Kalman filter, and the measures of what is left of it."""

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Motion, Skeleton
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


def body_joints(motion):
    """Return a CMU motion with only its 20 joints of the body. Its fingers were not captured, and leap about."""
    names, parents = motion.skeleton.names, motion.skeleton.parents
    dropped = ("Finger", "Index", "Thumb", "HipJoint", "ToeBase", "Neck1")
    kept = [joint for joint, name in enumerate(names) if not any(word in name for word in dropped)]

    def parent_of(joint):
        return (
            -1
            if parents[joint] < 0
            else kept.index(parents[joint])
            if parents[joint] in kept
            else parent_of(parents[joint])
        )

    skeleton = Skeleton(
        names=tuple(names[joint] for joint in kept),
        parents=tuple(map(parent_of, kept)),
        offsets=motion.skeleton.offsets[kept],
        tips=motion.skeleton.tips[kept],
    )
    return motion.replace(
        skeleton=skeleton, translations=motion.translations[:, kept], rotations=motion.rotations[:, kept]
    )
