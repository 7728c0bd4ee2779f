"""OSC messages from phones, sensors and other programs, as a live stream."""

import math
import select
import socket
from collections.abc import Iterator
from time import monotonic
from typing import Any

import numpy as np
from pydantic import Field

from graph_engine import Node, Stream
from mocap_core import Points, Sample
from mocap_core.arrays import Floats
from mocap_core.sockets import LOOPBACK, bind
from mocap_nodes.streaming.osc import unpack

# Many programs send a frame as a burst of datagrams. It is whole after this much silence, or when a name comes again.
BURST_GAP_SECONDS = 0.002
LONGEST_BURST_SECONDS = 0.02
IDLE_TICK_SECONDS = 0.1
MOST_NAMES = 4096

Frame = dict[str, list[float]]


class OscReceiver(Node):
    """Base of the OSC sources: listens, and gathers messages into frames whose names never change."""

    enabled: bool = Field(True, description="Switch this off, and the node gives nothing.")
    host: str = Field(LOOPBACK, description="The address to listen on. 0.0.0.0 lets other devices in.")
    port: int = Field(9001, ge=1, le=65535, description="The UDP port to listen on.")
    prefix: str = Field("/", description="Take only the addresses under this one. The rest of each is its name.")
    names: tuple[str, ...] = Field((), description="The names to keep, in order. By default, those that come first.")
    learn: float = Field(0.25, ge=0, le=60, description="With no `names`, the seconds spent on learning them.")
    duration: float | None = Field(None, gt=0, description="Seconds to listen for. By default, until stopped.")

    def is_live(self, inputs: dict[str, Any]) -> bool:
        return self.enabled

    def open(self) -> None:
        self._socket: socket.socket | None = None
        self._malformed = 0
        self._first_address: str | None = None
        self._taken = False
        if self.enabled:
            self._socket = bind(self.host, self.port, socket.SOCK_DGRAM)
            self._socket.setblocking(False)
            self.context.announce(f"Listening for OSC on port {self.port} of {self.host}.")

    def close(self) -> None:
        if not self._socket:
            return
        self._socket.close()
        if self._malformed:
            self.context.warn(f"Passed over {self._malformed} datagrams that were not valid OSC.")
        if self._first_address is None:
            self.context.warn(f"No OSC came to port {self.port} of {self.host}. Check the sender's host and port.")
        elif not self._taken:
            self.context.warn(
                f"OSC came, such as {self._first_address!r}, but gave no frame. Check `prefix`, `names` and `learn`."
            )

    def _read(self, name: str, numbers: list[float]) -> Frame:
        """Return the named rows that one message holds."""
        raise NotImplementedError

    def _tables(self, width: int, hold: float | None) -> Iterator[tuple[float, tuple[tuple[str, ...], Floats] | None]]:
        """Yield the names with their latest rows (name, width), each NaN until it comes and `hold` seconds after."""
        names = self.names
        heard: dict[str, tuple[float, list[float]]] = {}
        learnt_by = math.inf
        for time, frame in self._frames():
            if not names:
                if frame:
                    learnt_by = min(learnt_by, time + self.learn)
                heard.update({name: (time, row) for name, row in frame.items() if len(heard) < MOST_NAMES})
                if time >= learnt_by:
                    names = tuple(heard)
            wanted = frame.keys() & names
            if names and not self.names and (late := frame.keys() - wanted):
                self.context.warn(f"Passed over {min(late)!r}, which came late. List it in `names`, or raise `learn`.")
            if not wanted:
                yield time, None
                continue
            heard.update({name: (time, frame[name]) for name in wanted})
            oldest = -math.inf if hold is None else time - hold
            rows = np.full((len(names), width), np.nan)
            for index, name in enumerate(names):
                if name in heard and heard[name][0] >= oldest:
                    rows[index] = heard[name][1]
            self._taken = True
            yield time, (names, np.where(np.isfinite(rows), rows, np.nan))

    def _frames(self) -> Iterator[tuple[float, Frame]]:
        """Yield each burst of messages at the time that it began, and an empty frame now and then in silence."""
        start, last = monotonic(), -math.inf
        following: Frame = {}
        while self._socket and (left := (self.duration or math.inf) - (monotonic() - start)) > 0:
            frame, following = following or self._receive(min(IDLE_TICK_SECONDS, left)) or {}, {}
            began = monotonic()
            while frame and monotonic() - began < LONGEST_BURST_SECONDS:
                more = self._receive(BURST_GAP_SECONDS)
                if more is None or more.keys() & frame.keys():
                    following = more or {}
                    break
                frame |= more
            last = max(began - start, last + 1e-6)
            yield last, frame

    def _receive(self, timeout: float) -> Frame | None:
        """Return what the next datagram holds, or None if none comes in time."""
        assert self._socket
        if not select.select([self._socket], [], [], timeout)[0]:
            return None
        try:
            messages = unpack(self._socket.recv(65536))
        except (ValueError, OSError):
            self._malformed += 1
            return {}
        prefix = [part for part in self.prefix.split("/") if part]
        frame: Frame = {}
        for message in messages:
            self._first_address = self._first_address or message.address[:100]
            parts, arguments = message.address.split("/")[1:], message.params
            if parts[: len(prefix)] == prefix:
                # Some protocols give the name as a first argument, where others put it in the address.
                rest = parts[len(prefix) :] + [first for first in arguments[:1] if isinstance(first, str)]
                numbers = [float(argument) for argument in arguments if isinstance(argument, int | float)]
                frame |= self._read("/".join(rest) or parts[-1], numbers)
        return frame


class ReceiveOsc(OscReceiver):
    """Listen for OSC, and give the numbers that come as named channels: sensors, sliders, face shapes.

    A message with one number is a channel named by its address. One with several gives `name/1`, `name/2` and so on.
    """

    hold: float | None = Field(None, ge=0, description="Seconds until a silent channel is unknown. By default, never.")

    def process(self) -> Stream[Sample | None]:
        for time, table in self._tables(1, self.hold):
            yield time, Sample(names=table[0], values=table[1][:, 0]) if table else None

    def _read(self, name: str, numbers: list[float]) -> Frame:
        if len(numbers) == 1:
            return {name: numbers}
        return {f"{name}/{index}": [number] for index, number in enumerate(numbers, 1)}


class ReceiveOscPoints(OscReceiver):
    """Listen for OSC, and give a named 3D point for each address whose messages start with three numbers."""

    hold: float | None = Field(0.1, ge=0, description="Seconds until a silent point is unknown.")
    scale: float = Field(1.0, gt=0, le=1000, description="Metres in one of the sender's units.")

    def process(self) -> Stream[Points | None]:
        for time, table in self._tables(3, self.hold):
            yield time, Points(names=table[0], positions=table[1] * self.scale) if table else None

    def _read(self, name: str, numbers: list[float]) -> Frame:
        return {name: numbers[:3]} if len(numbers) >= 3 else {}
