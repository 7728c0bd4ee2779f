"""Synthetic takes for the codec's tests, and its promise checked with SciPy. The golden files were made from these."""

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Motion, Site, Skeleton

NOWHERE = [np.nan] * 3
RIG = Skeleton(
    names=("腰", "rig:Left Leg", "shin", "head", "prop"),
    parents=(-1, 0, 1, 0, -1),
    offsets=np.array([[0, 0.9, 0], [0.1, -0.05, 0], [0, -0.45, 0], [0, 0.6, 0.02], [1, 1, 0]]),
    tips=np.array([NOWHERE, NOWHERE, [0, -0.45, 0], [0, 0.2, 0], NOWHERE]),
    limits=np.tile([[-np.inf, -1.25, -0.1], [np.inf, 2.0, 0.3]], (5, 1, 1)),
    sites=(Site("つま先", 2, (0.0, -0.45, 0.2)), Site("nose", 3, (0.0, 0.1, 0.1))),
)
UNEVEN = 1234.5 + np.cumsum(0.03 + 0.01 * np.sin(np.arange(45)) + 0.4 * (np.arange(45) == 20))


def dance(times, skeleton=RIG):
    """Every joint sways and all but one slide. The first spins round and round, and the fourth only twists."""
    times, joints = np.asarray(times, float), len(skeleton.names)
    waves = np.sin((times - times[0])[:, None] * np.linspace(1, 5, 6 * joints) + np.arange(6 * joints))
    turns, shifts = waves.reshape(len(times), 2, joints, 3).swapaxes(0, 1) * [[[[0.7]]], [[[0.05]]]]
    turns[:, 0, 1] += 5 * (times - times[0])
    turns[:, 3:4] *= [0, 3, 0]
    shifts[:, 2:3] = 0
    rotations = Rotation.from_rotvec(turns.reshape(-1, 3)).as_quat().reshape(-1, joints, 4)
    return Motion(times=times, skeleton=skeleton, translations=skeleton.offsets + shifts, rotations=rotations)


def placed(motion):
    """Return the points (joints, tips and sites), and each joint's rotations in the world."""
    skeleton, points, turns = motion.skeleton, [], []
    for joint, parent in enumerate(skeleton.parents):
        shift, turn = motion.translations[:, joint].copy(), Rotation.from_quat(motion.rotations[:, joint].copy())
        points.append(shift if parent < 0 else points[parent] + turns[parent].apply(shift))
        turns.append(turn if parent < 0 else turns[parent] * turn)
    riders = [(joint, tip) for joint, tip in enumerate(skeleton.tips.tolist()) if np.isfinite(tip).all()]
    riders += [(site.joint, site.offset) for site in skeleton.sites]
    return np.array(points + [points[joint] + turns[joint].apply(offset) for joint, offset in riders]), turns


def assert_within(original, decoded, millimetres):
    """Check the tolerance's promise, and return the mean joint error in millimetres."""
    (true_points, true_turns), (points, turns) = placed(original), placed(decoded)
    distances = 1000 * np.linalg.norm(points - true_points, axis=2)
    assert distances.max() <= millimetres + 1e-6
    assert max((own * true.inv()).magnitude().max() for own, true in zip(turns, true_turns)) <= millimetres / 250 + 1e-9
    return distances[: len(turns)].mean()
