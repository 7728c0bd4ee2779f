"""Follows a stream with the forest, which needs no pause between gestures."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from mocap_core import Segment
from mocap_core.arrays import Floats
from mocap_nodes.gestures.decoder import Cut, Decoder
from mocap_nodes.gestures.descriptors import REACH, WINDOW, Ticker, traits_of
from mocap_nodes.gestures.features import BREAK, Frames, join
from mocap_nodes.gestures.forest import SUCCESSION, Forest
from mocap_nodes.gestures.model import GestureModel
from mocap_nodes.gestures.neighbours import UNKNOWN


class Follower:
    """Cuts a stream into gestures and names them, in fixed memory. After a break in the stream it starts afresh."""

    def __init__(self, model: GestureModel, forest: Forest) -> None:
        self._model, self._forest = model, forest
        self._memory = model.longest + forest.delays[1]
        self._start()

    def _start(self) -> None:
        forest, kept = self._forest, math.ceil(self._memory / self._forest.tick) + WINDOW
        self._ticker = Ticker(self._model.examples.features, forest.tick, forest.usual)
        self._decoder = Decoder(forest)
        self._frames: deque[Frames] = deque()
        self._traits: deque[Floats] = deque(maxlen=kept)
        self._votes: deque[Floats] = deque(maxlen=kept)
        self._posture: Floats | None = None
        self._origin = 0.0
        self._last = Cut(0, 0, 0)
        self._ticks = self._voted = 0

    def push(self, frame: Frames) -> Iterator[Segment]:
        """Take one frame, and yield the segments that it settles, unknown ones too."""
        time = frame.times[0]
        if self._frames and time - self._frames[-1].times[0] > BREAK:
            yield from self.flush()
        if not frame.seen()[0]:
            return
        self._frames.append(frame)
        while self._frames[0].times[0] < time - self._memory:
            self._frames.popleft()
        for tick_time, posture in zip(*self._ticker.push(frame)):
            pair = np.array([posture if self._posture is None else self._posture, posture])
            self._posture = posture
            self._traits.append(traits_of(pair, self._model.examples.features)[1])
            self._origin = tick_time if not self._ticks else self._origin
            self._ticks += 1
            if self._ticks > REACH:
                yield from self._vote()

    def flush(self) -> Iterator[Segment]:
        """Yield what is still open when the stream ends."""
        while self._voted < self._ticks:
            yield from self._vote()
        yield from map(self._name, self._decoder.flush())
        self._start()

    def _vote(self) -> Iterator[Segment]:
        recent = np.array(list(islice(reversed(self._traits), WINDOW))[::-1])
        [votes] = self._forest.label_ticks(recent, np.array([self._voted - self._ticks + len(recent)]))
        self._votes.append(votes)
        self._voted += 1
        yield from map(self._name, self._decoder.push(votes))

    def _name(self, cut: Cut) -> Segment:
        traits, votes = _latest(self._traits, self._ticks, cut), _latest(self._votes, self._voted, cut)
        forest, frames = self._forest, join(self._frames)
        start, end = (self._origin + (tick - 0.5) * forest.tick for tick in (cut.start, cut.end))
        start, end = max(start, self._origin), min(end, frames.times[-1])
        before = self._last.label if cut.start - self._last.end <= SUCCESSION else 0
        found = self._model.judge(forest, *forest.name(traits, votes, before), frames.between(start, end))
        self._last = cut._replace(label=0 if found.label == UNKNOWN else 1 + forest.labels.index(found.label))
        return found.replace(start=start, end=end)


def _latest(rows: deque[Floats], count: int, cut: Cut) -> Floats:
    """Return what is left of a cut in `rows`, which are the last of `count`."""
    forgotten = count - len(rows)
    return np.array(list(islice(rows, max(cut.start - forgotten, 0), max(cut.end - forgotten, 1))))
