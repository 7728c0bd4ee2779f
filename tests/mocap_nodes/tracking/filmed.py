"""A simulated person with skin and shoes, filmed once and then played through the nodes of the classic chain."""

from functools import cache
from typing import NamedTuple

import numpy as np

from mocap_core.lenses import project
from mocap_nodes.simulation.perform_script import PerformScript
from mocap_nodes.simulation.render import RenderPerformer
from mocap_nodes.tracking.find_start_pose import FindStartPose
from mocap_nodes.tracking.track_body_parts import TrackBodyParts
from mocap_nodes.tracking.track_pelvis import TrackPelvis
from tests.mocap_nodes.simulation.stage import front_camera, opened, perform

JOINTS = ("Hips", "Head", "LeftHand", "RightHand", "LeftFoot", "RightFoot")
SKINS = ("#c98f78", "#ecc0a8", "#62402e", "#a8704e", "#d0a070")
PIXELS_PER_METRE = 90


@cache
def camera():
    return front_camera(width=320, height=240, radius=3.2, elevation=1.1, field_of_view=45)


class Take(NamedTuple):
    times: np.ndarray
    poses: list
    shots: list
    truth: np.ndarray
    """(time, 6, 2): the pixels of `JOINTS`."""


def film(*script, skin=SKINS[0], bare_forearms=False, **performance):
    """Film the end of the start pose, and then the moves."""
    motion = PerformScript(script=("star", *script), pause=0.1, **performance).process().motion
    first = np.searchsorted(motion.times, 2.1 / performance.get("speed", 1))
    renderer = opened(RenderPerformer(markers={}, skin=skin, shoes="#d02838", bare_forearms=bare_forearms))
    poses = [motion.at(index) for index in range(first, len(motion.times))]
    joints = motion.world()[0][first:, [motion.skeleton.names.index(name) for name in JOINTS]]
    shots = [renderer.process(camera(), pose, 0) for pose in poses]
    return Take(motion.times[first:], poses, shots, project(camera(), joints))


def silhouette(move, **performance):
    """Return the true mask in the middle of a move, and the pose."""
    motion = perform(move, pause=0.1, rate=5, **performance)
    pose = motion.at(len(motion.times) // 2)
    return opened(RenderPerformer(markers={})).process(camera(), pose, 0).mask, pose


def track(take, height=1.75, *, depth=True, **parameters):
    """Return the tracked pixels (time, 6, 2) and confidences. With `depth`, each frame gets the true pose before it."""
    start = opened(FindStartPose(hold=0, height=height)).process(take.shots[0].mask, 0).start_pose
    pelvis, parts, found = opened(TrackPelvis(band=0.4)), opened(TrackBodyParts(**parameters)), []
    for time, shot, before in zip(take.times, take.shots, [None, *take.poses]):
        middle = pelvis.process(shot.mask, time)
        found.append(parts.process(shot.image, shot.mask, middle, start, time, before if depth else None).keypoints)
    return np.array([item.positions for item in found]), np.array([item.confidence for item in found])


def kept_identity(found, truth):
    """Tell whether both wrists were on their own arms at the widest of a crossing, and ever since they parted."""
    distances = np.linalg.norm(found[:, 2:4, None] - truth[:, None, 2:4], axis=-1)
    own, other = distances[:, [0, 1], [0, 1]], distances[:, [0, 1], [1, 0]]
    gaps = truth[:, 2, 0] - truth[:, 3, 0]
    right = ((own < other) & (own < 0.2 * PIXELS_PER_METRE)).all(axis=1)
    crossed = gaps.argmin()
    parted = (np.arange(len(gaps)) > crossed) & (gaps > 0.3 * PIXELS_PER_METRE)
    return bool((right[crossed] or gaps[crossed] > -0.1 * PIXELS_PER_METRE) and right[parted].all())


def crossing_performance(seed):
    """Return a move, a skin and a performer's settings. Both hands move if the seed is even, else only one."""
    performance = {"height": 1.55 + 0.04 * (seed % 10), "speed": 1 + 0.2 * ((seed + 2) % 3), "seed": seed}
    return ("swap_hands", "pass_hand")[seed % 2], SKINS[seed % 5], performance


def crossing(seed):
    """Tell whether hands kept their identity, with the true last pose and with none."""
    move, skin, performance = crossing_performance(seed)
    take = film(move, skin=skin, **performance)
    tracks = [track(take, performance["height"], depth=depth)[0] for depth in (True, False)]
    return np.array([kept_identity(found, take.truth) for found in tracks], int)
