"""The values and recorded streams that one part of a run leaves for the next."""

from collections.abc import Sequence
from typing import Any

from graph_engine.data import Each
from graph_engine.scheduler.instance import Instance
from graph_engine.scheduler.step import Step
from graph_engine.wiring import Feed

Recording = list[tuple[float, Any]]


class Store:
    """Everything is keyed by `node.output`. An output with lanes holds an `Each`."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        """Values, and streams collected into takes. None means that the node gave nothing."""
        self.recordings: dict[str, dict[str | None, Recording]] = {}
        """Streams that a later pass plays again, by lane."""

    def keep_values(self, step: Step, instances: Sequence[Instance]) -> None:
        """Store the value outputs of a node whose copies have all completed."""
        for port, flow in step.wired.outputs.items():
            if not flow.stream:
                self.put(f"{step.name}.{port}", {copy.tally.lane: copy.values.get(port) for copy in instances})

    def put(self, source: str, by_lane: dict[str | None, Any]) -> None:
        """Store one value, given under the lane None, or one for each lane."""
        if None in by_lane:
            value = by_lane[None]
            self.values[source] = (value or None) if isinstance(value, Each) else value
        else:
            self.values[source] = Each({str(lane): item for lane, item in by_lane.items() if item is not None}) or None

    def lanes_of(self, feed: Feed) -> dict[str | None, Any]:
        """Return the value behind a link by lane. A link with no lanes has the one lane None."""
        value = self.values[feed.source]
        return dict(value) if feed.flow.lanes else {None: value}

    def constants(self, step: Step, lane: str | None) -> dict[str, Any]:
        """Return the value arguments of one copy of a node."""
        arguments: dict[str, Any] = {}
        for port, feed in step.wired.feeds.items():
            if feed.flow.stream or self.values[feed.source] is None:
                continue
            lanes = self.lanes_of(feed)
            if step.wired.signature.inputs[port].each:
                arguments[port] = Each({name or feed.node: value for name, value in lanes.items()})
            else:
                arguments[port] = lanes[lane if feed.flow.lanes else None]
        return arguments


def copies(step: Step, arriving: dict[str, list[Any]]) -> list[str | None]:
    """Return the lane of each copy of a node, given the lanes that arrive at each input."""
    inputs = step.wired.signature.inputs
    fanning = {port: lanes for port, lanes in arriving.items() if None not in lanes and not inputs[port].each}
    return list(step.lanes(fanning)) if fanning else [None]
