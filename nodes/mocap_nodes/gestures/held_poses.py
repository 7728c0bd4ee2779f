"""Held poses: the gestures' vote on single frames, with no resampling (Unzueta 2009)."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Data, InputError, Node, Stream
from graph_engine.preview import Table
from mocap_core import Segment, Segments
from mocap_core.arrays import Floats
from mocap_nodes.gestures.features import FeatureNames, Frames, Instant, Recording, choose_features
from mocap_nodes.gestures.neighbours import (
    UNKNOWN,
    Examples,
    Match,
    Voters,
    describe,
    distances,
    labelled_frames,
    learn_limits,
)

LEAST_LIMIT = 0.4
"""The least unknown distance, as a share of the way to the nearest other pose."""
RELEASE = 0.25
"""Seconds for which a pose must be out of sight to be over, so that a bad frame does not split it."""


class PoseModel(Data):
    """Learnt held poses."""

    examples: Examples

    def preview(self) -> Table:
        labels, limits = self.examples.labels, self.examples.limits
        rows = ((label, str(count), f"{limits[labels.index(label)]:.3g}") for label, count in Counter(labels).items())
        return Table(("pose", "examples", "unknown beyond"), tuple(rows))


class LearnPoses(Node):
    """Learn held poses from a take in which each is labelled at least once."""

    features: FeatureNames = Field(
        (),
        description="The points or channels that count, by name or by a pattern such as right_*. Empty takes a body's "
        "12 limb points, or else everything.",
    )
    neighbours: Voters = 3
    unknown_distance: float | None = Field(
        None,
        gt=0,
        description="A pose further than this from the examples is unknown: body heights, metres or a signal's units. "
        "Learnt for each pose if empty.",
    )

    def process(
        self,
        examples: Annotated[Recording, "A take that shows the poses."],
        labels: Annotated[Segments, "When each pose is held, and its name."],
    ) -> PoseModel:
        features = choose_features(examples, self.features, moving=False)
        frames = features.measure_take(examples)
        poses, names = [], []
        for item, part in labelled_frames(frames, labels):
            poses.append(_median(_poses(part)))
            names.append(item.label)
            if not _is_seen(poses[-1]):
                raise InputError(f"{describe(item)} has too few known frames. Remove it, or choose other `features`.")
        states = np.array(poses)
        if self.unknown_distance:
            limits = np.full(len(names), self.unknown_distance)
        else:
            limits = learn_limits(states, names, "spline", LEAST_LIMIT * _clearances(states, names, _poses(frames)))
        return PoseModel(
            examples=Examples(
                features=features,
                labels=tuple(names),
                states=states,
                sizes=np.ones(len(names)),
                limits=limits,
                neighbours=self.neighbours,
            )
        )


@dataclass
class _Hold:
    """A run of frames with one label, and the frame among them that matched best."""

    start: float
    end: float
    best: Match
    best_at: float


class SpotPoses(Node):
    """Find learnt poses that are held in a stream of points, poses or sensor values.

    It looks at no later frame. A pose comes out a quarter of a second after it is left.
    """

    hold: float = Field(0.5, ge=0, le=600, description="Seconds for which a pose must be held.")
    keep_unknown: bool = Field(False, description="Also give stretches that match no pose, labelled 'unknown'.")

    def open(self) -> None:
        self._holds: dict[str, _Hold] = {}
        self._stamp = -math.inf

    def process(
        self,
        model: PoseModel,
        movement: Annotated[Instant, "The same points or channels as the examples."],
        time: float,
    ) -> Stream[Segment]:
        [pose] = _poses(model.examples.features.measure(movement, time))
        if _is_seen(pose):
            match = model.examples.match(pose)
            hold = self._holds.setdefault(match.label, _Hold(time, time, match, time))
            hold.end = time
            if match.distance < hold.best.distance:
                hold.best, hold.best_at = match, time
        self._stamp = max(self._stamp, math.nextafter(time, -math.inf))
        yield from self._release(before=time - RELEASE)

    def finish(self) -> Stream[Segment]:
        self._stamp = math.nextafter(self._stamp, math.inf)
        yield from self._release(before=math.inf)

    def _release(self, before: float) -> Stream[Segment]:
        for label in [label for label, hold in self._holds.items() if hold.end < before]:
            hold = self._holds.pop(label)
            if hold.end - hold.start >= self.hold and (label != UNKNOWN or self.keep_unknown):
                self._stamp = math.nextafter(self._stamp, math.inf)
                yield self._stamp, hold.best.segment(hold.start, hold.end, hold.best_at)


def _poses(frames: Frames) -> Floats:
    """Return each frame as a movement of one state: (time, 1, feature, axis)."""
    return frames.postures()[:, None]


def _median(poses: Floats) -> Floats:
    known = np.isfinite(poses).any(axis=0)
    return np.where(known, np.nanmedian(np.where(known, poses, 0.0), axis=0), np.nan)


def _is_seen(pose: Floats) -> bool:
    return bool(np.isnan(pose).mean() <= 0.5)


def _clearances(poses: Floats, labels: list[str], take: Floats) -> Floats:
    """Return how far each pose is from the nearest other one. A lone pose has the take's furthest frame instead."""
    clearances = []
    for pose, label in zip(poses, labels):
        to_frames = distances(pose, take, "spline")
        to_others = distances(pose, poses[np.array(labels) != label], "spline")
        clearances.append(to_others.min(initial=to_frames[np.isfinite(to_frames)].max()))
    return np.array(clearances)
