"""Follows rigid bodies among unlabelled points."""

import math
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from graph_engine import InputError, Node
from mocap_core import Cloud, Points, Pose, Skeleton
from mocap_core.arrays import Floats, Ints
from mocap_nodes.markers.pieces import distances, known_positions, pair_off
from mocap_nodes.markers.rigid_fit import MOST_MARKERS, Fits, Shape

TOP_ACCELERATION = 100.0
"""Metres a second squared. It bounds how far from its extrapolation a body is still taken to be the same."""
MEMORY_SECONDS = 0.25
ROLL_DECAY = 0.1
"""The share of its speed that an unmeasured roll loses in a frame."""

Stage = Literal["follow", "whole", "part", "pair"]
"""Near the extrapolation; anywhere by four markers; by three; and by two."""


class TrackBodies(Node):
    """Find each rigid body's position and rotation among unlabelled points, though some markers are hidden or merged.

    A body that cannot be found is NaN. With only two markers left, it keeps its roll about them for a while.
    """

    tolerance: float = Field(0.008, gt=0, le=0.2, description="Metres by which a marker may be off its place.")
    patience: float = Field(0.5, ge=0, le=60, description="Seconds for which a body is followed by two markers.")

    def open(self) -> None:
        self._bodies: list[Body] = []

    def process(
        self,
        cloud: Annotated[Cloud | Points, "Any names are ignored."],
        bodies: Annotated[Skeleton, "From `markers.define_bodies`."],
        time: float,
    ) -> Annotated[Pose, "A root joint for each body."]:
        self._bodies = self._bodies or self._start(bodies)
        points = known_positions(cloud)
        clutter = len(points) > len(bodies.sites)
        translations, rotations = np.full((len(self._bodies), 3), np.nan), np.full((len(self._bodies), 4), np.nan)
        waiting = dict(enumerate(self._bodies))
        # The surest finds take their points first, so that no body is found on another's markers.
        for stage in get_args(Stage):
            for index, body in list(waiting.items()):
                if len(points) >= 2 and (used := body.find(points, time, stage, clutter, self.patience)) is not None:
                    translations[index], rotations[index] = body.shift, body.rotation
                    points = np.delete(points, used, axis=0)
                    del waiting[index]
        return Pose(skeleton=bodies, translations=translations, rotations=rotations)

    def finish(self) -> None:
        if lost := [body.name for body in self._bodies if body.time == -math.inf]:
            self.context.warn(f"Never found: {', '.join(lost)}. Define them again, or raise 'tolerance'.")

    def _start(self, bodies: Skeleton) -> list["Body"]:
        markers = [[site.offset for site in bodies.sites if site.joint == own] for own in range(len(bodies.names))]
        if set(bodies.parents) != {-1} or not all(3 <= len(own) <= MOST_MARKERS for own in markers):
            raise InputError("This skeleton is not a set of rigid bodies. Link a markers.define_bodies node.")
        return [Body(name, np.array(own), self.tolerance) for name, own in zip(bodies.names, markers)]


class Body:
    """One body's latest placement, and how it is moving."""

    def __init__(self, name: str, markers: Floats, tolerance: float) -> None:
        self.name, self._shape, self._tolerance = name, Shape(markers, tolerance), tolerance
        self.shift, self.rotation, self._turn = np.zeros(3), np.array([0.0, 0, 0, 1]), np.eye(3)
        self._velocity, self._spin = np.zeros((2, 3))
        self.time = self._fitted = -math.inf

    def find(self, points: Floats, time: float, stage: Stage, clutter: bool, patience: float) -> Ints | None:
        """Try one way to find the body, and return the points that it took."""
        age, markers = time - self.time, self._shape.markers
        recent = age <= MEMORY_SECONDS
        reach = 3 * self._tolerance + TOP_ACCELERATION * age**2 / 2 if recent else 0.0
        turn = Rotation.from_rotvec(self._spin * age if recent else (0, 0, 0)).as_matrix() @ self._turn
        shift = self.shift + (self._velocity * age if recent else 0)
        expected = markers @ turn.T + shift
        if stage == "pair":
            followed = recent and time - self._fitted <= patience
            return self._hold(points, time, turn, expected, reach) if followed else None
        if stage == "follow" and not recent:
            return None
        if stage == "follow":
            fits = self._shape.refine(turn[np.newaxis], shift[np.newaxis], points, reach)
        else:
            fits = self._shape.search(points)
        moved = np.linalg.norm(markers @ fits.turns.mT + fits.shifts[:, np.newaxis] - expected, axis=2).mean(axis=1)
        near = moved <= reach
        # Among many points, some three lie like any three markers by chance.
        least = {"follow": max(3, 0.7 * len(markers)), "whole": min(4, len(markers)), "part": 3}[stage]
        able = (fits.counts >= least) & (near | (fits.counts > 3) | (len(markers) == 3) | (not clutter and not recent))
        if not able.any():
            return None
        doubt = fits.errors / self._tolerance + (np.minimum(moved / reach, 1.5) if recent else 0)
        return self._take(fits, int(np.where(able, fits.counts - doubt, -np.inf).argmax()), time)

    def _take(self, fits: Fits, best: int, time: float) -> Ints:
        self._move(fits.turns[best], fits.shifts[best], time)
        self._fitted = time
        return fits.matches[best][fits.matches[best] >= 0]

    def _hold(self, points: Floats, time: float, turn: Floats, expected: Floats, reach: float) -> Ints | None:
        """Place the body on two markers, by the least turn from where it was heading."""
        apart = distances(expected, points)
        markers, found = pair_off(apart, reach)
        nearest = np.argsort(apart[markers, found])[:2]
        if len(nearest) < 2:
            return None
        before, after = expected[markers[nearest]], points[found[nearest]]
        if abs(math.dist(*before) - math.dist(*after)) > self._tolerance:
            return None
        turn = Rotation.align_vectors(after[1] - after[0], before[1] - before[0])[0].as_matrix() @ turn
        self._move(turn, after.mean(axis=0) - turn @ self._shape.markers[markers[nearest]].mean(axis=0), time)
        axis = (after[1] - after[0]) / math.dist(*after)
        self._spin -= ROLL_DECAY * (self._spin @ axis) * axis
        return found[nearest]

    def _move(self, turn: Floats, shift: Floats, time: float) -> None:
        age, rotation = time - self.time, Rotation.from_matrix(turn)
        self._velocity, self._spin = np.zeros((2, 3))
        if 0 < age <= MEMORY_SECONDS:
            self._velocity = (shift - self.shift) / age
            self._spin = (rotation * Rotation.from_quat(self.rotation).inv()).as_rotvec() / age
        quaternion = rotation.as_quat()
        self.rotation = quaternion if quaternion @ self.rotation >= 0 else -quaternion
        self._turn, self.shift, self.time = turn, shift, time
