"""The joints between stream nodes: join, split and run ahead on a thread.

A stream is an iterator of `(time, packet)` at rising times. A packet of None says that nothing came for that time,
which is why a silent node never stalls a join. Nothing here waits for a reader except `Ahead`, whose thread holds no
lock while it waits, and pulls go only upstream, a loop counting as one node. So no wait can be circular.
"""

import math
import queue
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from graph_engine.data import Each

Ticks = Iterator[tuple[float, Any]]


class Broken(Exception):
    """Ends a stream whose node, or a node before it, failed or was cancelled."""


def join(streams: Sequence[Ticks]) -> Iterator[tuple[float, list[Any]]]:
    """Yield each time of any stream, with every stream's packet for that time or None."""
    ended = (math.inf, None)
    heads = [next(stream, ended) for stream in streams]
    while (time := min(head[0] for head in heads)) < math.inf:
        yield time, [packet if at == time else None for at, packet in heads]
        for index, head in enumerate(heads):
            if head[0] == time:
                heads[index] = next(streams[index], ended)


def select(stream: Ticks, key: int | str) -> Ticks:
    """Yield one field of a stream of tuples, or one lane of a stream of `Each`."""
    for time, packet in stream:
        if packet is None:
            yield time, None
        else:
            yield time, packet.get(key) if isinstance(key, str) else packet[key]


def lane_of(sets: Ticks, lane: str | None) -> Ticks:
    """Yield one lane of a live source's frame sets."""
    for time, packets in sets:
        yield time, packets.get(lane)


def gather(lanes: dict[str, Ticks]) -> Ticks:
    """Yield an `Each` of the lanes that have a packet at each time."""
    for time, packets in join(list(lanes.values())):
        yield time, Each({lane: packet for lane, packet in zip(lanes, packets) if packet is not None}) or None


def arguments(streams: dict[str, Ticks], required: set[str]) -> Ticks:
    """Yield a node's stream arguments at each time at which it has all that it requires."""
    for time, present in gather(streams):
        yield time, present if present and required <= present.keys() else None


def fed_back(ticks: Ticks, loops: dict[str, Ticks]) -> Ticks:
    """Add to a node's arguments the latest packet that each loop made up to the node's previous time.

    A loop's far end has a tick for every time of this node. So it is pulled only for times that this node has
    already answered, and never has to call back into it.
    """
    latest: dict[str, Any] = {}
    reached = dict.fromkeys(loops, -math.inf)
    previous = -math.inf
    for time, given in ticks:
        for port, loop in loops.items():
            while reached[port] < previous:
                reached[port], packet = next(loop, (math.inf, None))
                if packet is not None:
                    latest[port] = packet
        previous = time
        yield time, given and {**given, **latest}


def recorded(stream: Ticks, recording: list[tuple[float, Any]]) -> Ticks:
    """Yield a stream, keeping its packets."""
    for tick in stream:
        if tick[1] is not None:
            recording.append(tick)
        yield tick


class Split:
    """Lets several readers pull one stream, each at its own pace. It holds only what the slowest has yet to read."""

    def __init__(self, stream: Ticks, loop_lock: "threading.RLock | None" = None) -> None:
        """The splits of one loop share a lock, so that one thread at a time is inside it."""
        self._stream = stream
        self._lock = loop_lock or threading.Lock()
        self._buffers: list[tuple[str, deque[tuple[float, Any]]]] = []
        self._broken = False

    def branch(self, reader: str) -> Ticks:
        """Return a copy of the stream for a node. Make all branches before pulling any."""
        buffer: deque[tuple[float, Any]] = deque()
        self._buffers.append((reader, buffer))
        self._alone = len(self._buffers) == 1
        return self._read(buffer)

    def keep_only(self, readers: set[str]) -> None:
        """Stop holding packets for any other node."""
        self._buffers = [(reader, buffer) for reader, buffer in self._buffers if reader in readers]

    def _read(self, buffer: deque[tuple[float, Any]]) -> Ticks:
        if self._alone:
            yield from self._stream
            return
        while buffer or self._fill(buffer):
            yield buffer.popleft()

    def _fill(self, buffer: deque[tuple[float, Any]]) -> bool:
        with self._lock:
            if buffer:
                return True
            if self._broken or all(buffer is not other for _, other in self._buffers):
                raise Broken
            try:
                tick = next(self._stream, None)
            except BaseException:
                self._broken = True
                raise
            if tick is None:
                return False
            for _, other in self._buffers:
                other.append(tick)
        if not buffer:
            raise Broken
        return True


class Ahead:
    """Pulls a stream on a thread of its own, a few packets ahead of its reader."""

    def __init__(self, stream: Ticks, name: str) -> None:
        self.name = name
        self._stream = stream
        self._queue: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._room = threading.Semaphore(0)
        self._abandoned = False
        self._thread = threading.Thread(target=self._pull, name=f"kinegraph {name}", daemon=True)

    def start(self, packets_ahead: int) -> None:
        """Start pulling."""
        self._room.release(packets_ahead)
        self._thread.start()

    def read(self) -> Ticks:
        """Return the stream, for one reader."""
        while (tick := self._queue.get()) is not None:
            if isinstance(tick, BaseException):
                raise tick
            self._room.release()
            yield tick

    def abandon(self) -> None:
        """Stop pulling after the packet under way."""
        self._abandoned = True
        self._room.release()

    def wait(self) -> None:
        """Wait for the thread to end."""
        with suppress(RuntimeError):  # It never started.
            self._thread.join()

    def _pull(self) -> None:
        try:
            while self._room.acquire() and not self._abandoned:
                tick = next(self._stream, None)
                self._queue.put(tick)
                if tick is None:
                    return
            raise Broken
        except BaseException as error:
            self._queue.put(error)
