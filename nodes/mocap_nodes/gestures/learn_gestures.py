"""Learns gestures from labelled takes: a few examples for Unzueta's nearest neighbours (2009), or many for a forest."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Segment, Segments
from mocap_core.arrays import Floats
from mocap_core.formats.takes import AnyTake
from mocap_nodes.gestures.features import FeatureNames, Features, Frames, Recording
from mocap_nodes.gestures.forest import LONG_TICKS, Forest
from mocap_nodes.gestures.grow_forest import grow_forest
from mocap_nodes.gestures.lessons import LabelledTake, LabelledTakes, Lesson, measure_lessons
from mocap_nodes.gestures.model import GestureModel
from mocap_nodes.gestures.neighbours import Distance, Examples, Voters, describe, learn_limits
from mocap_nodes.gestures.spotter import ABOVE_REST, HISTORY, SPEED_SPAN, moving_part, speeds_of
from mocap_nodes.gestures.states import spread, to_states

THRESHOLD_SHARES = (0.25, 0.6)
"""The least and the most that the threshold may be, as shares of the slowest gesture's mean speed."""
RESTING_BODY_SPEED = 0.04
"""Body heights a second. A tracked person sways and jitters this much, however clean the examples are."""
LEAST_HOLD = 1.0
"""Seconds for which any gesture may stand still."""
SLOWEST_HOLD = 2.0
"""How many times longer than in the examples a standstill inside a gesture may last."""
LEAST_LIMITS = {"spline": 0.6, "dtw": 0.4}
"""The least unknown distance, as a share of the gesture's size."""
MOST_LIMIT = 0.9
"""The most that an allowance for timing may raise that share to. Standing still is about one size away."""
STILL = 1e-9
"""A speed or a size below this is rounding error."""
BUILD_ALLOWANCE = 0.02
"""Body heights. Adds to a gesture's size, since proportions and stance set people apart however little they move."""
FOREST_EXAMPLES = 8
"""How many examples most gestures need for the forest to be chosen."""
FLOWING_EXAMPLES = 3
"""How many suffice if the gestures run into each other, which the neighbours cannot cut."""
FOREST_LENIENCY = 1.5
"""How much further than the neighbours the forest lets a gesture be from its examples."""


class LearnGestures(Node):
    """Learn gestures from takes in which each is labelled at least once.

    A few examples are kept for a vote of the nearest neighbours. Many train a forest, which needs no pauses.
    """

    features: FeatureNames = ()
    learner: Literal["auto", "neighbours", "forest"] = Field(
        "auto",
        description=f"`auto` takes the forest from {FOREST_EXAMPLES} examples of most gestures, or from "
        f"{FLOWING_EXAMPLES} if they run into each other, unless `distance`, `centre`, `rescale` or `threshold` is "
        "set.",
    )
    mirror: bool = Field(
        True, description="Let the forest accept either side of the body, unless the examples show that sides matter."
    )
    order: bool = Field(
        True, description="Let the forest favour the orders in which the examples' gestures run into each other."
    )
    distance: Distance = Field(
        "spline", description="spline stretches a gesture evenly in time. dtw also forgives an uneven pace."
    )
    neighbours: Voters = 3
    centre: bool = Field(False, description="Ignore where a gesture is made, as for a shape drawn anywhere.")
    rescale: bool = Field(False, description="Ignore how large a gesture is. Distances are then shares of its size.")
    threshold: float | None = Field(
        None,
        gt=0,
        description="The speed that counts as movement: body heights, metres or a signal's units a second. "
        "Learnt if empty.",
    )
    pause: float = Field(HISTORY, ge=0, le=60, description="Seconds of stillness after which a movement is judged.")
    unknown_distance: float | None = Field(
        None,
        gt=0,
        description="A movement further than this from the examples is unknown: body heights, metres or a signal's "
        "units. Learnt for each gesture if empty.",
    )

    def process(
        self,
        examples: Annotated[
            Recording | AnyTake | LabelledTakes, "A take that shows the gestures, or a folder of them."
        ],
        labels: Annotated[Segments | None, "For one take: when each example starts and ends, and its name."] = None,
    ) -> GestureModel:
        features, lessons = measure_lessons(_takes(examples, labels), self.features)
        for_neighbours = self.distance != "spline" or self.centre or self.rescale or self.threshold
        if self.learner == "neighbours" or (self.learner == "auto" and (for_neighbours or not is_plenty(lessons))):
            model = self._learn_neighbours(features, lessons, cutting=True)
            how = f"by their nearest neighbours. Movement starts at {model.threshold:.3g} {features.unit} a second."
        else:
            lessons = [self._usable(lesson) for lesson in lessons]
            model = self._learn_neighbours(features, lessons, cutting=False)
            trimmed = [_trimmed(lesson, model.threshold) for lesson in lessons]
            forest = grow_forest(trimmed, features, mirror=self.mirror, order=self.order)
            examples_kept = model.examples if self.unknown_distance else _lenient(model.examples, forest)
            model = model.replace(forest=forest, examples=examples_kept)
            sides = ", made with either side" if forest.mirrored else ""
            how = "with a forest{}. A gesture comes out {:.1f} to {:.1f} s after its end.".format(sides, *forest.delays)
        self.context.note(f"Learnt {', '.join(dict.fromkeys(model.examples.labels))} {how}")
        return model

    def _usable(self, lesson: Lesson) -> Lesson:
        """Leave out labels with nothing to learn from. Among many, one of them need not stop the rest."""
        items = []
        for item in lesson.items:
            part = lesson.frames.between(item.start, item.end)
            if np.ptp(part.times) < SPEED_SPAN or not part.seen().any():
                self.context.warn(f"{describe(item)} has too few known frames, and is left out.")
            else:
                items.append(item)
        return lesson._replace(items=tuple(items))

    def _learn_neighbours(self, features: Features, lessons: Sequence[Lesson], *, cutting: bool) -> GestureModel:
        items = [item for lesson in lessons for item in lesson.items]
        if not items:
            raise InputError("No label has enough known frames. Check their times, or choose other `features`.")
        inside, between = _speeds(lessons)
        rest = RESTING_BODY_SPEED if features.torso else 0.0
        threshold, ceiling = (self.threshold,) * 2 if self.threshold else learn_threshold(items, inside, between, rest)
        for item, own in zip(items, inside):
            if cutting and (own[:, 1] >= threshold).sum() < 2:
                self.context.warn(f"{describe(item)} is too slow or short to be spotted. Check it, and `threshold`.")
        parts = (lesson.frames.between(item.start, item.end) for lesson in lessons for item in lesson.items)
        moving = [moving_part(part, threshold) for part in parts]
        return GestureModel(
            examples=self._examples(features, items, moving),
            durations=np.array([np.ptp(part.times) for part in moving]),
            threshold=threshold,
            ceiling=ceiling,
            pause=self.pause,
            hold=learn_hold(inside, threshold),
            centre=self.centre,
            rescale=self.rescale,
        )

    def _examples(self, features: Features, items: Sequence[Segment], movements: Sequence[Frames]) -> Examples:
        forms = []
        for item, frames in zip(items, movements):
            if (form := to_states(frames, features, centre=self.centre, rescale=self.rescale)) is None:
                raise InputError(f"{describe(item)} has too few known frames. Remove it, or choose other `features`.")
            forms.append(form)
        states, labels = np.array(forms), tuple(item.label for item in items)
        allowance = BUILD_ALLOWANCE if features.torso and not self.rescale else STILL
        sizes = np.hypot([spread(form) for form in forms], allowance)
        if self.unknown_distance:
            limits = np.full(len(labels), self.unknown_distance)
        else:
            least = LEAST_LIMITS[self.distance] * sizes
            if self.distance == "spline":
                # A quick to and fro is far from itself when it runs just one state late.
                late = np.array([spread(np.diff(form, axis=0)) for form in forms])
                least = np.minimum(np.hypot(least, late), MOST_LIMIT * sizes)
            limits = learn_limits(states, labels, self.distance, least)
        return Examples(
            features=features,
            labels=labels,
            states=states,
            sizes=sizes,
            limits=limits,
            distance=self.distance,
            neighbours=self.neighbours,
        )


def _takes(examples: Recording | AnyTake | LabelledTakes, labels: Segments | None) -> Sequence[LabelledTake]:
    if isinstance(examples, LabelledTakes):
        if labels is not None:
            raise InputError("A folder of examples has its own labels. Remove the link to `labels`.")
        return examples.takes
    take = examples.take if isinstance(examples, AnyTake) else examples
    return [LabelledTake(name="", take=take, labels=labels.items if labels else ())]


def is_plenty(lessons: Sequence[Lesson]) -> bool:
    """Tell whether there are enough examples for the forest to do better than the neighbours."""
    counts = Counter(item.label for lesson in lessons for item in lesson.items)
    gaps = [after.start - before.end for lesson in lessons for before, after in pairwise(lesson.items)]
    flowing = bool(gaps) and np.quantile(gaps, 0.25) < HISTORY
    return bool(np.median(list(counts.values())) >= (FLOWING_EXAMPLES if flowing else FOREST_EXAMPLES))


def _lenient(examples: Examples, forest: Forest) -> Examples:
    """Widen the unknown distances. Two walks that are out of step lie up to twice their size apart."""
    is_long = np.array([forest.lengths[forest.labels.index(label)] >= LONG_TICKS for label in examples.labels])
    return examples.replace(limits=np.maximum(FOREST_LENIENCY * examples.limits, 2 * is_long * examples.sizes))


def _trimmed(lesson: Lesson, threshold: float) -> Lesson:
    """Narrow a clip's label to where it moves, since the clip may start and end with a wait."""
    if not (lesson.is_clip and lesson.items):
        return lesson
    [item], times = lesson.items, moving_part(lesson.frames, threshold).times
    start, end = max(item.start, times[0] - SPEED_SPAN), min(item.end, times[-1] + SPEED_SPAN)
    return lesson._replace(items=(item.replace(start=start, end=end),))


def _speeds(lessons: Sequence[Lesson]) -> tuple[list[Floats], Floats]:
    """Return each example's rows of time and speed, and the speeds outside all of them."""
    inside, between = [], []
    for lesson in lessons:
        speeds = speeds_of(lesson.frames)
        masks = [(speeds[:, 0] >= item.start) & (speeds[:, 0] <= item.end) for item in lesson.items]
        inside += [speeds[mask] for mask in masks]
        between.append(speeds[~np.any([np.zeros(len(speeds), dtype=bool), *masks], axis=0), 1])
    return inside, np.concatenate(between)


def learn_threshold(
    items: Sequence[Segment], inside: Sequence[Floats], between: Floats, least_rest: float
) -> tuple[float, float]:
    """Return a speed between rest and the slowest gesture, and the most it may be. See `_speeds` for the arguments."""
    means: dict[str, list[float]] = {}
    for item, own in zip(items, inside):
        if not len(own):
            raise InputError(f"{describe(item)} has too few known frames. Remove it, or choose other `features`.")
        if not own[:, 1].max() > STILL:
            raise InputError(
                f"{describe(item)} shows no movement. Correct its times, choose other `features`, or use "
                "gestures.learn_poses for a held pose."
            )
        means.setdefault(item.label, []).append(own[:, 1].mean())
    slowest = min(float(np.median(own_means)) for own_means in means.values())
    # A low quantile, since the stretches between labels may hold other movements too.
    rest = max(least_rest, float(np.quantile(between, 0.3)) if len(between) else 0.0)
    least, most = (share * slowest for share in THRESHOLD_SHARES)
    return min(max(least, ABOVE_REST * rest), most), most


def learn_hold(speeds: Sequence[Floats], threshold: float) -> float:
    """Return the seconds for which a gesture may stand still, from each example's rows of time and speed."""
    longest = max(np.diff(own[own[:, 1] >= threshold, 0]).max(initial=0.0) for own in speeds)
    return max(LEAST_HOLD, SLOWEST_HOLD * float(longest))
