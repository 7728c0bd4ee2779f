"""Labelled takes: as they arrive on a link, and measured for a learner."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from graph_engine import Data, InputError
from graph_engine.preview import Table
from mocap_core import Segment, Segments
from mocap_nodes.gestures.features import Features, Frames, Recording, choose_features
from mocap_nodes.gestures.neighbours import UNKNOWN, labelled_frames


class LabelledTake(Data):
    """One take, and the gestures in it."""

    name: str
    """Its file, for messages."""
    take: Recording
    labels: tuple[Segment, ...]
    is_clip: bool = False
    """The whole take is one example, so it shows nothing of what happens between gestures."""


class LabelledTakes(Data):
    """Several takes, each with its labels."""

    takes: tuple[LabelledTake, ...]

    def preview(self) -> Table:
        counts = Counter(item.label for take in self.takes for item in take.labels)
        return Table(("gesture", "examples"), tuple((label, str(count)) for label, count in counts.items()))


class Lesson(NamedTuple):
    """A measured take, and its examples in time order."""

    frames: Frames
    items: tuple[Segment, ...]
    is_clip: bool


def measure_lessons(takes: Sequence[LabelledTake], wanted: Sequence[str]) -> tuple[Features, list[Lesson]]:
    """Choose the features by the first take, and measure all by them. What is labelled unknown counts as unlabelled."""
    with _naming(takes[0]):
        features = choose_features(takes[0].take, wanted)
    lessons = []
    for take in takes:
        with _naming(take):
            frames = features.measure_take(take.take)
        items = [item.replace(details={"file": take.name}) for item in take.labels if item.label.lower() != UNKNOWN]
        pairs = labelled_frames(frames, Segments.collect(range(len(items)), items)) if items else []
        lessons.append(Lesson(frames, tuple(item for item, _ in pairs), take.is_clip))
    if not any(lesson.items for lesson in lessons):
        raise InputError("There are no labels. Give the start, the end and the name of at least one example.")
    return features, lessons


@contextmanager
def _naming(take: LabelledTake) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{take.name}: {error}" if take.name else str(error)) from None
