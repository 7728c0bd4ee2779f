"""The spotter by itself: where a stream moves, with no examples."""

import math
from typing import Annotated

from pydantic import Field

from graph_engine import Node, Stream
from mocap_core import Segment
from mocap_core.formats.takes import AnyFrame
from mocap_nodes.gestures.features import FeatureNames, Features, Instant, choose_features
from mocap_nodes.gestures.spotter import HISTORY, Span, Spotter


class FindMovements(Node):
    """Cut a stream into movements at its pauses, with no model. Each is labelled 'movement'."""

    features: FeatureNames = ()
    threshold: float = Field(
        0.15, gt=0, description="The speed that counts as movement: body heights, metres or a signal's units a second."
    )
    pause: float = Field(HISTORY, ge=0, le=60, description="Seconds of stillness that end a movement.")
    shortest: float = Field(0.2, gt=0, le=60, description="Briefer movements than this are dropped, in seconds.")

    def open(self) -> None:
        self._features: Features | None = None
        self._spotter = Spotter(self.threshold, self.pause, ceiling=self.threshold)
        self._time = 0.0

    def process(
        self, movement: Annotated[Instant | AnyFrame, "Points, poses or sensor values."], time: float
    ) -> Stream[Segment]:
        self._features = self._features or choose_features(movement, self.features)
        self._time = time
        yield from self._segment(self._spotter.push(self._features.measure(movement, time)), time)

    def finish(self) -> Stream[Segment]:
        yield from self._segment(self._spotter.flush(), math.nextafter(self._time, math.inf))

    def _segment(self, span: Span | None, time: float) -> Stream[Segment]:
        if span and span[1] - span[0] >= self.shortest:
            yield time, Segment(start=span[0], end=span[1], label="movement")
