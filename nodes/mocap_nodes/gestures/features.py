"""What counts in a gesture: chooses points or channels, and measures them alike in takes and in streams."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cache
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from graph_engine import Data, InputError, Shape
from graph_engine.errors import suggest
from mocap_core import Motion, Points, PointTracks, Pose, Sample, Signal
from mocap_core.arrays import Bools, Floats
from mocap_core.body import LIMB_POINTS, SIDES, mirror_pairs
from mocap_core.formats.layouts import standard_names
from mocap_core.formats.takes import AnyFrame, AnyTake
from mocap_nodes.gestures.torso import BODY_POINTS, body_heights, named_points, seen_facing, torso_frame

Instant: TypeAlias = Points | Pose | Sample
Recording: TypeAlias = PointTracks | Motion | Signal

TRAVEL, TURN = "travel", "turn"
TURN_RADIUS = 0.1
"""Body heights. A turn counts as the movement of a point this far in front of the body."""
CLOUD_POINTS = 8
"""This many points are taken for one thing that moves about, even if their names do not tell its parts."""
BREAK = 2.0
"""Seconds with no known frame, after which the forest takes a stream to have started again."""

_RIG_PARTS = {
    "shoulder": "clavicle",
    "arm": "shoulder",
    "forearm": "elbow",
    "hand": "wrist",
    "upleg": "hip",
    "leg": "knee",
    "foot": "ankle",
}
_RIG_POINTS = {f"{side}{joint}": f"{side}_{part}" for side in SIDES for joint, part in _RIG_PARTS.items()}

FeatureNames = Annotated[
    tuple[str, ...],
    Field(
        description="The points or channels that count, by name or by a pattern such as right_*. A body also has "
        "'travel' and 'turn'. Empty takes a body's 12 limb points with those two, or else everything."
    ),
]


class Frames(NamedTuple):
    """Measured features over time. NaN where unknown."""

    times: Floats
    values: Floats
    """(time, feature, axis). Body points are in the torso frame, travel and turn in the world's. All in metres."""
    units: Floats
    """(time, feature): what to divide the values by. The body's height for its features, and 1 for others."""
    forward: Floats
    """(time, 3): where the body faces."""

    def between(self, start: float, end: float) -> "Frames":
        """Return the frames from `start` to `end` seconds, both included."""
        span = slice(np.searchsorted(self.times, start), np.searchsorted(self.times, end, side="right"))
        return Frames(*(field[span] for field in self))

    def postures(self) -> Floats:
        """Return the values in the features' units."""
        return self.values / self.units[..., None]

    def seen(self) -> Bools:
        """Return for each frame whether at least half of it is known."""
        return np.asarray(np.isnan(self.values[..., 0] + self.units).mean(axis=1) <= 0.5)

    def unbroken(self) -> list["Frames"]:
        """Return the frames that are seen, split wherever they break off."""
        seen = np.flatnonzero(self.seen())
        runs = np.split(seen, np.flatnonzero(np.diff(self.times[seen]) > BREAK) + 1)
        return [Frames(*(field[run] for field in self)) for run in runs if len(run)]


def join(frames: Sequence[Frames]) -> Frames:
    """Put runs of frames end to end."""
    return Frames(*map(np.concatenate, zip(*frames)))


class Features(Data):
    """The points or channels that a model looks at."""

    source: Literal["points", "channels"]
    names: Annotated[tuple[str, ...], Shape("feature")]
    on_body: Annotated[NDArray[np.bool_], Shape("feature")]
    """Which features are measured against the body: its torso if it has one, or else the middle of its points."""
    torso: tuple[str, ...] = ()
    """The left and right points that give the body's frame. Empty if no feature is on a body."""

    @property
    def unit(self) -> str:
        """The unit of distances between examples, for messages."""
        return "body heights" if self.torso else "m" if self.source == "points" else "units"

    def measure(self, movement: Instant | AnyFrame | Recording, times: Floats | float) -> Frames:
        """Measure a take at its times, or a packet at its time."""
        times = np.atleast_1d(np.asarray(times, dtype=np.float64))
        source, names, values = _columns(movement)
        if source != self.source:
            raise InputError(f"The examples were {self.source}, but this movement is {source}. Link the same kind.")
        if not self.torso and self.on_body.any():
            return self._measure_cloud(names, values, times)
        whole_body = [name for name in self.names if self.torso and name in (TRAVEL, TURN)]
        chosen = values[:, _find(names, [self.torso[0] if name in whole_body else name for name in self.names])]
        if not self.torso:
            return Frames(times, chosen, np.ones(chosen.shape[:2]), np.zeros((len(times), 3)))
        origin, forward = torso_frame(values[:, _find(names, self.torso)])
        heights = body_heights(names, values)[:, None]
        chosen[:, self.on_body] = seen_facing(chosen[:, self.on_body] - origin[:, None], forward[:, None])
        for name in whole_body:
            chosen[:, self.names.index(name)] = origin if name == TRAVEL else TURN_RADIUS * heights * forward
        chosen[np.isnan(chosen).any(axis=-1)] = np.nan
        return Frames(times, chosen, np.where(self.on_body, heights, 1.0), forward)

    def _measure_cloud(self, names: tuple[str, ...], values: Floats, times: Floats) -> Frames:
        """Measure points from their middle, which is their travel. Nothing tells which way they face."""
        points = values[:, _find(names, self.names[:-1])]
        with np.errstate(invalid="ignore"):
            middle = np.nansum(points, axis=1, keepdims=True) / np.isfinite(points).sum(axis=1, keepdims=True)
        chosen = np.concatenate([points - middle, middle], axis=1)
        return Frames(times, chosen, np.ones(chosen.shape[:2]), np.tile((0.0, 0.0, 1.0), (len(times), 1)))

    def measure_take(self, take: Recording | AnyTake) -> Frames:
        """Measure every frame of a take."""
        take = take.take if isinstance(take, AnyTake) else take
        if len(stalled := np.flatnonzero(~(np.diff(take.times) > 0))):
            raise InputError(f"The take's time does not rise after {take.times[stalled[0]]:g} s. Remove that frame.")
        return self.measure(take, take.times)


def choose_features(
    movement: Instant | AnyFrame | Recording, wanted: Sequence[str], *, moving: bool = True
) -> Features:
    """Resolve names and patterns. `moving` offers a body's travel and turn. Points that a take never shows are left."""
    source, names, values = _columns(movement)
    if isinstance(movement, Recording):
        names = tuple(name for index, name in enumerate(names) if np.isfinite(values[:, index]).any())
        if not names:
            raise InputError(f"The take has no known {source} in any frame. Check the nodes that made it.")
    pairs = ([f"{side}_{part}" for side in SIDES] for part in ("hip", "shoulder"))
    torso = tuple(name for pair in pairs if source == "points" and set(pair) <= set(names) for name in pair)
    if not wanted and len(names) >= CLOUD_POINTS and set(names) & set(LIMB_POINTS) <= set(torso):
        torso = ()  # Its limbs have names that we do not know, and the torso alone shows few gestures.
    whole_body = (TRAVEL, TURN) if torso and moving else ()
    offered = tuple(dict.fromkeys((*names, *whole_body)))
    chosen = [] if wanted else [name for name in offered if not torso or name in (*LIMB_POINTS, *whole_body)]
    for pattern in _respelt(tuple(wanted)) if source == "points" else wanted:
        matches = [pattern] if pattern in offered else [name for name in offered if fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(f"'{pattern}' in `features` is none of the {source} seen. {suggest(pattern, offered)}")
        chosen += [name for name in matches if name not in chosen]
    if source == "points" and moving and not torso and len(chosen) >= CLOUD_POINTS and TRAVEL not in names:
        return Features(source=source, names=(*chosen, TRAVEL), on_body=np.ones(len(chosen) + 1, dtype=bool))
    jointed = isinstance(movement.frame if isinstance(movement, AnyFrame) else movement, Pose | Motion)
    on_body = np.array([bool(torso) and (jointed or name in BODY_POINTS or name in whole_body) for name in chosen])
    return Features(source=source, names=tuple(chosen), on_body=on_body, torso=torso if on_body.any() else ())


def mirror_order(features: Features) -> list[int] | None:
    """Return each feature's twin on the other side, or None unless they are a body's and every one has its twin."""
    order = list(range(len(features.names)))
    for left, right in mirror_pairs(features.names):
        order[left], order[right] = right, left
    lone = [name for index, name in enumerate(features.names) if order[index] == index]
    in_middle = all(name in (*BODY_POINTS, TRAVEL, TURN) and not name.startswith(SIDES) for name in lone)
    return order if features.torso and features.on_body.all() and in_middle else None


def _columns(movement: Instant | AnyFrame | Recording) -> tuple[Literal["points", "channels"], tuple[str, ...], Floats]:
    """Return the kind, the names and the values (time, name, axis) of a packet or a take."""
    source: Literal["points", "channels"]
    movement = movement.frame if isinstance(movement, AnyFrame) else movement
    if isinstance(movement, Sample | Signal):
        source, names, values = "channels", movement.names, movement.values[..., None]
    else:
        source, (names, values) = "points", named_points(movement)
        names = _respelt(names)
    if not names:
        raise InputError(f"The movement has no {source}. Check the nodes that made it.")
    values = np.where(np.isfinite(values), values, np.nan)
    return source, names, values if values.ndim == 3 else values[None]


@cache
def _respelt(names: tuple[str, ...]) -> tuple[str, ...]:
    """Give body points their standard names, from a detector's, Kinect's or an animation rig's."""
    names = standard_names(names)
    joints = [name.rpartition(":")[2].lower().replace("_", "") for name in names]
    if "left_elbow" in names or not {"leftarm", "leftforearm"} <= set(joints):
        return names
    # A rig's shoulder is the inner end of the collarbone.
    return tuple(_RIG_POINTS.get(joint, name) for name, joint in zip(names, joints))


@cache
def _columns_by_name(names: tuple[str, ...]) -> dict[str, int]:
    """Return each name's first column, under its own spelling and in lower case."""
    columns = dict(reversed([(name, column) for column, name in enumerate(names)]))
    return {name.lower(): column for name, column in columns.items()} | columns


def _find(names: tuple[str, ...], wanted: Sequence[str]) -> list[int]:
    columns = _columns_by_name(names)
    for name in wanted:
        if name not in columns and name.lower() not in columns:
            raise InputError(
                f"The movement has no '{name}', which the examples had. Supply it, or learn with `features` that both "
                f"have. {suggest(name, names)}"
            )
    return [columns[name if name in columns else name.lower()] for name in wanted]
