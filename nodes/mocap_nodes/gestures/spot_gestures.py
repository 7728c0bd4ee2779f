"""Finds learnt gestures in a stream as it arrives (Unzueta 2009)."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from graph_engine import Node, Stream
from mocap_core import Segment
from mocap_core.formats.takes import AnyFrame
from mocap_nodes.gestures.features import Frames, Instant, join
from mocap_nodes.gestures.follower import Follower
from mocap_nodes.gestures.model import GestureModel
from mocap_nodes.gestures.neighbours import NO_MATCH, UNKNOWN
from mocap_nodes.gestures.spotter import HISTORY, LONGEST_GAP, SPEED_SPAN, Span, Spotter


class SpotGestures(Node):
    """Find and name learnt gestures in a stream of points, poses or sensor values.

    It looks at no later frame. A gesture comes out once it is decided: with the neighbours about 0.4 s after its end,
    and with a forest after the delay that learning it stated.
    """

    keep_unknown: bool = Field(False, description="Also give movements that match no gesture, labelled 'unknown'.")

    def open(self) -> None:
        self._watcher: Watcher | Follower | None = None
        self._stamp = -math.inf
        self._found = self._unknown = 0

    def process(
        self,
        model: GestureModel,
        movement: Annotated[Instant | AnyFrame, "The same points or channels as the examples."],
        time: float,
    ) -> Stream[Segment]:
        self._watcher = self._watcher or (Follower(model, model.forest) if model.forest else Watcher(model))
        self._stamp = max(self._stamp, math.nextafter(time, -math.inf))
        yield from self._emit(self._watcher.push(model.examples.features.measure(movement, time)))

    def finish(self) -> Stream[Segment]:
        if self._watcher:
            yield from self._emit(self._watcher.flush())
        if self._found:
            self.context.note(f"Gestures found: {self._found}. Other movements: {self._unknown}.")
        elif self._unknown:
            self.context.warn(
                "No movement matched a gesture. Pause between gestures, add examples, or raise `unknown_distance`."
            )
        elif isinstance(self._watcher, Follower):
            self.context.warn("No gesture was seen. Check that the performer is tracked as in the examples.")
        else:
            self.context.warn("No movement was seen. Check that the performer is tracked, or lower `threshold`.")

    def _emit(self, segments: Iterator[Segment]) -> Stream[Segment]:
        for segment in segments:
            known = segment.label != UNKNOWN
            self._found += known
            self._unknown += not known
            if known or self.keep_unknown:
                # One frame can settle several segments, and a stream's times must rise.
                self._stamp = math.nextafter(self._stamp, math.inf)
                yield self._stamp, segment


class Watcher:
    """Cuts a stream into movements and names them, in fixed memory.

    A movement that matches nothing may be the first part of a gesture that stands still for a while, so it waits, and
    is tried again together with the movements that follow it.
    """

    def __init__(self, model: GestureModel) -> None:
        self._model = model
        self._spotter = Spotter(model.threshold, model.pause, model.ceiling)
        self._longest = model.longest
        self._memory = self._longest + model.pause + HISTORY + LONGEST_GAP + SPEED_SPAN
        self._frames: deque[Frames] = deque()
        self._waiting: list[Segment] = []

    def push(self, frame: Frames) -> Iterator[Segment]:
        """Take one frame, and yield the segments that it settles, unknown ones too."""
        time = frame.times[0]
        self._frames.append(frame)
        yield from self._judge(self._spotter.push(frame))
        while self._waiting and (
            self._waiting[0].start < time - self._memory
            or (not self._spotter.moving and self._waiting[-1].end < time - self._model.hold - HISTORY)
        ):
            yield self._waiting.pop(0)
        while self._frames[0].times[0] < time - self._memory:
            self._frames.popleft()

    def flush(self) -> Iterator[Segment]:
        """Yield what is still open when the stream ends."""
        yield from self._judge(self._spotter.flush())
        yield from self._waiting

    def _judge(self, span: Span | None) -> Iterator[Segment]:
        if span is None or span[0] >= span[1]:
            return
        frames, end = join(self._frames), span[1]
        readings = [
            self._model.recognise(frames, start, end)
            if end - start <= self._longest
            else NO_MATCH.segment(start, end, math.nan)
            for start in (*(part.start for part in self._waiting), span[0])
        ]
        known = [reading for reading in readings if reading.label != UNKNOWN]
        if not known:
            self._waiting.append(readings[-1])
            return
        best = min(known, key=lambda reading: float(reading.details["distance"]))
        earlier, self._waiting = [part for part in self._waiting if part.start < best.start], []
        yield from (*earlier, best)
