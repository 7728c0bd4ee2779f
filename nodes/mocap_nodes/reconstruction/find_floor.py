"""Finds which way is up and where the floor is, since a calibration's world may have any axes."""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from graph_engine import Each, Node
from mocap_core import Camera, PointTracks
from mocap_core.arrays import Floats
from mocap_core.body import FOOT_PARTS, SIDES

# Rotations that make each axis Y. That of +Z is the one that OpenSim's users know: (x, y, z) becomes (y, z, x).
_TO_Y_UP = {
    "+x": [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
    "+y": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "+z": [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    "-x": [[0, 0, -1], [-1, 0, 0], [0, 1, 0]],
    "-y": [[1, 0, 0], [0, -1, 0], [0, 0, -1]],
    "-z": [[0, -1, 0], [0, 0, -1], [1, 0, 0]],
}
_METRES_ABOVE_SOLE = {"ankle": 0.075, **dict.fromkeys(FOOT_PARTS, 0.02)}

MOST_LEAN = math.radians(30)
SURELY_LEVEL = math.radians(3)
PLATFORM_METRES = (-0.25, 0.6)  # Feet this far from a calibration's zero plane suggest that it was laid on the floor.
SAME_FLOOR_METRES = 0.03
SLOPE_SPAN_METRES = 0.3  # The feet must travel about this far before they say more about the slope than posture does.


class Stage(NamedTuple):
    """The take and the cameras in the upright world."""

    points: PointTracks
    cameras: Each[Camera] | None


class FindFloor(Node):
    """Stand a take upright: Y up, with the floor at zero.

    A calibration that was laid on the floor keeps its own axes, renamed. For any other, up comes from the performer.
    """

    up: Literal["auto", "+x", "+y", "+z", "-x", "-y", "-z"] = Field("auto", description="The calibration's up axis.")
    floor: float | None = Field(
        None, description="The floor's height along that axis, in metres. By default, where the feet stand."
    )

    def process(self, points: PointTracks, cameras: Each[Camera] | None = None) -> Stage:
        rotation = self._rotation(points, cameras)
        upright = points.positions @ rotation.T
        floor = self._floor(points.names, upright)
        shift = np.array([0.0, -floor, 0.0])
        moved = {
            name: camera.replace(
                rotation=camera.rotation @ rotation.T,
                translation=camera.translation - camera.rotation @ rotation.T @ shift,
            )
            for name, camera in (cameras or {}).items()
        }
        return Stage(points.replace(positions=upright + shift), Each(moved) or None)

    def _rotation(self, points: PointTracks, cameras: Each[Camera] | None) -> Floats:
        axis: str | None = self.up
        if self.up == "auto":
            body = body_up(points)
            if body is None:
                self.context.note("There are no body points to tell up from, so the calibration's axes were kept.")
                return np.eye(3)
            axis = level_axis(points, body, list((cameras or {}).values()))
            if axis is None:
                self.context.note("No axis of the calibration is level, so up was taken from the performer.")
                return level_by_feet(points, body)
        self.context.note(f"The calibration's {str(axis).upper()} axis is up. It became Y.")
        return np.array(_TO_Y_UP[str(axis)], dtype=np.float64)

    def _floor(self, names: tuple[str, ...], upright: Floats) -> float:
        if self.floor is not None:
            return self.floor
        floor = floor_height(names, upright)
        if floor is None or abs(floor) < SAME_FLOOR_METRES:
            return 0.0
        self.context.note(f"The feet stand at {floor:+.2f} m in the calibration. That height became the floor.")
        return floor


def body_up(points: PointTracks) -> Floats | None:
    """Return the usual direction from the ankles (or else the hips) to the shoulders, favouring stretched poses."""
    for low in ("ankle", "hip"):
        wanted = [f"{side}_{part}" for part in ("shoulder", low) for side in SIDES]
        if set(wanted) <= set(points.names):
            ends = points.positions[:, [points.names.index(name) for name in wanted]]
            spans = ends[:, :2].mean(axis=1) - ends[:, 2:].mean(axis=1)
            spans = spans[np.isfinite(spans[:, 0])]
            if len(spans):
                lengths = np.linalg.norm(spans, axis=1)
                up = np.median(spans[lengths >= np.median(lengths)], axis=0)
                return up / np.linalg.norm(up)
    return None


def level_axis(points: PointTracks, body: Floats, cameras: list[Camera]) -> str | None:
    """Return the calibration's own up axis, if it has one.

    Nearness to the body's axis is not enough, since a world tied to a tilted camera is near too. The zero plane must
    also lie at the feet. The tops of the pictures are a second opinion, for a performer who lies down.
    """
    tops = [
        Rotation.from_euler("z", -one.quarter_turns * math.pi / 2).apply([0, -1, 0]) @ one.rotation for one in cameras
    ]
    for hint in (body, np.mean(tops, axis=0)) if tops else (body,):
        for axis, rows in _TO_Y_UP.items():
            lean = math.acos(np.clip(hint @ rows[1] / np.linalg.norm(hint), -1, 1))
            lowest = np.nanpercentile(points.positions @ np.array(rows[1]), 2)
            on_floor = PLATFORM_METRES[0] < lowest < PLATFORM_METRES[1]
            if (lean < MOST_LEAN and on_floor) or (lean < SURELY_LEVEL and hint is body):
                return axis
    return None


def level_by_feet(points: PointTracks, body: Floats) -> Floats:
    """Return the rotation that makes `body` up, corrected by the slope of the ground that the feet covered."""
    rotation = Rotation.align_vectors([0, 1, 0], body)[0]
    soles = _lowest_soles(points.names, points.positions @ rotation.as_matrix().T)
    weights, slope = np.ones(len(soles)), np.zeros(2)
    for _ in range(10 if len(soles) else 0):
        centred = soles - np.average(soles, axis=0, weights=weights)
        ground, heights = centred[:, [0, 2]], centred[:, 1]
        weighted = ground.T * weights / weights.sum()
        slope = np.linalg.solve(weighted @ ground + (SLOPE_SPAN_METRES / 3) ** 2 * np.eye(2), weighted @ heights)
        weights = 1 / (1 + ((heights - ground @ slope) / SAME_FLOOR_METRES) ** 2)
    # A steeper slope is a staircase or a jump, not an error of posture.
    if np.linalg.norm(slope) < math.tan(MOST_LEAN / 2):
        rotation = Rotation.align_vectors([0, 1, 0], [-slope[0], 1, -slope[1]])[0] * rotation
    return rotation.as_matrix()


def floor_height(names: tuple[str, ...], upright: Floats) -> float | None:
    """Return the height at which the lower foot rests, given Y-up positions (time, point, 3). None with no feet."""
    soles = _lowest_soles(names, upright)
    return float(np.percentile(soles[:, 1], 25)) if len(soles) else None


def _lowest_soles(names: tuple[str, ...], upright: Floats) -> Floats:
    """Return the lowest place under the feet, (frame, 3), for the frames that show a foot."""
    clearances = np.array([_METRES_ABOVE_SOLE.get(name.partition("_")[2], np.nan) for name in names])
    heights = np.nan_to_num(upright[..., 1] - clearances, nan=np.inf)
    frames, lowest = np.arange(len(upright)), heights.argmin(axis=1)
    soles = upright[frames, lowest]
    soles[:, 1] = heights[frames, lowest]
    return soles[np.isfinite(soles[:, 1])]
