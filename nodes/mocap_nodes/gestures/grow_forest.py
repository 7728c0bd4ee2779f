"""Trains the forest on labelled takes, at several paces, with loose ends, and in mirror image where that is safe."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from mocap_core.arrays import Floats, Ints
from mocap_nodes.gestures.descriptors import (
    REACH,
    Ticker,
    outline_of,
    placing_of,
    traits_of,
    whole_body,
    windows_at,
)
from mocap_nodes.gestures.features import TRAVEL, Features, mirror_order
from mocap_nodes.gestures.forest import SUCCESSION, Forest
from mocap_nodes.gestures.lessons import Lesson
from mocap_nodes.gestures.linear import fit_linear, scale_of
from mocap_nodes.gestures.trees import grow_trees

TICKS_PER_GESTURE = 15
TICK_SECONDS = (0.02, 0.15)
PACES = (1.0, 0.6, 0.8, 1.3, 1.7)
LOOSE_ENDS = 0.03
"""The standard deviation of a spotted end, as a share of the gesture's length."""
TICKS_PER_EXAMPLE = 4
"""How many windows each example gives at each pace."""
MOST_WINDOWS = 12_000
WINDOW_TREES, OUTLINE_TREES = 50, 150
REST_TICKS = 2 * REACH
REST_PACE = 0.1
"""A clip that is all gesture gets a rest on each side: its own start and end, played at this pace."""
IDLE_WEIGHT, REST_WEIGHT = 0.5, 0.2
"""How much a vote for no gesture counts, as that class has the most windows; and if it only knows such rests."""
LEAST_ODDS = 0.1
"""How unlikely an order that the examples never show can be, against chance. Clear evidence outweighs it."""
LIKE_A_TWIN = 1.25
"""A mirror image is another movement if it is no more than this much further from it than examples are apart."""

Rows = NDArray[np.float32]


class _Rehearsal(NamedTuple):
    """One take at one pace."""

    postures: Floats
    spans: Ints
    """Rows of each example's first tick, the tick after its last, and its class."""
    is_clip: bool

    def classes(self) -> Ints:
        """Return each tick's class. Where labels overlap, the shorter one holds."""
        classes = np.zeros(len(self.postures), dtype=np.int64)
        for start, end, label in sorted(self.spans.tolist(), key=lambda span: span[0] - span[1]):
            classes[start:end] = 2 * label
            classes[start : (start + end) // 2] -= 1
        return classes


def grow_forest(lessons: Sequence[Lesson], features: Features, *, mirror: bool, order: bool) -> Forest:
    """Learn from takes in which every gesture is labelled, so that the time between the labels shows what is none."""
    items = [item for lesson in lessons for item in lesson.items]
    labels = tuple(dict.fromkeys(item.label for item in items))
    names, lengths = np.array([item.label for item in items]), np.array([item.end - item.start for item in items])
    tick = float(np.clip(np.quantile(lengths, 0.25) / TICKS_PER_GESTURE, *TICK_SECONDS))
    usual = (
        np.ma.masked_invalid(np.concatenate([lesson.frames.postures() for lesson in lessons])).mean(axis=0).filled(0)
    )
    random = np.random.default_rng(0)
    paced = [
        [one for lesson in lessons for one in _rehearse(lesson, features, labels, tick * pace, usual)] for pace in PACES
    ]
    rehearsals, twins = [one for group in paced for one in group], None
    if mirror and (swaps := mirror_order(features)):
        twins = _find_twins(paced[0], features, swaps, 1 + len(labels), random)
        rehearsals += [] if twins is None else [_mirror(one, swaps, twins) for one in rehearsals]
    share = min(1.0, MOST_WINDOWS / (2 * TICKS_PER_EXAMPLE * sum(len(one.spans) for one in rehearsals)))
    windows, tick_classes = _windows(rehearsals, features, share * TICKS_PER_EXAMPLE, random)
    outlines, classes = _outlines(rehearsals, features, LOOSE_ENDS, random)
    return Forest(
        labels=labels,
        lengths=np.array([np.median(lengths[names == label]) / tick for label in labels]),
        tick=tick,
        usual=usual,
        mirrored=twins is not None and bool((twins == np.arange(len(twins))).all()),
        idle_weight=REST_WEIGHT if all(lesson.is_clip and lesson.items for lesson in lessons) else IDLE_WEIGHT,
        successors=_successors(paced[0] if order else [], len(labels)),
        window_trees=grow_trees(windows, tick_classes, WINDOW_TREES),
        outline_trees=grow_trees(outlines.reshape(len(outlines), -1), classes, OUTLINE_TREES),
        window_linear=fit_linear(windows, tick_classes, 1 + 2 * len(labels)),
        outline_linear=fit_linear(placing_of(outlines), classes, 1 + len(labels)),
    )


def _rehearse(
    lesson: Lesson, features: Features, labels: tuple[str, ...], tick: float, usual: Floats
) -> Iterator[_Rehearsal]:
    for frames in lesson.frames.unbroken():
        times, postures = Ticker(features, tick, usual).push(frames)
        spans = np.array(
            [
                (*np.searchsorted(times, (item.start - tick / 2, item.end + tick / 2)), 1 + labels.index(item.label))
                for item in lesson.items
            ],
            dtype=np.int64,
        ).reshape(-1, 3)
        spans = spans[spans[:, 0] < spans[:, 1]]
        if lesson.is_clip:
            before, after = _rest(postures, features)[::-1], _rest(postures[::-1], features)
            postures, spans = np.concatenate([before, postures, after]), spans + np.array([REST_TICKS, REST_TICKS, 0])
        yield _Rehearsal(postures, spans, lesson.is_clip)


def _rest(postures: Floats, features: Features) -> Floats:
    """Return the first postures, played so slowly that they are a rest."""
    at = np.minimum(REST_PACE * np.arange(REST_TICKS), len(postures) - 1)
    below, above = postures[np.floor(at).astype(np.int64)], postures[np.ceil(at).astype(np.int64)]
    rest: Floats = below + (at % 1)[:, None, None] * (above - below)
    rest[:, whole_body(features, TRAVEL)] *= REST_PACE
    return rest


def _mirror(rehearsal: _Rehearsal, order: list[int], twins: Ints) -> _Rehearsal:
    spans = np.column_stack([rehearsal.spans[:, :2], twins[rehearsal.spans[:, 2]]])
    return _Rehearsal(rehearsal.postures[:, order] * (-1.0, 1.0, 1.0), spans, rehearsal.is_clip)


def _windows(
    rehearsals: Sequence[_Rehearsal], features: Features, per_example: float, random: np.random.Generator
) -> tuple[Rows, Ints]:
    """Return windows and their classes: as many from each example, and up to as many in all from between them."""
    classes = [one.classes() for one in rehearsals]
    examples, idle = sum(len(one.spans) for one in rehearsals), sum(int((own == 0).sum()) for own in classes)
    inside = sum(map(len, classes)) - idle
    idle_share = per_example * examples / max(idle, inside)
    rows, answers = [], []
    for one, own in zip(rehearsals, classes):
        count = max(2, round(per_example))
        ticks = [start + (np.arange(count) + random.random()) / count * (end - start) for start, end, _ in one.spans]
        idle_ticks = np.flatnonzero((own == 0) & (random.random(len(own)) < idle_share))
        chosen = np.concatenate([*ticks, idle_ticks]).astype(np.int64)
        chosen = chosen[own[chosen] >= 0]
        rows.append(windows_at(traits_of(one.postures, features), chosen))
        answers.append(own[chosen])
    return np.concatenate(rows), np.concatenate(answers)


def _outlines(
    rehearsals: Sequence[_Rehearsal], features: Features, looseness: float, random: np.random.Generator
) -> tuple[Rows, Ints]:
    """Return the outline and the class of each example, and of some stretches between them that are as long."""
    spans = np.concatenate([one.spans for one in rehearsals])
    lengths = spans[:, 1] - spans[:, 0]
    tries_per_tick = len(spans) / sum(len(one.postures) for one in rehearsals)
    rows, answers = [], []
    for one in rehearsals:
        traits, busy = traits_of(one.postures, features), one.classes() != 0
        stretches = []
        for start, end, label in one.spans[one.spans[:, 2] > 0].tolist():
            early, late = np.round(random.normal(0, looseness * (end - start), 2)).astype(int).tolist()
            first = min(max(start + early, 0), end - 1)
            stretches.append((first, max(end + late, first + 1), label))
        # A clip's rests are made up of the gesture's own postures, and would teach that those are no gesture.
        for start in [] if one.is_clip else np.flatnonzero(random.random(len(traits)) < tries_per_tick).tolist():
            if busy[start : (end := start + random.choice(lengths))].mean() < 0.2:
                stretches.append((start, end, 0))
        rows += [outline_of(traits[start:end]) for start, end, _ in stretches]
        answers += [label for _, _, label in stretches]
    return np.array(rows), np.array(answers)


def _find_twins(
    rehearsals: Sequence[_Rehearsal], features: Features, order: list[int], count: int, random: np.random.Generator
) -> Ints | None:
    """Return the class of each class's mirror image, or None if one is a movement that was left unlabelled.

    Gestures are their own twins, unless two mirror each other as a left and a right punch do. Sides then matter, and
    the image of a gesture that has no twin gets the class -1, which is not learnt from.
    """
    itself = np.arange(count)
    outlines, classes = _outlines(rehearsals, features, 0.0, random)
    images, image_classes = _outlines([_mirror(one, order, itself) for one in rehearsals], features, 0.0, random)
    real, images = placing_of(outlines), placing_of(images)
    scale = scale_of(np.concatenate([real, images]))
    apart, to_images = cdist(real / scale, real / scale), cdist(images / scale, real / scale)
    np.fill_diagonal(apart, np.inf)
    twins = itself.copy()
    for label in set(classes.tolist()) - {0}:
        own, seen = classes == label, to_images[image_classes == label]
        nearest = np.bincount(classes[seen.argmin(axis=1)])
        twins[label] = int(nearest.argmax()) if nearest.max() > len(seen) / 2 else label
        usual = np.median(apart[own][:, own].min(axis=1))
        if twins[label] == 0 and np.median(seen.min(axis=1)) < LIKE_A_TWIN * usual:
            return None
    mutual = twins[twins] == itself
    return np.where(mutual, twins, -1) if (mutual & (twins != itself)).any() else itself


def _successors(rehearsals: Sequence[_Rehearsal], labels: int) -> Floats:
    """Count which gesture follows on from which, as odds (class, label) against chance."""
    counts = np.full((1 + labels, labels), 2 / labels)
    for one in rehearsals:
        for (_, end, before), (start, _, after) in pairwise(one.spans.tolist()):
            counts[before, after - 1] += start - end <= SUCCESSION
    return np.maximum(labels * counts / counts.sum(axis=1, keepdims=True), LEAST_ODDS)
