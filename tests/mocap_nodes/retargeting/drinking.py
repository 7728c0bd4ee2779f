"""An adult reaches for a mug, drinks and puts it back, is captured with noise, and is played by a child."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from graph_engine import Graph, Node
from mocap_core import Character, Motion, PointTracks
from mocap_core.figure import mannequin
from mocap_core.humanoid import Build, humanoid

RATE, SECONDS, NOISE = 60, 7.0, 0.002
CONTACTS = ((1.5, 1.9), (3.0, 4.0), (5.1, 5.5))
LEAST_TURN = np.radians(20)
"""A joint that turns less in a move has little but noise in its speed."""
SMALL = Build().scaled(0.72)
CHILD = replace(SMALL, upper_arm=(0.195, 0.195), forearm=(0.2, 0.2), thigh=(0.28, 0.28), torso=0.4, shoulder_width=0.25)
HEAD_GROWTH = 1.25
GRIP = np.array([0.0, -0.025, 0.0])
"""From the palm to the mug's rim, in the hand's axes."""
ARM = ("RightArm", "RightForeArm", "RightHand")
NAMES = humanoid().names
HEAD, HAND = NAMES.index("Head"), NAMES.index("RightHand")

_ADULT = mannequin(humanoid())
_HEAD_AT = humanoid().rest_pose().world()[0][HEAD]
MOUTH, EYES = (
    int(np.linalg.norm(_ADULT.vertices - _HEAD_AT - place, axis=1).argmin())
    for place in ((0, -0.01, 0.1), (0, 0.07, 0.11))
)
"""Vertices of the mannequin, which are the same on a body of any size."""


def child():
    figure = mannequin(humanoid(CHILD))
    neck = figure.skeleton.rest_pose().world()[0][HEAD]
    grown = np.where(figure.joints[:, :1] == HEAD, neck + HEAD_GROWTH * (figure.vertices - neck), figure.vertices)
    return figure.replace(vertices=grown)


def on_joint(motion, joint, offset):
    places, turns = motion.world()
    return places[:, joint] + Rotation.from_quat(turns[:, joint]).apply(np.array(offset, float))


def palm(motion, beyond=0.0):
    return on_joint(motion, HAND, 0.3 * motion.skeleton.offsets[HAND] + beyond)


def on_head(motion, character, vertex):
    return on_joint(motion, HEAD, character.vertices[vertex] - character.skeleton.rest_pose().world()[0][HEAD])


def gaze_error(motion, character, target):
    """Degrees, in each frame."""
    sight = on_joint(motion, HEAD, (0, 0, 1)) - on_joint(motion, HEAD, (0, 0, 0))
    wanted = target - on_head(motion, character, EYES)
    return np.degrees(np.arccos(np.sum(sight * wanted, axis=1) / np.linalg.norm(wanted, axis=1)))


def _motion(times, angles):
    """Angles (time, 10): the shoulder's three, the elbow's, the wrist's three, the back's bow, and a nod and a turn."""
    vectors = np.zeros((len(times), len(NAMES), 3))
    shoulder, elbow, wrist = (NAMES.index(name) for name in ARM)
    vectors[:, shoulder], vectors[:, elbow, 1], vectors[:, wrist] = angles[:, :3], angles[:, 3], angles[:, 4:7]
    vectors[:, 1:4, 0], vectors[:, 4:6, :2] = angles[:, 7:8], angles[:, None, 8:]
    vectors[:, NAMES.index("LeftArm"), 2], vectors[:, NAMES.index("LeftForeArm"), 1] = -1.3, -0.3
    rotations = Rotation.from_rotvec(vectors.reshape(-1, 3)).as_quat().reshape(len(times), -1, 4)
    translations = np.tile(humanoid().offsets, (len(times), 1, 1))
    return Motion(times=times, skeleton=humanoid(), translations=translations, rotations=rotations)


def perform(mug):
    """Return the true motion, which goes from pose to pose with the least jerk."""

    def pose(misses, guess):
        def residuals(angles):
            return np.concatenate([*misses(_motion([0.0], angles[None])), 0.003 * (angles - guess)], axis=None)

        return least_squares(residuals, np.array(guess, float)).x

    def looking(one):
        wanted = mug - on_head(one, _ADULT, EYES)
        return on_joint(one, HEAD, (0, 0, 1)) - on_joint(one, HEAD, (0, 0, 0)) - wanted / np.linalg.norm(wanted)

    rest = np.array([0, 0, 1.35, 0.25, 0, 0, 0, 0, 0, 0])
    grasp = pose(lambda one: (palm(one, GRIP) - mug, looking(one)), [-0.3, 0.3, 1.2, 1.0, 0, 0, 0, 0.06, 0.4, 0])
    drink = pose(
        lambda one: [palm(one, GRIP) - on_head(one, _ADULT, MOUTH)], [-0.6, 0.8, 0.8, 2.3, 0, 0, 0, 0, -0.1, 0]
    )
    times = np.arange(round(SECONDS * RATE) + 1) / RATE
    keys = np.array([rest, rest, grasp, grasp, drink, drink, grasp, grasp, rest, rest, rest])
    place = np.interp(times, [0, 0.5, *np.ravel(CONTACTS), 6.5, SECONDS], np.arange(10))
    index, share = place.astype(int), (place % 1)[:, None]
    return _motion(times, keys[index] + share**3 * (10 - 15 * share + 6 * share**2) * (keys[index + 1] - keys[index]))


class Outcome(NamedTuple):
    touches: list
    late_frames: np.ndarray
    """Of each contact's start and end."""
    copied_miss: float
    """Metres from the hand to the mug with angles copied."""
    mug_miss: float
    mouth_miss: float
    gaze: float
    correlations: list
    """Of the shoulder's and the elbow's speeds with the performer's, within each move in which they turn."""
    whole_correlations: np.ndarray
    frames_kept: bool
    warnings: list


def drink(seed, **settings):
    dice = np.random.default_rng(seed)
    mug = np.array([-0.18, 1.0, 0.33]) + dice.uniform(-0.04, 0.04, 3)
    truth, character = perform(mug), child()
    decoy = palm(truth)[round(0.85 * RATE)] + (-0.03, 0, 0)
    sites = truth.skeleton.site_positions(*truth.world())
    names = tuple(site.name for site in truth.skeleton.sites)
    points = PointTracks(times=truth.times, names=names, positions=sites + dice.normal(0, NOISE, sites.shape))

    class Scene(NamedTuple):
        points: PointTracks
        character: Character

    class Give(Node):
        """The capture and the child."""

        def process(self) -> Scene:
            return Scene(points, character)

    graph = Graph().add("give", Give)
    both = {"motion": "solve.pose", "joint_map": "match.joint_map"}
    tags = {"mobile": {"mug": mug.tolist()}, "fixed": {"decoy": decoy.tolist()}}
    for name, kind, parameters, inputs in (
        ("smooth", "filters.smooth", {}, {"points": "give.points"}),
        ("fit", "kinematics.fit_skeleton", {}, {"points": "smooth.point_tracks"}),
        ("solve", "kinematics.solve_ik", {}, {"points": "smooth.point_tracks", "skeleton": "fit.skeleton"}),
        ("match", "retargeting.match_joints", {}, {"motion": "solve.pose", "character": "give.character"}),
        ("copy", "retargeting.retarget_motion", {}, both),
        ("find", "retargeting.find_interactions", tags, both),
        (
            "keep",
            "retargeting.keep_interactions",
            settings,
            both | {"motion": "copy.motion", "original": "solve.pose", "interactions": "find.segments"},
        ),
    ):
        graph.add(name, kind, **parameters)
        for port, source in inputs.items():
            graph.link(source, f"{name}.{port}")
    result = graph.run(keep=["solve.pose", "copy.motion", "find.segments"], cache=False)
    copied, kept, carried = result["copy.motion"], result["keep.motion"], result["keep.objects"].positions[:, 0]
    touches = [one for one in result["find.segments"].items if one.details["kind"] != "look"]
    take, sip, put = (slice(round(start * RATE), round(end * RATE) + 1) for start, end in CONTACTS)
    at_mug = np.r_[take, put]

    def speeds(motion, name):
        turns = Rotation.from_quat(motion.rotations[:, NAMES.index(name)].copy())
        return (turns[1:] * turns[:-1].inv()).magnitude()

    profiles = np.array([[speeds(motion, name) for motion in (kept, result["solve.pose"])] for name in ARM[:2]])
    moves = [slice(*ends) for ends in np.round(RATE * np.r_[0.5, np.ravel(CONTACTS), 6.5]).astype(int).reshape(4, 2)]
    return Outcome(
        touches=[(one.label, one.details["kind"]) for one in touches],
        late_frames=RATE
        * np.array([(one.start - start, one.end - end) for one, (start, end) in zip(touches, CONTACTS)]),
        copied_miss=np.linalg.norm(palm(copied, GRIP) - mug, axis=1)[at_mug].min(),
        mug_miss=np.linalg.norm(palm(kept, GRIP) - mug, axis=1)[at_mug].max(),
        mouth_miss=np.linalg.norm(carried - on_head(kept, character, MOUTH), axis=1)[sip].max(),
        gaze=gaze_error(kept, character, mug)[at_mug].max(),
        correlations=[
            np.corrcoef(pair[:, move])[0, 1]
            for pair, name in zip(profiles, ARM)
            for move in moves
            if speeds(truth, name)[move].sum() > LEAST_TURN
        ],
        whole_correlations=np.array([np.corrcoef(pair)[0, 1] for pair in profiles]),
        frames_kept=np.array_equal(kept.times, truth.times),
        warnings=result.warnings,
    )
