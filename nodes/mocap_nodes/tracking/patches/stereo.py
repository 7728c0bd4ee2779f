"""What calibrated cameras add: epipolar lines, and a filter in the world for each marker."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mocap_core import Camera
from mocap_core.arrays import Floats
from mocap_core.lenses import lens_of, project, undistort_by
from mocap_nodes.tracking.patches.patch import COASTING_FRAMES, Patch
from mocap_nodes.tracking.patches.point_filter import PointFilter

NOISE_METRES, AGILITY_METRES = 0.003, 0.01
LEAST_LEEWAY_METRES = 0.05
SHUTTER_SLACK = 0.5
"""Frames by which cameras that are matched to the nearest frame may still be apart."""


def fundamental_matrix(first: Camera, second: Camera) -> Floats:
    """Return F, for which `b @ F @ a` is zero when a and b are one point's undistorted pixels in the two cameras."""
    rotation = second.rotation @ first.rotation.T
    baseline = second.translation - rotation @ first.translation
    essential = np.cross(baseline, rotation, axisb=0, axisc=0)
    return np.linalg.inv(second.matrix).T @ essential @ np.linalg.inv(first.matrix)


class Stereo:
    """Two or more cameras, and where each marker is in their world. Views and markers go by index."""

    def __init__(self, cameras: Sequence[Camera], markers: int, gate: float) -> None:
        """`gate` is how many pixels a still marker may lie from its epipolar line."""
        self._cameras, self._gate = cameras, gate
        self._lenses = [lens_of(camera)[np.newaxis] for camera in cameras]
        self._eyes = [camera.position for camera in cameras]
        pairs = itertools.permutations(range(len(cameras)), 2)
        self._matrices = {(a, b): fundamental_matrix(cameras[a], cameras[b]) for a, b in pairs}
        self._rays: dict[tuple[int, bytes], Floats] = {}
        self._filters: list[PointFilter | None] = [None] * markers
        self._unplaced = [0] * markers
        """Frames since two views last saw each marker."""
        self._surprises = [0.0] * markers
        """The recent RMS error of each one's predictions, in metres."""
        self.disagreements = 0
        """How many markers were refused in this frame for lying off their epipolar lines."""

    def gate(self, patch: Patch) -> float:
        """Return how many pixels a marker may lie from its line at its present speed."""
        return self._gate + SHUTTER_SLACK * patch.speed

    def off_line(self, leader: int, seen: Floats, follower: int, place: Floats) -> float:
        """Return the pixels from a place in one view to the epipolar line of what another view has seen."""
        a, b = (self._cameras[view].matrix @ self._ray(view, at) for view, at in ((leader, seen), (follower, place)))
        line = self._matrices[leader, follower] @ a
        return abs(float(line @ b)) / max(math.hypot(line[0], line[1]), 1e-300)

    def line(self, marker: int, leader: int, seen: Floats, follower: int, near: Floats) -> tuple[Floats, Floats] | None:
        """Return the likeliest pixel on an epipolar line, and the line's direction there.

        That is the marker's predicted depth if it has one, or else the nearest to a pixel of the follower.
        """
        direction, known = self._direction(leader, seen), self._filters[marker]
        point = known.position if known else self._meeting({leader: seen, follower: near})
        depth = (point - self._eyes[leader]) @ direction
        here, on = project(self._cameras[follower], self._eyes[leader] + np.outer((depth, 1.01 * depth), direction))
        length = math.dist(here, on)
        return (here, (on - here) / length) if length > 0 else None

    def off_prediction(self, marker: int, view: int, place: Floats) -> float:
        """Return the metres from a marker's predicted point to the ray through a pixel, or 0 if it has none."""
        if not (known := self._filters[marker]):
            return 0.0
        return math.dist(known.position, self._on_ray(view, place, known.position))

    def leeway(self, marker: int) -> float:
        """Return how many metres from its predicted point a marker may be."""
        known = self._filters[marker]
        speed = math.hypot(*known.velocity) if known else 0.0
        return (max(LEAST_LEEWAY_METRES, 3 * self._surprises[marker]) + speed / 2) * (1 + self._unplaced[marker])

    def expected(self, marker: int, view: int) -> Floats | None:
        """Return the pixel of a marker's point in the world, if it has one."""
        known = self._filters[marker]
        place = project(self._cameras[view], known.position) if known else np.array([math.nan])
        return place if (np.abs(place) < 2 * max(self._cameras[view].size)).all() else None

    def predict(self, frames: float) -> None:
        """Begin a frame."""
        self._rays.clear()
        self.disagreements = 0
        for known in filter(None, self._filters):
            known.predict(frames)

    def settle(self, marker: int, patches: Sequence[Patch]) -> None:
        """Take in what each view saw of a marker, and put it where the world has it in those that did not."""
        seen = {view: patch.centre for view, patch in enumerate(patches) if patch.state != "hidden"}
        known = self._filters[marker]
        if len(seen) > 1 and np.isfinite(point := self._meeting(seen)).all():
            corrected = any(patch.state == "manual" for patch in patches)
            if known is None or corrected or self._unplaced[marker] > COASTING_FRAMES:
                self._filters[marker] = PointFilter(point, NOISE_METRES, AGILITY_METRES, accelerates=True)
            else:
                miss = math.dist(point, known.position)
                self._surprises[marker] = math.sqrt(0.6 * self._surprises[marker] ** 2 + 0.4 * miss**2)
                known.correct(point)
            self._unplaced[marker] = 0
        else:
            self._unplaced[marker] += 1
            if known and len(seen) == 1:
                known.follow(self._on_ray(*seen.popitem(), known.position))
        for view, patch in enumerate(patches):
            if patch.state == "hidden" and (place := self.expected(marker, view)) is not None:
                patch.centre = place
                patch.filter.shift(place - patch.filter.position)

    def _ray(self, view: int, place: Floats) -> Floats:
        key = view, place.tobytes()
        if key not in self._rays:
            self._rays[key] = np.append(undistort_by(self._lenses[view], place), 1)
        return self._rays[key]

    def _direction(self, view: int, place: Floats) -> Floats:
        ray = self._ray(view, place) @ self._cameras[view].rotation
        return ray / math.hypot(*ray)

    def _on_ray(self, view: int, place: Floats, point: Floats) -> Floats:
        direction = self._direction(view, place)
        return self._eyes[view] + (point - self._eyes[view]) @ direction * direction

    def _meeting(self, seen: dict[int, Floats]) -> Floats:
        """Return the point nearest to the rays through a pixel in each of some views."""
        directions = np.array([self._direction(view, place) for view, place in seen.items()])
        across = np.eye(3) - directions[:, :, np.newaxis] * directions[:, np.newaxis]
        pulls = sum(own @ self._eyes[view] for own, view in zip(across, seen))
        return np.linalg.solve(across.sum(axis=0) + 1e-12 * np.eye(3), pulls)
