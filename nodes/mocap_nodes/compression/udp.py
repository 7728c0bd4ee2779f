"""Compressed poses over UDP, a datagram for each packet."""

import math
import select
import socket
from time import monotonic, sleep
from typing import Any

from pydantic import Field

from graph_engine import InputError, Node, Stream
from mocap_core import Motion, Pose
from mocap_core.kgm.learnt import LearntCoder, joint_mismatch
from mocap_core.kgm.packets import StreamDecoder
from mocap_core.sockets import LOOPBACK, DatagramSender, bind
from mocap_nodes.compression.streams import PosePacket, tell_of_losses

PORT = 9010
IDLE_TICK_SECONDS = 0.1
LONGEST_PAUSE_SECONDS = 5.0
"""The engine cannot stop a node that sleeps, so a longer gap in a take is cut to this."""


class SendPackets(Node):
    """Send compressed poses by UDP to another Kinegraph. Nobody needs to be listening."""

    host: str = Field(LOOPBACK, description="The name or IP address of the computer that listens.")
    port: int = Field(PORT, ge=1, le=65535, description="The UDP port that it listens on.")
    pace: bool = Field(False, description="Send a recorded take at its real pace. Leave it off behind a live source.")

    def open(self) -> None:
        self._socket: DatagramSender | None = None
        self._zero: float | None = None
        self._socket = DatagramSender(self.host, self.port, self.context.warn)

    def process(self, packet: PosePacket, time: float) -> None:
        if self.pace:
            now = monotonic()
            self._zero = now - time if self._zero is None else min(self._zero, now + LONGEST_PAUSE_SECONDS - time)
            sleep(max(self._zero + time - now, 0.0))
        if self._socket:
            self._socket.send(packet.datagrams())

    def close(self) -> None:
        if self._socket:
            self._socket.close()


class ReceivePoses(Node):
    """Listen for compressed poses, and decode them. They keep the sender's intervals, however they arrive.

    It decodes by itself, since a live graph that falls behind drops what a source gives, and no packet can be spared.
    """

    host: str = Field(LOOPBACK, description="The address to listen on. 0.0.0.0 lets other computers in.")
    port: int = Field(PORT, ge=1, le=65535, description="The UDP port to listen on.")
    duration: float | None = Field(None, gt=0, description="Seconds to listen for. By default, until stopped.")
    silence: float | None = Field(None, gt=0, description="End after this many seconds with no pose, once one came.")

    def is_live(self, inputs: dict[str, Any]) -> bool:
        return True

    def open(self) -> None:
        self._socket: socket.socket | None = None
        self._decoder: StreamDecoder | None = None
        self._socket = bind(self.host, self.port, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self.context.announce(f"Listening for poses on port {self.port} of {self.host}.")

    def process(self, coder: LearntCoder | None = None) -> Stream[Pose | None]:
        decoder = self._decoder = StreamDecoder(coder)
        clock, first = self.context.clock, None
        end, quiet_end = clock() + (self.duration or math.inf), math.inf
        last, shift, starts = clock(), 0.0, 0
        while (left := end - clock()) > 0:
            datagram = self._receive(min(left, IDLE_TICK_SECONDS))
            poses = decoder.decode(datagram, clock()) if datagram is not None else []
            if decoder.problem and not first:
                raise InputError(decoder.problem)
            if poses and decoder.starts != starts:
                starts, shift, first = decoder.starts, max(clock(), last + 1e-3) - poses[0][0], first or poses[0][1]
                if change := joint_mismatch(poses[0][1].skeleton, first.skeleton.names, first.skeleton.parents):
                    self.context.warn(f"The take ends where a stream of another skeleton began: {change}.")
                    return
            for time, pose in poses:
                last, quiet_end = time + shift, clock() + (self.silence or math.inf)
                yield last, pose
            if not poses:
                if clock() > quiet_end:
                    return
                last += 1e-9
                yield last, None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        if decoder := self._decoder:
            tell_of_losses(decoder, self.context)
            if decoder.problem and decoder.tally["decoded"]:
                self.context.warn(decoder.problem)
            elif not decoder.tally and not decoder.problem:
                self.context.warn(f"Nothing came to port {self.port} of {self.host}. Check the sender's host and port.")

    def _receive(self, seconds: float) -> bytes | None:
        assert self._socket
        try:
            return self._socket.recv(65535) if select.select([self._socket], [], [], seconds)[0] else None
        except (BlockingIOError, ConnectionError):
            return None


class RecordPoses(Node):
    """Keep every pose of the live source that it is linked straight to, even those that come in a burst."""

    lossless = True

    def open(self) -> None:
        self._times: list[float] = []
        self._poses: list[Pose] = []

    def process(self, pose: Pose, time: float) -> None:
        self._times.append(time)
        self._poses.append(pose)

    def finish(self) -> Motion:
        return Motion.collect(self._times, self._poses)
