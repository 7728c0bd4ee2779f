"""Publishes a stream on the Lab Streaming Layer, with channels described as the XDF format asks."""

import ipaddress
import math
import os
import socket
from time import sleep
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import InputError
from mocap_core import Keypoints, Points, Pose, Sample, Segment
from mocap_core.arrays import Floats
from mocap_core.sockets import LOOPBACK, bind, resolve
from mocap_nodes.streaming.sender import Sendable, Sender, kind_of

# An outlet discards what it has not yet sent when it closes, and cannot be asked how much that is.
LINGER_SECONDS = 0.25
PORTS_TRIED = 32

_POSITION = (("x", "PositionX", "meters"), ("y", "PositionY", "meters"), ("z", "PositionZ", "meters"))
_ROTATION = tuple((f"q{axis}", f"Orientation{letter}", "normalized") for axis, letter in zip("xyzw", "BCDA"))
_PIXEL = (("x", "PositionX", "pixels"), ("y", "PositionY", "pixels"), ("confidence", "Confidence", "normalized"))

_settings_in_force: list[str] = []
"""liblsl reads its settings once for the whole process."""


class Channel(NamedTuple):
    """The description of one column of a stream."""

    label: str
    marker: str = ""
    type: str = ""
    unit: str = ""


class SendLsl(Sender):
    """Publish poses, points, numbers or gestures on the Lab Streaming Layer, to record them beside EEG or EMG."""

    host: str = Field(LOOPBACK, description="Where the stream can be found. 0.0.0.0 offers it to the local network.")
    port: int = Field(16572, ge=1024, le=65500, description="The first of the 32 ports among which LSL picks one.")
    name: str = Field("Kinegraph", min_length=1, description="The stream's name, to which its type is added.")
    wait: float = Field(0.0, ge=0, le=600, description="Seconds to wait for a first reader before going on.")

    def open(self) -> None:
        self._outlet: Any = None
        if not self.enabled:
            return
        try:
            import pylsl
        except (ImportError, RuntimeError):
            raise InputError("LSL needs pylsl. Install it with: pip install 'kinegraph[lsl]'") from None
        self._lsl = pylsl
        if os.environ.get("LSLAPICFG"):
            self.context.note("LSL follows the file that LSLAPICFG names, not `host` and `port`.")
            return
        address = resolve(self.host, self.port, socket.SOCK_STREAM)[1][0]
        settings = lsl_settings(address, self.port)
        if ipaddress.ip_address(address).is_loopback:
            self.context.note(
                "Only this computer can find the LSL stream, but liblsl opens its data port on every network. "
                "Use a firewall on a network that you do not trust."
            )
        if not _settings_in_force:
            _check_ports(address, self.port)
            try:
                pylsl.set_config_content(settings)
            except (AttributeError, NotImplementedError):
                raise InputError("This pylsl is too old. Upgrade it with: pip install --upgrade pylsl") from None
            _settings_in_force.append(settings)
        elif _settings_in_force != [settings]:
            raise InputError("LSL already runs with another `host` or `port`. Use the same, or restart Kinegraph.")

    def process(self, item: Sendable, time: float) -> None:
        if not self.enabled:
            return
        if self._outlet is None:
            self._start(item)
            self._clock_zero = math.inf
        self._keep_pace(time)
        if isinstance(item, Segment):
            values: list[Any] = [item.label, f"{item.start:.6f}", f"{item.end:.6f}"]
        elif _names(item) == self._names:
            values = _rows(item).ravel().tolist()
        else:
            raise InputError(f"The names of the {kind_of(item)} changed, but LSL's channels are fixed. Keep the names.")
        # The packet that came soonest after its own time tells best how the two clocks stand.
        self._clock_zero = min(self._clock_zero, self._lsl.local_clock() - time)
        self._outlet.push_sample(values, self._clock_zero + time)

    def close(self) -> None:
        if self._outlet is not None and self._outlet.have_consumers():
            sleep(LINGER_SECONDS)
        self._outlet = None

    def _start(self, item: Sendable) -> None:
        lsl, channels = self._lsl, lsl_channels(item)
        self._names = _names(item)
        name = " ".join(part for part in (self.name, self.context.lane, kind_of(item)) if part)
        content = "Markers" if isinstance(item, Segment) else "Misc" if isinstance(item, Sample) else "MoCap"
        form = "string" if isinstance(item, Segment) else "double64"
        info = lsl.StreamInfo(name, content, len(channels), lsl.IRREGULAR_RATE, form, f"kinegraph {name}")
        described = info.desc().append_child("channels")
        for channel in channels:
            entry = described.append_child("channel")
            for key, value in channel._asdict().items():
                if value:
                    entry.append_child_value(key, value)
        try:
            self._outlet = lsl.StreamOutlet(info)
        except RuntimeError:
            raise InputError(f"LSL could not open a port from {self.port} on. Set another `port`.") from None
        if self.wait:
            self.context.announce(f"Waiting up to {self.wait:g} s for a reader of the LSL stream '{name}'.")
            self._outlet.wait_for_consumers(self.wait)


def lsl_settings(address: str, port: int) -> str:
    """Return liblsl's configuration for an IP address. On loopback, nothing is sent or answered by multicast."""
    lines = ["[log]", "level = -2", "[ports]", "IPv6 = disable", f"BasePort = {port}", f"PortRange = {PORTS_TRIED}"]
    parsed = ipaddress.ip_address(address)
    if parsed.version != 4:
        raise InputError(f"{address} is an IPv6 address. Give LSL an IPv4 `host`, such as {LOOPBACK}.")
    if parsed.is_loopback:
        lines += ["[multicast]", "ResolveScope = machine", f"ListenAddress = {address}"]
        lines += [f"MachineAddresses = {{{address}}}"]
    elif not parsed.is_unspecified:
        lines += ["[multicast]", f"Interfaces = {{{address}}}"]
    return "\n".join(lines) + "\n"


def lsl_channels(item: Sendable) -> list[Channel]:
    """Describe the columns in which an item is sent."""
    if isinstance(item, Segment):
        return [Channel("label"), Channel("start", unit="seconds"), Channel("end", unit="seconds")]
    if isinstance(item, Sample):
        return [Channel(name) for name in item.names]
    parts = _POSITION + _ROTATION if isinstance(item, Pose) else _POSITION if isinstance(item, Points) else _PIXEL
    return [Channel(f"{name}_{part}", name, kind, unit) for name in _names(item) for part, kind, unit in parts]


def _check_ports(address: str, first: int) -> None:
    """Raise InputError unless one of LSL's ports is free on an address of this computer."""
    for port in range(first, first + PORTS_TRIED):
        try:
            return bind(address, port, socket.SOCK_STREAM).close()
        except InputError:
            if port == first + PORTS_TRIED - 1:
                raise
    return None


def _names(item: Sendable) -> tuple[str, ...]:
    return () if isinstance(item, Segment) else item.skeleton.names if isinstance(item, Pose) else item.names


def _rows(item: Pose | Points | Keypoints | Sample) -> Floats:
    if isinstance(item, Pose):
        return np.hstack(item.world())
    if isinstance(item, Keypoints):
        return np.column_stack([item.positions, item.confidence])
    return item.positions if isinstance(item, Points) else item.values
