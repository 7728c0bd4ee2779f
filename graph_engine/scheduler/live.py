"""The entry of a live source, where whole frame sets are dropped if the graph is not ready for them."""

import math
import queue
import threading
from collections import deque
from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

from graph_engine.scheduler.instance import Instance
from graph_engine.scheduler.streams import Broken, Ticks

STALLED_SECONDS = 0.3
HELD_PACKETS = 3
RECORDER_PACKETS = 120  # If a recorder falls this far behind, the source waits for it.


class LiveEntry:
    """Runs each lane of a source on a thread of its own, and hands out the newest packets when asked.

    A set has one packet of each lane, those nearest in time, and they share one timestamp. A lane that has stalled is
    not waited for. A lossless reader has a queue to itself, with every packet at its own time.
    """

    def __init__(self, lanes: Mapping[Instance, Ticks], on_failure: Callable[[], None]) -> None:
        self._on_failure = on_failure
        self._changed = threading.Condition()
        self._held: dict[Instance, deque[tuple[float, Any]]] = {lane: deque() for lane in lanes}
        self._heard = dict.fromkeys(lanes, math.inf)
        self._running = set(lanes)
        self._recorders: dict[str | None, list[tuple[str, queue.Queue[Any]]]] = {one.tally.lane: [] for one in lanes}
        self._threads = [threading.Thread(target=self._capture, args=pair, daemon=True) for pair in lanes.items()]
        self._started = self._abandoned = self._broken = False
        self.has_lossy_readers = False

    def sets(self) -> Ticks:
        """Yield `(time, {lane: packet})`. The source starts at the first request, when its readers have opened."""
        self._start()
        last = -math.inf
        while True:
            with self._changed:
                while not (ready := self._ready()) and self._running and not self._abandoned:
                    self._changed.wait(STALLED_SECONDS)
                if not ready or self._abandoned:
                    break
                time = min(self._held[lane][-1][0] for lane in ready)
                packets = {lane.tally.lane: self._take(lane, time) for lane in ready}
            if time > last:
                last = time
                yield time, packets
        if self._broken or self._abandoned:
            raise Broken

    def everything(self, lane: str | None, reader: str) -> Ticks:
        """Return every packet of one lane. Make all such streams before pulling any."""
        own: queue.Queue[Any] = queue.Queue(RECORDER_PACKETS)
        self._recorders[lane].append((reader, own))
        return self._read(own)

    def keep_only(self, readers: set[str]) -> None:
        """Stop queueing for any other recorder."""
        self._recorders = {lane: [one for one in own if one[0] in readers] for lane, own in self._recorders.items()}
        self._start()

    def abandon(self) -> None:
        """End the source after the packet under way."""
        with self._changed:
            self._abandoned = True
            self._changed.notify_all()

    def wait(self) -> None:
        """Wait for the source's threads to end."""
        for thread in self._threads if self._started else ():
            thread.join()

    def _start(self) -> None:
        with self._changed:
            if not self._started:
                self._started = True
                for thread in self._threads:
                    thread.start()

    def _read(self, own: "queue.Queue[Any]") -> Ticks:
        if not self.has_lossy_readers:
            self._start()
        while not self._abandoned:
            ended = not self._running
            try:
                yield own.get(timeout=0.05)
            except queue.Empty:
                if ended:
                    break
        if self._broken or self._abandoned:
            raise Broken

    def _ready(self) -> list[Instance]:
        """Return the lanes of the next set, or none while a lane that is keeping up has yet to deliver."""
        now = monotonic()
        awaited = [lane for lane in self._running if not self._held[lane] and now - self._heard[lane] < STALLED_SECONDS]
        return [] if awaited else [lane for lane, held in self._held.items() if held]

    def _take(self, lane: Instance, time: float) -> Any:
        held = self._held[lane]
        for _ in range(min(range(len(held)), key=lambda index: abs(held[index][0] - time))):
            self._drop(lane)
        return held.popleft()[1]

    def _drop(self, lane: Instance) -> None:
        if self._held[lane].popleft()[1] is not None and self.has_lossy_readers:
            lane.tally.drops += 1

    def _capture(self, lane: Instance, ticks: Ticks) -> None:
        try:
            for tick in ticks:
                with self._changed:
                    if self._abandoned:
                        return
                    self._hold(lane, tick)
                for recorder in self._recorders[lane.tally.lane]:
                    while not self._abandoned and recorder in self._recorders[lane.tally.lane]:
                        try:
                            recorder[1].put(tick, timeout=0.05)
                            break
                        except queue.Full:
                            continue
        except Broken:
            # What was captured before a camera failed is kept, so its readers see an ordinary end.
            if lane.step.salvaged:
                self._on_failure()
            else:
                self._broken = True
                self.abandon()
        finally:
            with self._changed:
                self._running.discard(lane)
                self._changed.notify_all()

    def _hold(self, lane: Instance, tick: tuple[float, Any]) -> None:
        held = self._held[lane]
        # A sign of life must not displace a packet, nor hold a set back to its own time.
        if tick[1] is not None or not (held or len(self._held) > 1):
            held.append(tick)
        if tick[1] is not None or self._heard[lane] == math.inf:
            self._heard[lane] = monotonic()
        if len(held) > HELD_PACKETS:
            self._drop(lane)
        self._changed.notify_all()
