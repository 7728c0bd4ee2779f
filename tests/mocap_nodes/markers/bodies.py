"""Rigid bodies that tumble among clutter, while their markers hide and merge."""

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Cloud, Clouds, Motion
from mocap_nodes.markers.define_bodies import DefineBodies
from mocap_nodes.markers.track_bodies import TrackBodies
from tests.mocap_nodes.simulation.stage import opened

SHAPES = [
    np.array(markers) - np.mean(markers, axis=0)
    for markers in (
        [[0, 0, 0], [0.04, 0, 0], [0.1, 0.06, 0], [-0.02, 0.11, 0.04]],
        [[0, 0, 0], [0.035, 0.02, 0], [0.13, 0, 0.02], [0.02, 0.09, -0.05], [0.07, -0.03, 0.1]],
    )
]


def tumble(seed, frames, spoil, clutter=20):
    """Return the errors (frame, body) in metres and degrees at 100 Hz. `spoil(frame, markers)` gives what is seen."""
    random, times = np.random.default_rng(seed), np.arange(frames) / 100
    shifts = 0.5 * np.sin(times[:, None, None] * random.uniform(1, 4, (2, 3))) + [[-0.3, 1, 0], [0.3, 1, 0]]
    vectors = 1.5 * np.sin(times[:, None, None] * random.uniform(1, 3, (2, 3)))
    defined = Cloud(positions=np.vstack([shape + shift for shape, shift in zip(SHAPES, shifts[0])]))
    skeleton, node, poses = DefineBodies().process(Clouds.collect([0.0], [defined])), opened(TrackBodies()), []
    for frame, time in enumerate(times):
        placed = zip(SHAPES, vectors[frame], shifts[frame])
        seen = [spoil(frame, Rotation.from_rotvec(turn).apply(shape) + shift) for shape, turn, shift in placed]
        points = np.vstack([*seen, random.uniform((-0.8, 0.5, -0.5), (0.8, 1.5, 0.5), (clutter, 3))])
        cloud = Cloud(positions=random.permutation(points + random.normal(0, 0.0005, points.shape)))
        poses.append(node.process(cloud, skeleton, time))
    motion = Motion.collect(times, poses)
    motion.check()
    true = Rotation.from_rotvec(vectors.reshape(-1, 3)).as_quat().reshape(frames, 2, 4)
    degrees = np.degrees(2 * np.arccos(np.minimum(np.abs(np.vecdot(true, motion.rotations)), 1)))
    return np.linalg.norm(motion.translations - shifts, axis=2), degrees


def hide_and_merge(frame, markers):
    """In turn for 0.2 s each: all show, one hides, two merge, and two merge while only two others show."""
    merged = np.vstack([markers[:2].mean(axis=0), markers[2:]])
    return (markers, np.delete(markers, frame // 80 % 4, axis=0), merged, merged[:3])[frame // 20 % 4]
