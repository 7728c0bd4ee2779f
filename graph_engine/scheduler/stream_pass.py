"""One pass: stream nodes joined into a tree of iterators, pulled from its ends in time order.

Light nodes run on the thread of whoever pulls them, so a chain of them has no hand-over. A heavy node gets a thread
for each lane. Since the end that is furthest behind is always pulled next, no branch runs far ahead of another, and
memory stays flat. Each node sees the same packets in the same order whatever the threads do.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from graph_engine.data import Each
from graph_engine.errors import InputError
from graph_engine.scheduler.failures import record_failure
from graph_engine.scheduler.instance import Instance
from graph_engine.scheduler.step import Shared, Step, Tally
from graph_engine.scheduler.store import Recording, Store, copies
from graph_engine.scheduler.streams import Ahead, Broken, Split, Ticks, join, select
from graph_engine.wiring import Feed

# Each node of a chain adds frames to the stack of the thread that pulls it, so very long chains are cut.
MOST_NODES_PER_THREAD = 100

Lanes = dict[str | None, Ticks]


class StreamPass:
    """Runs `steps`, given sources first, until the `ends` among them have seen their whole streams."""

    def __init__(self, steps: Sequence[Step], shared: Shared, store: Store, captured: set[str]) -> None:
        """`captured` names the nodes whose takes came from this run's streams, which a stop must not cut again."""
        self.steps = {step.name: step for step in steps}
        self.instances: dict[str, list[Instance]] = {}
        self.recordings: dict[str, dict[str | None, Recording]] = {}
        self.entries: list[Tally] = []
        """The counters of everything that feeds the pass, for progress."""
        self._shared = shared
        self._store = store
        self._captured = captured
        self._splits: dict[str, dict[str | None, Split]] = {}
        self._inner_lanes: dict[str, list[str]] = {}
        self._depths: dict[str, int] = {}
        self._threads: list[Ahead] = []
        self._ends: list[tuple[str, Ticks]] = []

    def execute(self, ends: set[str], record: Iterable[str], needed: Callable[[], set[str]]) -> None:
        """Run the pass, recording some outputs. After a failure, `needed` says which nodes still matter."""
        failures = self._shared.failures
        try:
            for step in self.steps.values():
                self._build(step, step.name in ends)
            for source in record:
                self._record(source)
            for thread in self._threads:
                thread.start()
            self._pull(needed, failures)
        finally:
            for thread in self._threads:
                thread.abandon()
            for thread in self._threads:
                thread.wait()
            for instances in self.instances.values():
                for instance in instances:
                    instance.abandon()

    def _pull(self, needed: Callable[[], set[str]], failures: int) -> None:
        shared = self._shared
        behind = [(-math.inf, index, name, stream) for index, (name, stream) in enumerate(self._ends)]
        while behind and not shared.cancelled:
            if shared.failures != failures:
                failures, names = shared.failures, needed()
                behind = sorted(end for end in behind if end[2] in names)
                self._keep_only(names)
                continue
            _, index, name, stream = behind[0]
            try:
                heapq.heapreplace(behind, (next(stream)[0], index, name, stream))
            except (StopIteration, Broken):
                heapq.heappop(behind)

    def _keep_only(self, names: set[str]) -> None:
        for splits in self._splits.values():
            for split in splits.values():
                split.keep_only(names)
        for thread in self._threads:
            if thread.name not in names:
                thread.abandon()

    def _build(self, step: Step, is_end: bool) -> None:
        feeds = {port: feed for port, feed in step.wired.feeds.items() if self._is_present(feed)}
        if any(feed.direct_stream and self._is_broken(feed) for feed in feeds.values()):
            return
        arriving = {port: self._lane_names(feed) for port, feed in feeds.items()}
        try:
            lanes = copies(step, arriving)
        except InputError as error:
            record_failure(step, self._shared, error)
            return
        gathered = (port for port in feeds if step.wired.signature.inputs[port].each)
        self._inner_lanes[step.name] = next(
            ([lane or feeds[port].node for lane in arriving[port]] for port in gathered), []
        )
        depth = 1 + max((self._depths.get(feed.node, 0) for feed in feeds.values()), default=0)
        threaded = (step.node.heavy and self._shared.threads > 1) or depth >= MOST_NODES_PER_THREAD
        self._depths[step.name] = 0 if threaded else depth
        step.state = "running"
        self.instances[step.name], self._splits[step.name] = [], {}
        for index, lane in enumerate(lanes):
            instance = Instance(step, self._shared, lane, index)
            stream = self._stream_of(instance, {port: feed for port, feed in feeds.items() if feed.flow.stream})
            if threaded:
                self._threads.append(Ahead(stream, step.name))
                stream = self._threads[-1].read()
            self.instances[step.name].append(instance)
            self._splits[step.name][lane] = Split(stream)
            if is_end:
                self._ends.append((step.name, self._splits[step.name][lane].branch(step.name)))

    def _stream_of(self, instance: Instance, feeds: dict[str, Feed]) -> Ticks:
        step, lane = instance.step, instance.tally.lane
        inputs = step.wired.signature.inputs
        constants = self._store.constants(step, lane)
        if not feeds:
            if not step.wired.signature.process.yields:
                return instance.run_each_packet(instance.bind(constants, None), iter(()))
            self.entries.append(instance.tally)
            return instance.run_source(instance.bind(constants, None))
        streams = {}
        for port, feed in feeds.items():
            if inputs[port].each:
                streams[port] = _gather(
                    {name or feed.node: self._open(feed, name, step.name) for name in self._lane_names(feed)}
                )
            else:
                streams[port] = self._open(feed, lane if feed.flow.lanes else None, step.name)
        if len(streams) == 1:
            [(port, ticks)] = streams.items()
            call = instance.bind(constants, port)
        else:
            ticks = _arguments(streams, {port for port in streams if not inputs[port].optional})
            call = instance.bind(constants, None)
        run = instance.run_retimed if step.wired.signature.process.yields else instance.run_each_packet
        return run(call, ticks)

    def _is_present(self, feed: Feed) -> bool:
        if feed.direct_stream:
            return feed.node in self.steps or feed.source in self._store.recordings
        return self._store.values[feed.source] is not None

    def _is_broken(self, feed: Feed) -> bool:
        return feed.source not in self._store.recordings and feed.node not in self._splits

    def _lane_names(self, feed: Feed) -> list[Any]:
        if not feed.direct_stream:
            return list(self._store.lanes_of(feed))
        if feed.source in self._store.recordings:
            return list(self._store.recordings[feed.source])
        return self._output_lanes(feed.node, feed.port)

    def _output_lanes(self, name: str, port: str) -> list[Any]:
        each = self.steps[name].wired.signature.outputs[port].each
        return self._inner_lanes[name] if each else list(self._splits[name])

    def _open(self, feed: Feed, lane: str | None, reader: str) -> Ticks:
        if feed.conversion == "play":
            take = self._store.lanes_of(feed)[lane]
            return self._replay(take.play(), len(take.times), feed.node, stoppable=feed.node not in self._captured)
        if feed.source in self._store.recordings:
            recording = self._store.recordings[feed.source][lane]
            return self._replay(iter(recording), len(recording), feed.node, stoppable=False)
        return self._branch(feed.node, feed.port, lane, reader)

    def _branch(self, name: str, port: str, lane: str | None, reader: str) -> Ticks:
        returns = self.steps[name].wired.signature.process
        index = [output.name for output in returns.ports].index(port)
        each = returns.ports[index].each
        stream = self._splits[name][None if each else lane].branch(reader)
        if returns.bundled:
            stream = select(stream, index)
        return select(stream, str(lane)) if each else stream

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

    def _record(self, source: str) -> None:
        name, _, port = source.rpartition(".")
        if name in self._splits:
            self.recordings[source] = {lane: [] for lane in self._output_lanes(name, port)}
            for lane, recording in self.recordings[source].items():
                self._ends.append((name, _recorded(self._branch(name, port, lane, name), recording)))


def _recorded(stream: Ticks, recording: Recording) -> Ticks:
    for tick in stream:
        if tick[1] is not None:
            recording.append(tick)
        yield tick


def _gather(lanes: dict[str, Ticks]) -> Ticks:
    """Yield an `Each` of the lanes that have a packet at each time."""
    for time, packets in join(list(lanes.values())):
        yield time, Each({lane: packet for lane, packet in zip(lanes, packets) if packet is not None}) or None


def _arguments(streams: dict[str, Ticks], required: set[str]) -> Ticks:
    """Yield a node's stream arguments at each time at which it has all that it requires."""
    for time, arguments in _gather(streams):
        yield time, arguments if arguments and required <= arguments.keys() else None
