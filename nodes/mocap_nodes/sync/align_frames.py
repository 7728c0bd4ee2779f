"""Pairs the frames of several cameras as they stream by."""

import math
import pickle
import tempfile
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node, Stream
from graph_engine.errors import suggest
from mocap_core import Clock
from mocap_nodes.sync.clocks import at

T = TypeVar("T")

WAIT_SECONDS = 0.25
"""A camera that gives nothing for this long has dropped its frame, or has ended."""
NEAR_STEPS = 0.55
HELD_BYTES = 128 * 2**20


@dataclass
class _Frame:
    time: float
    """On the shared clock."""
    packet: Any
    size: int = 0
    file: Path | None = None


class AlignFrames(Node):
    """Give each frame of one camera together with the other cameras' nearest frames, all at one time.

    It takes pictures, blobs or any other stream. A frame is left out if no other camera has one within half a frame.
    """

    lead: str | None = Field(None, description="The camera whose frames set the times. By default the first.")

    def open(self) -> None:
        self._queues: dict[str, deque[_Frame]] = {}
        self._steps: dict[str, float] = {}
        self._latest: dict[str, float] = {}
        self._behind: dict[str, float] = {}
        """How far each camera's own time is behind the shared one."""
        self._held, self._stored, self._last = 0, 0, -math.inf
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()

    def most_lag(self) -> float:
        return 2 * WAIT_SECONDS

    def process(
        self, frames: Annotated[Each[T], "Each camera's stream, at its own times."], clocks: Each[Clock], time: float
    ) -> Stream[Annotated[Each[T], "The same streams, at the same times."]]:
        lead = self.lead or next(iter(clocks))
        if unknown := [name for name in (lead, *frames) if name not in clocks]:
            raise InputError(f"There is no clock for '{unknown[0]}'. {suggest(unknown[0], clocks)}")
        for name, clock in clocks.items():
            self._behind[name] = at(clock, time) - time
            self._queues.setdefault(name, deque())
        for name, packet in frames.items():
            self._put(name, time + self._behind[name], packet)
        waiting = self._queues[lead]
        while waiting and all(self._has_passed(name, waiting[0].time, time) for name in clocks):
            shared = waiting[0].time
            nearest = {name: self._nearest(name, shared) for name in clocks}
            packets = Each({name: self._load(frame) for name, frame in nearest.items() if frame})
            self._drop(lead)
            if len(packets) > 1:
                # The engine wants no time far behind the input's, which a clock with a negative offset would give.
                shared -= min(0.0, min(self._behind.values()) + WAIT_SECONDS / 2)
                self._last = max(shared, time - self.most_lag(), math.nextafter(self._last, math.inf))
                yield self._last, packets
        # With no frame of the lead waiting, its next one cannot be earlier than now.
        needed = waiting[0].time if waiting else time + self._behind[lead]
        for name, queue in self._queues.items():
            while name != lead and len(queue) > 1 and queue[1].time <= needed:
                self._drop(name)

    def _has_passed(self, name: str, shared: float, now: float) -> bool:
        """Tell whether no later frame of a camera could be nearer to a shared time than those that it has given."""
        if name in self._steps and self._latest[name] + self._steps[name] / 2 >= shared:
            return True
        return now + self._behind[name] > shared + WAIT_SECONDS

    def _nearest(self, name: str, shared: float) -> _Frame | None:
        queue = self._queues[name]
        while len(queue) > 1 and abs(queue[1].time - shared) < abs(queue[0].time - shared):
            self._drop(name)
        near = NEAR_STEPS * self._steps.get(name, min(self._steps.values(), default=0.0))
        return queue[0] if queue and abs(queue[0].time - shared) <= near else None

    def _put(self, name: str, shared: float, packet: Any) -> None:
        """Queue a frame. A camera that started late is that far ahead in its stream, so the excess waits on disk."""
        if name in self._latest:
            step = shared - self._latest[name]
            usual = self._steps.get(name, step)
            self._steps[name] = usual + 0.25 * (min(step, 2 * usual) - usual)
        self._latest[name] = shared
        parts = getattr(packet, "__dict__", {"": packet}).values()
        frame = _Frame(shared, packet, sum(part.nbytes for part in parts if isinstance(part, np.ndarray)))
        if self._held + frame.size > HELD_BYTES and len(self._queues[name]) > 1:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="kinegraph-")
            self._stored += 1
            file = Path(self._folder.name, str(self._stored))
            file.write_bytes(pickle.dumps(packet, protocol=5))
            frame = _Frame(shared, None, file=file)
        self._held += frame.size
        self._queues[name].append(frame)

    def _load(self, frame: _Frame) -> Any:
        # The folder is this node's own, and no other user can write to it.
        return pickle.loads(frame.file.read_bytes()) if frame.file else frame.packet

    def _drop(self, name: str) -> None:
        frame = self._queues[name].popleft()
        self._held -= frame.size
        if frame.file:
            frame.file.unlink()
