"""One pass: stream nodes joined into a tree of iterators, which is pulled from its ends.

Light nodes run on the thread of whoever pulls them, so a chain of them has no hand-over. A heavy node gets a thread
for each lane. Each node sees the same packets in the same order whatever the threads do.
"""

import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import networkx as nx

from graph_engine.data import take_of
from graph_engine.errors import InputError
from graph_engine.scheduler.failures import record_failure
from graph_engine.scheduler.history import Flipbook
from graph_engine.scheduler.instance import Instance
from graph_engine.scheduler.live import LiveEntry
from graph_engine.scheduler.pulling import End, pull, side_by_side
from graph_engine.scheduler.step import Shared, Step
from graph_engine.scheduler.store import Recording, Store, copies
from graph_engine.scheduler.streams import Ahead, Split, Ticks, arguments, fed_back, gather, lane_of, recorded
from graph_engine.scheduler.taps import Taps
from graph_engine.wiring import Feed

# Each node of a chain adds frames to the stack of the thread that pulls it, so very long chains are cut.
MOST_NODES_PER_THREAD = 100
FILE_PACKETS_AHEAD = 4
LIVE_PACKETS_AHEAD = 1
# A thread that comes back from a network waits this long for the interpreter, many times a frame. The default is 5 ms.
LIVE_SWITCH_SECONDS = 0.0005


class StreamPass:
    """Runs `steps`, given sources first, until the ends among them have seen their whole streams."""

    def __init__(self, steps: Sequence[Step], shared: Shared, store: Store, captured: set[str]) -> None:
        self.steps = {step.name: step for step in steps}
        self.taps = Taps(self.steps, shared, store, captured)
        self.instances: dict[str, list[Instance]] = {}
        self.recordings: dict[str, dict[str | None, Recording]] = {}
        self._shared = shared
        self._store = store
        self._depths: dict[str, int] = {}
        self._threads: list[Ahead] = []
        self._ends: list[End] = []
        self._loop_locks: dict[int, threading.RLock] = defaultdict(threading.RLock)
        self._loop_closers: list[Callable[[], None]] = []

    def build(self, ends: set[str], record: set[str], previewed: set[str]) -> None:
        """Join the nodes up. The outputs in `record` are kept, and on files the `previewed` ones too.

        Of a previewed output whose packets are too large to keep, only previews are.
        """
        for step in self.steps.values():
            self._build(step, step.name in ends)
        for close in self._loop_closers:
            close()
        for source in sorted(record if self.taps.live else record | previewed):
            self._record(source, whole=source in record)

    def execute(self, needed: Callable[[], set[str]]) -> None:
        """Run the pass. After a failure, `needed` says which nodes still matter."""
        switch_seconds = sys.getswitchinterval()
        try:
            if self.taps.live:
                sys.setswitchinterval(min(switch_seconds, LIVE_SWITCH_SECONDS))
            for thread in self._threads:
                thread.start(LIVE_PACKETS_AHEAD if self.taps.live else FILE_PACKETS_AHEAD)
            narrowed = partial(self._narrow, needed)
            side_by_side(
                [partial(pull, own, self._shared, narrowed, pausable=pausable) for own, pausable in self._groups()]
            )
        finally:
            sys.setswitchinterval(switch_seconds)
            workers: list[Ahead | LiveEntry] = [*self._threads, *self.taps.live.values()]
            for worker in workers:
                worker.abandon()
            for worker in workers:
                worker.wait()
            for instance in (instance for instances in self.instances.values() for instance in instances):
                instance.abandon()

    def _groups(self) -> list[tuple[list[End], bool]]:
        """Return the ends that one thread pulls, and whether a pause holds them.

        Live, a recorder and the readers of another source must not wait for this one's, so each group has a thread.
        """
        if not self.taps.live:
            return [(self._ends, True)]
        together = nx.utils.UnionFind(self.steps)
        for name, step in self.steps.items():
            for feed in step.wired.all_feeds:
                if feed.direct_stream and not (step.node.lossless and feed.node in self.taps.live):
                    together.union(name, feed.node)
        groups = [[end for end in self._ends if end.name in names] for names in together.to_sets()]
        return [(ends, not all(self.steps[end.name].node.lossless for end in ends)) for ends in groups if ends]

    def _narrow(self, needed: Callable[[], set[str]]) -> set[str]:
        names = needed()
        self.taps.keep_only(names)
        for thread in self._threads:
            if thread.name not in names:
                thread.abandon()
        return names

    def _build(self, step: Step, is_end: bool) -> None:
        taps, name = self.taps, step.name
        feeds = {port: feed for port, feed in step.wired.feeds.items() if taps.has(feed)}
        if any(taps.is_broken(feed) for feed in feeds.values()):
            return
        arriving = {port: taps.lanes(feed) for port, feed in feeds.items()}
        streams = {port: feed for port, feed in feeds.items() if feed.flow.stream}
        try:
            lanes = copies(step, arriving)
            live = not streams and any(step.node.is_live(self._store.constants(step, lane)) for lane in lanes)
            if live and step.state == "done":
                raise InputError("A later node needs this live source again. Record it first, and run on the file.")
        except Exception as error:
            record_failure(step, self._shared, error)
            return
        gathered = [port for port in feeds if step.wired.signature.inputs[port].each]
        taps.inner_lanes[name] = [lane or feeds[port].node for port in gathered[:1] for lane in arriving[port]]
        step.state, step.live, step.unrepeatable = "running", live, step.unrepeatable or live
        self.instances[name] = [Instance(step, self._shared, lane, index) for index, lane in enumerate(lanes)]
        running = {instance: self._stream_of(instance, streams) for instance in self.instances[name]}
        if live:
            taps.live[name] = LiveEntry(running, lambda: self._shared.announce(step.failure or ""))
            sets = Split(taps.live[name].sets())
            outputs = [lane_of(sets.branch(name), lane) for lane in lanes]
        else:
            outputs = self._threaded(step, feeds, list(running.values()))
        lock = None if step.wired.loop is None else self._loop_locks[step.wired.loop]
        taps.splits[name] = {lane: Split(stream, lock) for lane, stream in zip(lanes, outputs)}
        if is_end or (live and len(lanes) > 1):
            self._ends += [
                End(name, split.branch(name), partial(self._lag, name)) for split in taps.splits[name].values()
            ]

    def _threaded(self, step: Step, feeds: dict[str, Feed], streams: list[Ticks]) -> list[Ticks]:
        """Give each lane a thread if the node is heavy. A loop has to finish each packet before the next."""
        depth = 1 + max((self._depths.get(feed.node, 0) for feed in feeds.values()), default=0)
        wanted = (step.node.heavy and self._shared.threads > 1) or depth >= MOST_NODES_PER_THREAD
        if not wanted or step.wired.loop is not None:
            self._depths[step.name] = depth
            return streams
        threads = [Ahead(stream, step.name) for stream in streams]
        self._threads += threads
        return [thread.read() for thread in threads]

    def _stream_of(self, instance: Instance, feeds: dict[str, Feed]) -> Ticks:
        step = instance.step
        signature, constants = step.wired.signature, self._store.constants(step, instance.tally.lane)
        if not feeds:
            if not signature.process.yields:
                return instance.run_each_packet(instance.bind(constants, None), iter(()))
            self.taps.entries.append(instance.tally)
            return instance.run_source(instance.bind(constants, None))
        streams = {port: self._input(instance, port, feed) for port, feed in feeds.items()}
        if len(streams) == 1 and not step.wired.feedback:
            [(port, ticks)] = streams.items()
            call = instance.bind(constants, port)
        else:
            ticks = arguments(streams, {port for port in streams if not signature.inputs[port].optional})
            call = instance.bind(constants, None)
        if step.wired.feedback:
            # The far end of a loop is built after this node, so its streams are added once all are.
            loops: dict[str, Ticks] = {}
            ticks = fed_back(ticks, loops)
            self._loop_closers.append(partial(self._close_loops, instance, loops))
        return (instance.run_retimed if signature.process.yields else instance.run_each_packet)(call, ticks)

    def _close_loops(self, instance: Instance, loops: dict[str, Ticks]) -> None:
        for port, feed in instance.step.wired.feedback.items():
            if self.taps.has(feed) and not self.taps.is_broken(feed):
                loops[port] = self._input(instance, port, feed)

    def _input(self, instance: Instance, port: str, feed: Feed) -> Ticks:
        step = instance.step
        if step.wired.signature.inputs[port].each:
            return gather({lane or feed.node: self.taps.open(feed, lane, step) for lane in self.taps.lanes(feed)})
        return self.taps.open(feed, instance.tally.lane if feed.flow.lanes else None, step)

    def _lag(self, name: str) -> float:
        lags: dict[str, float] = {}
        for other, instances in self.instances.items():
            before = (lags.get(feed.node, 0.0) for feed in self.steps[other].wired.feeds.values() if feed.direct_stream)
            lags[other] = max(before, default=0.0) + max(instance.lag for instance in instances)
        return lags[name]

    def _record(self, source: str, *, whole: bool) -> None:
        name, _, port = source.rpartition(".")
        if name in self.taps.splits:
            whole = whole or take_of(self.steps[name].wired.outputs[port].type) is not None
            self.recordings[source] = {lane: [] if whole else Flipbook() for lane in self.taps.output_lanes(name, port)}
            for lane, recording in self.recordings[source].items():
                stream = recorded(self.taps.branch(name, port, lane, name), recording)
                self._ends.append(End(name, stream, partial(self._lag, name)))
