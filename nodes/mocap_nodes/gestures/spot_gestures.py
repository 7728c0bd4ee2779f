"""Finds learnt gestures in a stream as it arrives (Unzueta 2009)."""

import math
from collections import deque
from typing import Annotated

from pydantic import Field

from graph_engine import Node, Stream
from mocap_core import Segment
from mocap_nodes.gestures.features import Frames, Instant, join
from mocap_nodes.gestures.model import GestureModel
from mocap_nodes.gestures.neighbours import NO_MATCH, UNKNOWN
from mocap_nodes.gestures.spotter import HISTORY, LONGEST_GAP, SPEED_SPAN, Span, Spotter

SLOWEST = 4.0
"""A movement that lasts this many times the longest example is unknown, so its frames need not be kept."""


class SpotGestures(Node):
    """Find and name learnt gestures in a stream of points, poses or sensor values.

    It looks at no later frame. A gesture comes out within the model's pause, or a third of a second if that is longer,
    plus 0.07 s and two frames, of its end.
    """

    keep_unknown: bool = Field(False, description="Also give movements that match no gesture, labelled 'unknown'.")

    def open(self) -> None:
        self._model: GestureModel | None = None
        self._frames: deque[Frames] = deque()
        self._found = self._unknown = 0

    def process(
        self,
        model: GestureModel,
        movement: Annotated[Instant, "The same points or channels as the examples."],
        time: float,
    ) -> Stream[Segment]:
        if self._model is None:
            self._model, self._spotter = model, Spotter(model.threshold, model.pause, model.ceiling)
            self._longest = SLOWEST * float(model.durations.max())
        frame = model.examples.features.measure(movement, time)
        self._frames.append(frame)
        yield from self._label(model, self._spotter.push(frame), time)
        while self._frames[0].times[0] < time - self._longest - model.pause - HISTORY - LONGEST_GAP - SPEED_SPAN:
            self._frames.popleft()

    def finish(self) -> Stream[Segment]:
        if self._model is None:
            return
        yield from self._label(self._model, self._spotter.flush(), math.nextafter(self._frames[-1].times[0], math.inf))
        if self._found:
            self.context.note(f"Gestures found: {self._found}. Other movements: {self._unknown}.")
        elif self._unknown:
            self.context.warn(
                "No movement matched a gesture. Pause between gestures, add examples, or raise `unknown_distance`."
            )
        else:
            self.context.warn("No movement was seen. Check that the performer is tracked, or lower `threshold`.")

    def _label(self, model: GestureModel, span: Span | None, time: float) -> Stream[Segment]:
        if span is None or span[0] >= span[1]:
            return
        if span[1] - span[0] > self._longest:
            segment = NO_MATCH.segment(*span, math.nan)
        else:
            segment = model.recognise(join(self._frames), *span)
        known = segment.label != UNKNOWN
        self._found += known
        self._unknown += not known
        if known or self.keep_unknown:
            yield time, segment
