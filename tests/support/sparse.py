"""Runs IK nodes, and measures them as Unzueta (2009) does."""

import numpy as np

from mocap_core import Motion, PointTracks
from mocap_core.formats.bvh_reader import read_bvh
from mocap_core.formats.units import judge_body_unit, scale_motion
from mocap_core.roles import find_roles
from mocap_nodes.kinematics.sequential_body import SIX_POINTS, TARGETS
from mocap_nodes.kinematics.solve_sequential_ik import SequentialSolver

SIX_JOINTS = dict(zip(SIX_POINTS, ("Hips", "Head", "LeftHand", "RightHand", "LeftFoot", "RightFoot")))

# The thesis counts no joint beyond a wrist or an ankle. Those that coincide with the given pelvis are left out too.
CMU_SCORED = (
    *("Hips", "Spine", "Spine1", "Neck", "Neck1", "Head"),
    *(
        side + joint
        for side in ("Left", "Right")
        for joint in ("UpLeg", "Leg", "Foot", "Shoulder", "Arm", "ForeArm", "Hand")
    ),
)
CMU_HEIGHT = ("LeftFoot", "LeftLeg", "Spine", "Spine1", "Neck", "Neck1", "Head")


def load(path):
    motion = read_bvh(path, print)
    return scale_motion(motion, judge_body_unit(motion)[1])


def places(motion, *joints):
    return motion.world()[0][:, [motion.skeleton.names.index(joint) for joint in joints]]


def tracks(times, points):
    """Join named positions, each constant or one for each time."""
    positions = np.stack([np.broadcast_to(place, (len(times), 3)) for place in points.values()], axis=1)
    return PointTracks(times=times, names=tuple(points), positions=positions.astype(float))


def stream(node, points, skeleton):
    node.open()
    return Motion.collect(points.times, [node.process(frame, skeleton, time) for time, frame in points.play()])


def batch(points, skeleton, **options):
    targets = np.full((len(points.times), len(TARGETS), 3), np.nan)
    targets[:, [TARGETS.index(name) for name in points.names]] = points.positions
    translations, rotations = SequentialSolver(skeleton, **options).solve(points.times, targets)
    return Motion(times=points.times, skeleton=skeleton, translations=translations, rotations=rotations)


def thesis_error(found, truth, height):
    """The RMS over frames of the mean distance between joints (frame, joint, 3), in body heights."""
    return np.sqrt(np.mean(np.linalg.norm(found - truth, axis=2).mean(axis=1) ** 2)) / height


def cmu_height(skeleton):
    return sum(np.linalg.norm(skeleton.offsets[skeleton.names.index(joint)]) for joint in CMU_HEIGHT)


def role_places(motion, roles):
    joints = find_roles(motion.skeleton).joints
    return motion.world()[0][:, [joints[role] for role in roles]]


def humanoid_files(data):
    return [
        *sorted((data / "motion/dialects").glob("*.bvh")),
        data / "motion/cmu/02_01.bvh",
        data / "motion/bandai_namco/dataset-1_walk_old_001.bvh",
    ]
