"""A humanoid as sixteen particles that trackers drag about (Tang and others 1998), and its way back to rotations."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from graph_engine import InputError
from mocap_core import Points, Pose, Skeleton
from mocap_core.arrays import Floats, Ints, kernel, readonly
from mocap_core.body import LIMB_POINTS, SIDES
from mocap_nodes.kinematics.first_guess import best_turn
from mocap_nodes.kinematics.particles import Hint, Link, Particles
from mocap_nodes.kinematics.sequential_body import CHEST, FORWARDS, HEAD, PELVIS, POINT_ROLES, TARGETS, Body
from mocap_nodes.kinematics.sequential_facing import find_facing, first_memory
from mocap_nodes.kinematics.sequential_limbs import MOST_FLEXION_RADIANS
from mocap_nodes.kinematics.solve_sequential_ik import SequentialSolver, rows_of
from mocap_nodes.kinematics.spatial import about, add, clip, cross, dot, known, minus, put, rotate, vector

PARTICLES = ("pelvis", "head", *LIMB_POINTS, "waist", "chest")
TRACKABLE = PARTICLES[:-2]
MOST_STRAY_RADIANS = 0.25
TRUNK_MASS = 3.0  # An elbow's or a knee's is 1.

# Shares of the distance in the T-pose, which stand for the limits of the back and the neck.
FLANK_RANGE = (0.7, 1.1)
DIAGONAL_RANGE = (0.75, 1.05)
NECK_RANGE = (0.85, 1.15)
BACK_RANGE = (0.75, 1.05)

_FOLDED_COSINE = math.cos(MOST_FLEXION_RADIANS)
_ROW = {name: row for row, name in enumerate(PARTICLES)}
_TARGET_PARTICLES = readonly([_ROW.get(name, -1) for name in TARGETS], np.int64)
_BRACES = readonly(
    [
        (PELVIS, _ROW["left_hip"], _ROW["right_hip"], _ROW["waist"]),
        (CHEST, _ROW["left_shoulder"], _ROW["right_shoulder"], _ROW["chest"]),
    ],
    np.int64,
)


class ShakeSolver:
    """Solves one skeleton frame after frame. Trackers are points named as in `TRACKABLE`."""

    def __init__(self, skeleton: Skeleton, roles: Mapping[str, str] | None = None, *, limits: bool = True) -> None:
        self._rotations = SequentialSolver(skeleton, roles, collisions=False)
        self.particles = _particle_body(self._rotations.body, limits=limits)
        self._time = -math.inf
        self._memory, self._facing = first_memory(self._rotations.body), np.zeros((1, 3, 3))
        self._names: tuple[str, ...] | None = None

    def solve(self, points: Points, time: float) -> Pose | None:
        """Return the pose, or None until three trackers have been seen together."""
        if points.names != self._names:
            if sum(name in points.names for name in TRACKABLE) < 3:
                raise InputError(f"SHAKE needs at least three points named from: {', '.join(TRACKABLE)}.")
            self._names = points.names
            self._rows = rows_of((*TRACKABLE, None, None, *TARGETS), points.names)
        given = np.where(self._rows[:, None] >= 0, points.positions[self._rows], np.nan)
        trackers, targets = given[: len(PARTICLES)], given[len(PARTICLES) :]
        if self._time == -math.inf and np.isfinite(trackers).all(axis=1).sum() < 3:
            return None
        self.follow(trackers, time)
        _complete(targets, self.particles.positions, _TARGET_PARTICLES, _BRACES)
        translations, rotations = self._rotations.solve(np.array([time]), targets[None])
        return Pose(skeleton=self._rotations.body.skeleton, translations=translations[0], rotations=rotations[0])

    def follow(self, trackers: Floats, time: float) -> tuple[int, float]:
        """Move the particles as `Particles.follow` does, with a hint of the way that the body should face."""
        places, trackers = self.particles.positions, readonly(trackers)
        if self._time == -math.inf:
            _lay_on(places, trackers)
            self.particles.follow(trackers)
        points = np.where(_TARGET_PARTICLES[:, None] >= 0, places[_TARGET_PARTICLES], np.nan)
        step, self._time = max(time - self._time, 1e-6), time
        find_facing(points[None], np.array([step]), self._rotations.body.leg, self._memory, self._facing)
        _turn_braces(places, trackers, self._facing[0], _BRACES)
        return self.particles.follow(trackers)


def _particle_body(body: Body, *, limits: bool = True) -> Particles:
    """Return a T-pose of `PARTICLES`, with a braced pelvis and a braced chest that meet at the waist."""
    joints = body.places[[body.roles.joints[POINT_ROLES[name]] for name in TRACKABLE]]
    hips, shoulders = (joints[[_ROW[f"{side}_{part}"] for side in SIDES]].mean(axis=0) for part in ("hip", "shoulder"))
    # A flat brace would be floppy, so the waist and the chest lie behind the joints, where the backbone is.
    behind = np.array([0, 0, -0.12 * np.linalg.norm(shoulders - hips)])
    places = np.vstack([joints, (hips + shoulders) / 2 + behind, shoulders + behind])

    def link(first: str, second: str, shares: tuple[float, float] = (1, 1)) -> Link:
        span = math.dist(places[_ROW[first]], places[_ROW[second]])
        return Link(_ROW[first], _ROW[second], shares[0] * span, shares[1] * span)

    braces = ("pelvis", "left_hip", "right_hip", "waist"), ("waist", "left_shoulder", "right_shoulder", "chest")
    links = [*(link(*pair) for brace in braces for pair in combinations(brace, 2)), link("chest", "head", NECK_RANGE)]
    ranges, hints = [link("pelvis", "head", BACK_RANGE)], []
    for side, other in (SIDES, SIDES[::-1]):
        ranges.append(link(f"{side}_shoulder", f"{side}_hip", FLANK_RANGE))
        ranges.append(link(f"{side}_shoulder", f"{other}_hip", DIAGONAL_RANGE))
        ranges.append(link(f"{side}_shoulder", "head", NECK_RANGE))
        for parts, across in ((("shoulder", "elbow", "wrist"), SIDES[::-1]), (("hip", "knee", "ankle"), SIDES)):
            root, hinge, end = (f"{side}_{part}" for part in parts)
            upper, lower = link(root, hinge), link(hinge, end)
            folded = math.sqrt(upper.most**2 + lower.most**2 + 2 * upper.most * lower.most * _FOLDED_COSINE)
            links += [upper, lower]
            ranges.append(Link(_ROW[root], _ROW[end], folded, 1.01 * (upper.most + lower.most)))
            hints.append(Hint(_ROW[root], _ROW[hinge], _ROW[end], *(_ROW[f"{way}_{parts[0]}"] for way in across)))
    masses = np.array([1.0 if name.endswith(("elbow", "wrist", "knee", "ankle")) else TRUNK_MASS for name in PARTICLES])
    return Particles(places, masses, links + ranges if limits else links, hints)


def _lay_on(places: Floats, trackers: Floats) -> None:
    """Move the whole body rigidly to fit three or more trackers."""
    seen = np.isfinite(trackers).all(axis=1)
    centred, middle = places - places[seen].mean(axis=0), trackers[seen].mean(axis=0)
    places[:] = best_turn(centred[seen], trackers[seen] - middle).apply(centred) + middle


@kernel
def _turn_braces(places: Floats, trackers: Floats, facing: Floats, braces: Ints) -> None:
    """Turn an untracked brace back if it has strayed, since links alone would let a body end up backward."""
    up = vector(facing, 0)
    for row in range(len(braces)):
        _, left, right, back = braces[row]
        line, wanted = minus(vector(places, left), vector(places, right)), vector(facing, 1 + row)
        angle = math.atan2(dot(cross(line, wanted), up), dot(line, wanted))
        excess = angle - clip(angle, -MOST_STRAY_RADIANS, MOST_STRAY_RADIANS)
        if excess and not known(vector(trackers, left)) and not known(vector(trackers, right)):
            middle = add(vector(places, right), line, 0.5)
            for particle in (left, right, back):
                put(
                    places,
                    particle,
                    add(middle, rotate(about(up, excess), minus(vector(places, particle), middle)), 1.0),
                )


@kernel
def _complete(targets: Floats, places: Floats, particles: Ints, braces: Ints) -> None:
    """Give sequential IK a particle for each untracked point, and the way that each brace faces.

    A tracker's own `_up` and `_forward` points stay, and give twist.
    """
    for target in range(len(targets)):
        if particles[target] >= 0 and not known(vector(targets, target)):
            put(targets, target, vector(places, particles[target]))
    up = minus(vector(targets, HEAD), vector(targets, PELVIS))
    for row in range(len(braces)):
        part, left, right, _ = braces[row]
        if not known(vector(targets, FORWARDS + part)):
            forward = cross(minus(vector(places, left), vector(places, right)), up)
            put(targets, FORWARDS + part, add(vector(targets, part), forward, 1.0))
