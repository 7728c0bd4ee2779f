"""What counts in a gesture: chooses points or channels, and measures them alike in takes and in streams."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from graph_engine import Data, InputError, Shape
from graph_engine.errors import suggest
from mocap_core import Motion, Points, PointTracks, Pose, Sample, Signal
from mocap_core.arrays import Floats
from mocap_core.body import LIMB_POINTS, SIDES
from mocap_nodes.gestures.torso import BODY_POINTS, body_heights, named_points, seen_facing, torso_frame

Instant: TypeAlias = Points | Pose | Sample
Recording: TypeAlias = PointTracks | Motion | Signal

TRAVEL, TURN = "travel", "turn"
TURN_RADIUS = 0.1
"""Body heights. A turn counts as the movement of a point this far in front of the body."""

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


def join(frames: Sequence[Frames]) -> Frames:
    """Put runs of frames end to end."""
    return Frames(*map(np.concatenate, zip(*frames)))


class Features(Data):
    """The points or channels that a model looks at."""

    source: Literal["points", "channels"]
    names: Annotated[tuple[str, ...], Shape("feature")]
    on_body: Annotated[NDArray[np.bool_], Shape("feature")]
    """Which features are measured against the body, and in body heights."""
    torso: tuple[str, ...] = ()
    """The left and right points that give the body's frame. Empty if no feature is on a body."""

    @property
    def unit(self) -> str:
        """The unit of distances between examples, for messages."""
        return "body heights" if self.torso else "m" if self.source == "points" else "units"

    def measure(self, movement: Instant | Recording, times: Floats | float) -> Frames:
        """Measure a take at its times, or a packet at its time."""
        times = np.atleast_1d(np.asarray(times, dtype=np.float64))
        source, names, values = _columns(movement)
        if source != self.source:
            raise InputError(f"The examples were {self.source}, but this movement is {source}. Link the same kind.")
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

    def measure_take(self, take: Recording) -> Frames:
        """Measure every frame of a take."""
        if len(stalled := np.flatnonzero(~(np.diff(take.times) > 0))):
            raise InputError(f"The take's time does not rise after {take.times[stalled[0]]:g} s. Remove that frame.")
        return self.measure(take, take.times)


def choose_features(movement: Instant | Recording, wanted: Sequence[str], *, moving: bool = True) -> Features:
    """Resolve names and patterns. `moving` offers a body's travel and turn. Points that a take never shows are left."""
    source, names, values = _columns(movement)
    if isinstance(movement, Recording):
        names = tuple(name for index, name in enumerate(names) if np.isfinite(values[:, index]).any())
        if not names:
            raise InputError(f"The take has no known {source} in any frame. Check the nodes that made it.")
    pairs = ([f"{side}_{part}" for side in SIDES] for part in ("hip", "shoulder"))
    torso = tuple(name for pair in pairs if source == "points" and set(pair) <= set(names) for name in pair)
    whole_body = (TRAVEL, TURN) if torso and moving else ()
    offered = tuple(dict.fromkeys((*names, *whole_body)))
    chosen = [] if wanted else [name for name in offered if not torso or name in (*LIMB_POINTS, *whole_body)]
    for pattern in wanted:
        matches = [pattern] if pattern in offered else [name for name in offered if fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(f"'{pattern}' in `features` is none of the {source} seen. {suggest(pattern, offered)}")
        chosen += [name for name in matches if name not in chosen]
    jointed = isinstance(movement, Pose | Motion)
    on_body = np.array([bool(torso) and (jointed or name in BODY_POINTS or name in whole_body) for name in chosen])
    return Features(source=source, names=tuple(chosen), on_body=on_body, torso=torso if on_body.any() else ())


def _columns(movement: Instant | Recording) -> tuple[Literal["points", "channels"], tuple[str, ...], Floats]:
    """Return the kind, the names and the values (time, name, axis) of a packet or a take."""
    source: Literal["points", "channels"]
    if isinstance(movement, Sample | Signal):
        source, names, values = "channels", movement.names, movement.values[..., None]
    else:
        source, (names, values) = "points", named_points(movement)
    if not names:
        raise InputError(f"The movement has no {source}. Check the nodes that made it.")
    values = np.where(np.isfinite(values), values, np.nan)
    return source, names, values if values.ndim == 3 else values[None]


def _find(names: tuple[str, ...], wanted: Sequence[str]) -> list[int]:
    for name in wanted:
        if name not in names:
            raise InputError(
                f"The movement has no '{name}', which the examples had. Supply it, or learn with `features` that both "
                f"have. {suggest(name, names)}"
            )
    return [names.index(name) for name in wanted]
