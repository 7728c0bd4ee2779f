"""Whole-body actions from the labels of single limbs (Unzueta 2009, section 5.5 and table 19)."""

import math
from dataclasses import dataclass

from pydantic import Field

from graph_engine import Node, Stream
from mocap_core import Segment
from mocap_nodes.gestures.label_limbs import LimbLabels
from mocap_nodes.gestures.limb_files import Actions


@dataclass
class _Hold:
    start: float
    end: float
    given: bool = False


class CombineActions(Node):
    """Find held actions by rules over the limbs' labels. A rule ignores the limbs that it does not name.

    It looks at no later frame. Each rule is tried by itself, so actions may overlap.
    """

    hold: float = Field(0.3, ge=0, le=600, description="Seconds for which an action must be held.")
    release: float = Field(0.2, ge=0, le=60, description="Seconds for which it must be left to be over.")
    at_once: bool = Field(
        False, description="Give an action as soon as it has been held, for live control, and not when it is over."
    )

    def open(self) -> None:
        self._holds: dict[str, _Hold] = {}
        self._stamp = -math.inf

    def process(self, limb_labels: LimbLabels, actions: Actions, time: float) -> Stream[Segment]:
        if self._stamp == -math.inf:
            actions.require_labels(limb_labels.choices)
        self._stamp = max(self._stamp, math.nextafter(time, -math.inf))
        for name, rule in actions.rules.items():
            if all(limb_labels.labels[limb] in labels for limb, labels in rule.items()):
                self._holds.setdefault(name, _Hold(time, time)).end = time
        yield from self._give(over_before=time - self.release)

    def finish(self) -> Stream[Segment]:
        self._stamp = math.nextafter(self._stamp, math.inf)
        yield from self._give(over_before=math.inf)

    def _give(self, over_before: float) -> Stream[Segment]:
        for name, hold in list(self._holds.items()):
            over = hold.end < over_before
            if over:
                del self._holds[name]
            if (over or self.at_once) and not hold.given and hold.end - hold.start >= self.hold:
                # One frame can settle several actions, and a stream's times must rise.
                hold.given, self._stamp = True, math.nextafter(self._stamp, math.inf)
                yield self._stamp, Segment(start=hold.start, end=hold.end, label=name)
