"""Poses to packets and back, one frame at a time."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from graph_engine import Context, Data, InputError, Node, Shape
from graph_engine.preview import Table
from mocap_core import Pose
from mocap_core.kgm.learnt import LearntCoder
from mocap_core.kgm.packets import HEADER_SECONDS, RECOVERY_SECONDS, StreamDecoder, StreamEncoder
from mocap_nodes.compression.cost import DEFAULT_MILLIMETRES, Cost, Tolerance


class PosePacket(Data):
    """One pose, compressed."""

    header: Annotated[NDArray[np.uint8], Shape("header byte")]
    """The stream's header where it is due, and otherwise empty."""
    frame: Annotated[NDArray[np.uint8], Shape("frame byte")]

    def datagrams(self) -> list[bytes]:
        """Return what to send, in order."""
        return [part.tobytes() for part in (self.header, self.frame) if len(part)]

    def preview(self) -> Table:
        return Table(("part", "bytes"), (("header", str(len(self.header))), ("frame", str(len(self.frame)))))


class EncodePoses(Node):
    """Compress each pose as it comes, with no look-ahead. An unknown joint stays as it last was."""

    tolerance: Tolerance = DEFAULT_MILLIMETRES
    recovery: float = Field(
        RECOVERY_SECONDS, ge=0, le=60, description="Seconds within which a key frame repairs a loss. Less costs more."
    )
    header_every: float = Field(
        HEADER_SECONDS, ge=0, description="Seconds between copies of the skeleton, which a late receiver waits for."
    )

    def open(self) -> None:
        self._encoder: StreamEncoder | None = None
        self._size, self._frames, self._span = 0, 0, (0.0, 0.0)

    def process(self, pose: Pose, time: float, coder: LearntCoder | None = None) -> PosePacket | None:
        self._encoder = self._encoder or StreamEncoder(self.tolerance / 1000, coder, self.recovery, self.header_every)
        if not (packets := self._encoder.encode(pose, time)):
            return None
        self._span = self._span[0] if self._frames else time, time
        self._size, self._frames = self._size + sum(map(len, packets)), self._frames + 1
        header, frame = (np.frombuffer(part, np.uint8) for part in [b"", *packets][-2:])
        return PosePacket(header=header, frame=frame)

    def finish(self) -> Cost | None:
        if not self._frames:
            return None
        cost = Cost.of(self._size, np.linspace(*self._span, self._frames), self.tolerance)
        self.context.note(f"The stream took {cost.summary()}.")
        return cost


class DecodePoses(Node):
    """Turn packets back into poses. After a lost packet it gives none until the next key frame."""

    def open(self) -> None:
        self._decoder: StreamDecoder | None = None

    def process(self, packet: PosePacket, time: float, coder: LearntCoder | None = None) -> Pose | None:
        self._decoder = self._decoder or StreamDecoder(coder)
        poses = [pose for datagram in packet.datagrams() for _, pose in self._decoder.decode(datagram, time)]
        if self._decoder.problem:
            raise InputError(self._decoder.problem)
        return poses[-1] if poses else None

    def close(self) -> None:
        if self._decoder:
            tell_of_losses(self._decoder, self.context)


def tell_of_losses(decoder: StreamDecoder, context: Context) -> None:
    """Warn of whatever a decoder could not use."""
    kinds = {
        "missed": "frames missed after losses",
        "refused": "damaged or foreign packets",
        "stale": "late or repeated packets",
        "early": "packets before the first header",
    }
    if found := [f"{words}: {decoder.tally[kind]}" for kind, words in kinds.items() if decoder.tally[kind]]:
        context.warn(f"Decoded {decoder.tally['decoded']} frames, and passed over {'; '.join(found)}.")
