"""From labelled markers to the targets of sequential IK (Unzueta 2009).

Three markers give a segment's place and orientation, two its place and axis, and one an elbow's or a knee's swivel.
Each segment is fitted as a rigid body to whichever of its markers show, so a hidden one costs nothing.
"""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Points, PointTracks
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.landmarks import plain_label
from mocap_nodes.kinematics.marker_sets import assign_markers

# Metres to the left, up and forward, for the left side of someone whose head markers stand at `USUAL_HEAD_METRES`.
USUAL_HEAD_METRES = 1.66
FROM_PELVIS_MARKERS = {"pelvis": (0, -0.03, 0.02), "left_hip": (0.085, -0.09, 0.02), "right_hip": (-0.085, -0.09, 0.02)}
FROM_HEAD_MARKERS = {"head": (0, -0.09, -0.02), "left_ear": (0.075, -0.05, -0.02), "right_ear": (-0.075, -0.05, -0.02)}
SHOULDER_DEPTH_METRES = 0.045
HALF_WIDTH_METRES = {"elbow": 0.035, "knee": 0.055, "ankle": 0.04}
AXIS_METRES = 0.1

_UP = np.array([0.0, 1.0, 0.0])


class FindMarkerTargets(Node):
    """Turn labelled body markers into the points that drive sequential IK and size a skeleton.

    The common full-body sets' names are known. Offsets come from the moment of `neutral` that is most like standing
    still and upright: give it a static trial, or the take itself.
    """

    parts: dict[str, tuple[str, ...]] = Field(
        {},
        description="Markers by part, for other sets: pelvis, chest, head, and left_ or right_ shoulder, elbow, wrist "
        "(thumb's side first), hand, knee, ankle and foot (heel first).",
    )

    def open(self) -> None:
        self._body: MarkerBody | None = None

    def process(self, markers: Points, neutral: PointTracks) -> Points:
        self._body = self._body or MarkerBody(neutral, self.parts)
        points = self._body.locate(dict(zip(markers.names, markers.positions)))
        return Points(names=tuple(points), positions=np.array(list(points.values())))


class Segment:
    """Markers that move as one, and the points that ride with them. `axes` holds left, up and forward as columns."""

    def __init__(self, markers: dict[str, Floats], axes: Floats, points: dict[str, Floats]) -> None:
        self.names, self.axes = list(markers), axes
        self._shape = np.array(list(markers.values())) @ axes
        self._riders = {name: place @ axes for name, place in points.items()}

    def locate(self, markers: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the riding points. What the visible markers leave open of the orientation stays as it was."""
        now = np.array([markers.get(name, np.full(3, np.nan)) for name in self.names])
        seen = np.isfinite(now).all(axis=1)
        if not seen.any():
            return dict.fromkeys(self._riders, np.full(3, np.nan))
        middle, centre = now[seen].mean(axis=0), self._shape[seen].mean(axis=0)
        left, _, right = np.linalg.svd((now[seen] - middle).T @ (self._shape[seen] - centre) + 1e-7 * self.axes)
        self.axes = left * [1, 1, np.linalg.det(left @ right)] @ right
        return {name: middle + self.axes @ (place - centre) for name, place in self._riders.items()}


class MarkerBody:
    """A performer's segments, calibrated from a neutral pose."""

    def __init__(self, neutral: PointTracks, overrides: Mapping[str, tuple[str, ...]]) -> None:
        tracks = zip(neutral.names, neutral.positions.swapaxes(0, 1))
        self._tracks = {name: track for name, track in tracks if np.isfinite(track).any()}
        self._parts = assign_markers(list(self._tracks), overrides)
        # Standing is when the head and the ankles are most nearly above and below the pelvis.
        ends = np.array([self._middle(part) for part in ("head", "left_ankle", "right_ankle")])
        unrest = np.linalg.norm((ends - self._middle("pelvis"))[..., ::2], axis=2).sum(axis=0)
        self._unrest = np.nan_to_num(unrest, nan=1e3)
        frame = self._best_frame(["head", "left_ankle"], self._unrest)
        self._size = (ends[0, frame, 1] - ends[1, frame, 1] + 0.07) / USUAL_HEAD_METRES
        if not self._size > 0.2:
            raise InputError("The head's markers are not above the ankles'. Set the reader's up axis and unit.")
        self._segments = {"pelvis": self._trunk("pelvis", FROM_PELVIS_MARKERS)}
        self._segments["head"] = self._trunk("head", FROM_HEAD_MARKERS)
        if len(self._parts["chest"]) >= 3:
            self._segments["chest"] = self._trunk("chest", {"chest": (0, 0, 0)})
        for side in SIDES:
            self._segments |= {f"{side}_wrist": self._hand(side), f"{side}_ankle": self._foot(side)}

    def locate(self, markers: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the targets and the limb points for one frame."""
        points: dict[str, Floats] = {}
        for segment in self._segments.values():
            points |= segment.locate(markers)
        hips = self._segments["pelvis"].axes
        chest = self._segments.get("chest", self._segments["pelvis"]).axes
        for side, sign in zip(SIDES, (1, -1)):
            shoulder = self._joint(markers, f"{side}_shoulder", np.zeros(3))
            shoulder = shoulder - self._size * SHOULDER_DEPTH_METRES * chest[:, 1]
            # An elbow's outer side turns from outward to upward as the arm is raised sideways.
            arm = _unit(self._joint(markers, f"{side}_elbow", np.zeros(3)) - shoulder)
            outward = sign * chest[:, 0]
            outer = outward - (outward @ arm) / max(1 - float(chest[:, 1] @ arm), 0.5) * (arm - chest[:, 1])
            foot = self._segments[f"{side}_ankle"].axes
            points[f"{side}_shoulder"] = shoulder
            points[f"{side}_elbow"] = self._joint(markers, f"{side}_elbow", outer)
            points[f"{side}_knee"] = self._joint(markers, f"{side}_knee", sign * _unit(hips[:, 0] + foot[:, 0]))
        return points

    def _joint(self, markers: Mapping[str, Floats], part: str, outward: Floats) -> Floats:
        """Return a joint's centre: between its markers, or inward from a single one."""
        places = [markers.get(name, np.full(3, np.nan)) for name in self._parts[part]] or [np.full(3, np.nan)]
        depth = HALF_WIDTH_METRES.get(part.partition("_")[2], 0.0) if len(places) == 1 else 0.0
        return np.mean(places, axis=0) - self._size * depth * outward

    def _middle(self, part: str) -> Floats:
        return np.mean([self._tracks[name] for name in self._parts[part]], axis=0)

    def _best_frame(self, parts: list[str], cost: Floats) -> int:
        names = [name for part in parts for name in self._parts[part]]
        shown = np.isfinite([self._tracks[name] for name in names]).all(axis=(0, 2))
        if not shown.any():
            raise InputError(f"No frame of the neutral take shows all of {', '.join(names)}. Give a static trial.")
        return int(np.argmin(np.where(shown, cost, np.inf)))

    def _markers(self, parts: list[str], cost: Floats) -> tuple[dict[str, Floats], Floats]:
        """Return the parts' markers at the best frame, and the line across the shoulders then."""
        frame = self._best_frame([*parts, "left_shoulder", "right_shoulder"], cost)
        across = self._middle("left_shoulder")[frame] - self._middle("right_shoulder")[frame]
        return {name: self._tracks[name][frame] for part in parts for name in self._parts[part]}, across

    def _trunk(self, part: str, offsets: Mapping[str, tuple[float, float, float]]) -> Segment:
        markers, across = self._markers([part], self._unrest)
        plain = {plain_label(name): place for name, place in markers.items()}
        lines = [plain[name] - plain["R" + name[1:]] for name in plain if name[0] == "L" and "R" + name[1:] in plain]
        axes = _axes(np.cross(np.sum(lines or [across], axis=0), _UP), _UP)
        middle = np.mean(list(markers.values()), axis=0)
        points = {name: middle + self._size * axes @ offset for name, offset in offsets.items()}
        return _segment(part, markers, axes, points)

    def _hand(self, side: str) -> Segment:
        wrist, hand, elbow = (f"{side}_{part}" for part in ("wrist", "hand", "elbow"))
        markers, across = self._markers([wrist, hand, elbow, f"{side}_shoulder"], self._unrest)
        centre = self._joint(markers, wrist, np.zeros(3))
        above = self._joint(markers, elbow if self._parts[elbow] else f"{side}_shoulder", np.zeros(3))
        left = _unit(centre - above) * (1 if side == "left" else -1)
        styloids = [markers[name] for name in self._parts[wrist]]
        thumb = styloids[0] - styloids[1] if len(styloids) > 1 else np.cross(across, _UP)
        own = self._parts[wrist] + self._parts[hand]
        # Two markers leave the hand free to spin about their line, so it then keeps in line with the forearm.
        names = own + self._parts[elbow] if len(own) == 2 else own
        axes = _axes(thumb, _unit(np.cross(thumb, left)))
        return _segment(wrist, {name: markers[name] for name in names}, axes, {wrist: centre})

    def _foot(self, side: str) -> Segment:
        ankle, foot = f"{side}_ankle", f"{side}_foot"
        heights = np.sum([self._tracks[name][:, 1] for name in self._parts[ankle] + self._parts[foot]], axis=0)
        markers, across = self._markers([ankle, foot], heights)
        sole = [markers[name] for name in self._parts[foot]]
        axes = _axes(np.mean(sole[1:], axis=0) - sole[0] if len(sole) > 1 else np.cross(across, _UP), _UP)
        outward = axes[:, 0] * (1 if side == "left" else -1)
        return _segment(ankle, markers, axes, {ankle: self._joint(markers, ankle, outward)})


def _segment(part: str, markers: dict[str, Floats], axes: Floats, points: dict[str, Floats]) -> Segment:
    """Add the part's `_up` and `_forward` points, as far as its markers can show them."""
    shown = {"up": axes[:, 1], "forward": axes[:, 2]} if len(markers) > 2 else {}
    if len(markers) == 2:
        line = _unit(np.subtract(*markers.values()))
        shown = {name: axes[:, axis] for axis, name in ((1, "up"), (2, "forward")) if abs(line @ axes[:, axis]) > 0.8}
    tips = {f"{part}_{name}": points[part] + AXIS_METRES * axis for name, axis in shown.items()}
    return Segment(markers, axes, points | tips)


def _axes(forward: Floats, up: Floats) -> Floats:
    left = _unit(np.cross(up, forward))
    return np.column_stack([left, up, np.cross(left, up)])


def _unit(vector: Floats) -> Floats:
    return vector / max(float(np.linalg.norm(vector)), 1e-12)
