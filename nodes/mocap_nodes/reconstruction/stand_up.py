"""Finds up and the floor from the performer, for points that one camera of unknown tilt and height has given.

A stretched body is taken to be upright. The origin is on the floor under the performer's first place, and the camera
looks along -Z, so someone who faces it faces +Z.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from graph_engine import InputError, Node
from mocap_core import Camera, Points, PointTracks
from mocap_core.arrays import Floats, Ints
from mocap_core.body import SIDES
from mocap_nodes.reconstruction.lift_body import GUESS_ERROR_METRES

MOST_TILT = math.radians(60)  # A body further than this from the picture's up is lying or tumbling.
STRETCH_POWER = 20
LEVEL_CAMERA_SECONDS = 1e-3
UP_MEMORY_SECONDS = 30.0
SOLE_METRES = 0.02
RESTING_SECONDS = 0.3
SAME_FLOOR_METRES = 0.25

NEAR_FLOOR_METRES = 0.06
SETTLING_SECONDS = 0.08
LONGEST_FLIGHT_SECONDS = 0.9
STILL_METRES_A_SECOND = 0.5
SPEED_SECONDS = 0.05
CORRECTING_METRES = 3.0  # The shift that held the feet still fades over this much travel.

_PARTS = ("shoulder", "hip", "knee", "ankle", "heel", "toe")


class Stood(NamedTuple):
    """The take and its camera in the upright world."""

    points: PointTracks
    camera: Camera


class StandTake(Node):
    """Stand a take from one camera upright: Y up, and the lowest level on which the feet rest at zero."""

    def process(self, points: PointTracks, camera: Camera) -> Stood:
        bodies = points.positions[:, _rows(points.names)]
        bodies = bodies[np.isfinite(bodies).all(axis=(1, 2, 3))]
        if not len(bodies):
            raise InputError("No frame has a whole body, so up cannot be found. Link the points of a lift_body node.")
        step = float(np.median(np.diff(points.times))) if len(points.times) > 1 else 1.0
        rotation = _levelling(step * up_votes(bodies).sum(axis=0))
        bodies = bodies @ rotation.T
        soles = bodies[:, -2:, :, 1].min(axis=(1, 2)) - SOLE_METRES
        lowest = median_filter(soles, 2 * round(RESTING_SECONDS / step / 2) + 1, mode="mirror").min()
        origin = bodies[0, 1].mean(axis=0)
        origin[1] = np.median(soles[abs(soles - lowest) < SAME_FLOOR_METRES])
        turned = camera.rotation @ rotation.T
        moved = camera.replace(rotation=turned, translation=camera.translation + turned @ origin)
        pitch = math.degrees(math.asin(turned[2, 1]))
        self.context.note(
            f"Judging by the performer, the camera is {moved.position[1]:.1f} m above the floor "
            f"and looks {abs(pitch):.0f} degrees {'up' if pitch > 0 else 'down'}."
        )
        return Stood(points.replace(positions=points.positions @ rotation.T - origin), moved)


class StandLive(Node):
    """Stand points from one camera upright as they arrive, with the lower foot on the floor.

    Feet that are still in the picture correct the travel. The floor follows a performer who stays on another level.
    """

    def open(self) -> None:
        self._votes = np.zeros(3)
        self._before: Floats | None = None
        self._ankles: Floats | None = None
        self._time = self._grounded = -math.inf
        self._hips, self._shift = np.zeros(3), np.zeros(3)
        self._velocities = np.zeros((2, 2, 3))
        """Of the hips, then the ankles."""

    def process(self, points: Annotated[Points, "Already smoothed."], camera: Camera, time: float) -> Points:
        rows = _rows(points.names)
        body = points.positions[rows]
        if not np.isfinite(body).all():
            return points.replace(positions=np.full_like(points.positions, np.nan))
        before = body if self._before is None else self._before
        step, self._time, self._before = min(time - self._time, 0.1), time, body
        self._votes = self._votes * math.exp(-step / UP_MEMORY_SECONDS) + step * up_votes(body[np.newaxis])[0]
        rotation = _levelling(self._votes)
        # Travel is summed step by step, so that a better idea of up turns the body on the spot.
        hips = body[1].mean(axis=0)
        travel = rotation @ (hips - before[1].mean(axis=0))
        self._hips += travel
        soles = ((body[-2:] - hips) @ rotation[1]).min(axis=0) + self._hips[1] - SOLE_METRES
        settled = self._settle(float(soles.min()), time, step)
        self._hips[1] -= settled

        moves = body[[1, 3]] - before[[1, 3]]
        self._velocities += (1 - math.exp(-step / SPEED_SECONDS)) * (moves / step - self._velocities)
        sight = body[3] - camera.position
        speeds = np.linalg.norm(np.cross(self._velocities[1], sight), axis=1) / np.linalg.norm(sight, axis=1)
        planted = (speeds < STILL_METRES_A_SECOND) & (soles - settled < 2 * NEAR_FLOOR_METRES)
        if points.uncertainty is not None:
            planted &= points.uncertainty[rows[3]] < GUESS_ERROR_METRES
        positions = (points.positions - hips) @ rotation.T + self._hips
        if planted.any() and self._ankles is not None:
            self._shift -= (positions[rows[3]] - self._ankles)[planted].mean(axis=0) * [1, 0, 1]
        self._ankles = positions[rows[3]]
        if not planted.all():
            self._shift *= math.exp(-step * np.linalg.norm(self._velocities[0, 0]) / CORRECTING_METRES)
        return points.replace(positions=positions + self._shift)

    def _settle(self, lowest: float, time: float, step: float) -> float:
        """Return how far to lower the body, given the height of its lowest sole."""
        if lowest < 0 or math.isinf(self._grounded):
            self._grounded = time
            return lowest
        if lowest < NEAR_FLOOR_METRES:
            self._grounded = time
        elif time - self._grounded < LONGEST_FLIGHT_SECONDS:
            return 0.0
        return lowest * (1 - math.exp(-step / SETTLING_SECONDS))


def up_votes(bodies: Floats) -> Floats:
    """Return each frame's ankles-to-shoulders direction, the longer the straighter the body. See `_rows` for shapes."""
    spine = bodies[:, :4].mean(axis=2)
    spans = spine[:, 0] - spine[:, 3]
    reach = np.linalg.norm(spans, axis=1)
    stretch = reach / np.linalg.norm(np.diff(spine, axis=1), axis=2).sum(axis=1)
    standing = spans[:, 1] > math.cos(MOST_TILT) * reach
    return spans * (standing * stretch**STRETCH_POWER / reach)[:, None]


def _levelling(votes: Floats) -> Floats:
    """Return the rotation that makes the voted direction +Y and leaves the camera's heading alone."""
    up = votes + np.array([0, LEVEL_CAMERA_SECONDS, 0])
    up /= np.linalg.norm(up)
    right = np.cross(up, [0, 0, 1])
    right /= np.linalg.norm(right)
    return np.array([right, up, np.cross(right, up)])


def _rows(names: tuple[str, ...]) -> Ints:
    """Return the indices (part, side) of `_PARTS`."""
    try:
        return np.array([[names.index(f"{side}_{part}") for side in SIDES] for part in _PARTS])
    except ValueError:
        raise InputError(f"The points need both sides' {', '.join(_PARTS)}. Link those of a lift_body node.") from None
