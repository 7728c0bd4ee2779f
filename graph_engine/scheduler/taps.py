"""The streams of one pass, by the output that they come from: running nodes, live entries, takes and recordings."""

import math
from typing import Any

from graph_engine.errors import InputError
from graph_engine.scheduler.live import LiveEntry
from graph_engine.scheduler.step import Shared, Step, Tally
from graph_engine.scheduler.store import Store
from graph_engine.scheduler.streams import Split, Ticks, select
from graph_engine.wiring import Feed


class Taps:
    """Gives each reader its own copy of a stream."""

    def __init__(self, steps: dict[str, Step], shared: Shared, store: Store, captured: set[str]) -> None:
        """`captured` names the nodes whose takes came from this run's streams, which a stop must not cut again."""
        self.splits: dict[str, dict[str | None, Split]] = {}
        self.live: dict[str, LiveEntry] = {}
        self.inner_lanes: dict[str, list[str]] = {}
        """The lanes of each node's `Each` outputs."""
        self.entries: list[Tally] = []
        """The counters of everything that feeds the pass, for progress."""
        self._steps = steps
        self._shared = shared
        self._store = store
        self._captured = captured

    def has(self, feed: Feed) -> bool:
        """Tell whether anything will come by a link."""
        if feed.direct_stream:
            return feed.node in self._steps or feed.source in self._store.recordings
        return self._store.values[feed.source] is not None

    def is_broken(self, feed: Feed) -> bool:
        """Tell whether a link's stream should have been built by now, and was not."""
        return feed.direct_stream and feed.source not in self._store.recordings and feed.node not in self.splits

    def lanes(self, feed: Feed) -> list[Any]:
        """Return the lanes of a link: the one lane None, or names."""
        if not feed.direct_stream:
            return list(self._store.lanes_of(feed))
        if feed.source in self._store.recordings:
            return list(self._store.recordings[feed.source])
        return self.output_lanes(feed.node, feed.port)

    def output_lanes(self, name: str, port: str) -> list[Any]:
        """Return the lanes of a running node's output."""
        return (
            self.inner_lanes[name] if self._steps[name].wired.signature.outputs[port].each else list(self.splits[name])
        )

    def open(self, feed: Feed, lane: str | None, reader: Step) -> Ticks:
        """Return one lane of a link."""
        if feed.conversion == "play":
            take = self._store.lanes_of(feed)[lane]
            return self._replay(take.play(), len(take.times), feed.node, stoppable=feed.node not in self._captured)
        if feed.source in self._store.recordings:
            recording = self._store.recordings[feed.source][lane]
            return self._replay(iter(recording), len(recording), feed.node, stoppable=False)
        return self.branch(feed.node, feed.port, lane, reader.name, lossless=reader.node.lossless)

    def branch(self, name: str, port: str, lane: str | None, reader: str, *, lossless: bool = False) -> Ticks:
        """Return one lane of a running node's output."""
        returns = self._steps[name].wired.signature.process
        index = [output.name for output in returns.ports].index(port)
        each = returns.ports[index].each
        if name in self.live and lossless:
            stream = self.live[name].everything(None if each else lane, reader)
        else:
            stream = self.splits[name][None if each else lane].branch(reader)
            if name in self.live:
                self.live[name].has_lossy_readers = True
        if returns.bundled:
            stream = select(stream, index)
        return select(stream, str(lane)) if each else stream

    def keep_only(self, readers: set[str]) -> None:
        """Stop holding packets for any other node."""
        for split in (split for splits in self.splits.values() for split in splits.values()):
            split.keep_only(readers)
        for name, entry in self.live.items():
            if name in readers:
                entry.keep_only(readers)
            else:
                entry.abandon()

    def _replay(self, ticks: Ticks, length: int, name: str, *, stoppable: bool) -> Ticks:
        shared, tally = self._shared, Tally(expected=length)
        self.entries.append(tally)

        def replay() -> Ticks:
            last = -math.inf
            for tick in ticks:
                if not tick[0] > last:
                    raise InputError(
                        f"The take from '{name}' has the time {tick[0]:g} after {last:g}. Times must rise."
                    )
                last = tick[0]
                if stoppable:
                    if last > shared.horizon:
                        return
                    shared.reached = max(shared.reached, last)
                tally.packets += 1
                yield tick

        return replay()
