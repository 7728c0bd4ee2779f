"""Sends a stream as OSC bundles. docs/streaming.md lists the addresses."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from mocap_core import Keypoints, Points, Pose, Segment
from mocap_core.sockets import LOOPBACK, DatagramSender
from mocap_nodes.streaming.osc import address_part, bundles, message
from mocap_nodes.streaming.sender import Sendable, Sender, kind_of


class SendOsc(Sender):
    """Send poses, points, numbers or gestures by OSC, to Max, Pure Data, TouchDesigner and the like."""

    host: str = Field(LOOPBACK, description="The name or IP address of the computer that listens.")
    port: int = Field(9000, ge=1, le=65535, description="The UDP port that it listens on.")
    prefix: str = Field("/kinegraph", description="What every address starts with.")
    space: Literal["world", "local"] = Field(
        "world", description="Give a pose's joints in the world, or each within its parent."
    )

    def open(self) -> None:
        self._socket: DatagramSender | None = None
        parts = [*self.prefix.split("/"), self.context.lane]
        self._prefix = "".join(f"/{address_part(part)}" for part in parts if part)
        if self.enabled:
            self._socket = DatagramSender(self.host, self.port, self.context.warn)

    def process(self, item: Sendable, time: float) -> None:
        if self._socket:
            self._keep_pace(time)
            self._socket.send(bundles(osc_messages(item, time, self._prefix, local=self.space == "local")))

    def close(self) -> None:
        if self._socket:
            self._socket.close()


def osc_messages(item: Sendable, time: float, prefix: str, *, local: bool = False) -> Iterator[bytes]:
    """Yield an item's messages between a `begin` and an `end`. What is unknown is left out."""
    kind = kind_of(item)
    yield message(f"{prefix}/begin", kind, float(time))
    if isinstance(item, Segment):
        yield message(f"{prefix}/segment", item.label, item.start, item.end)
        for name, detail in item.details.items():
            if isinstance(detail, str) or math.isfinite(detail):
                yield message(f"{prefix}/detail/{address_part(name)}", detail)
    else:
        if isinstance(item, Pose):
            names, rows = item.skeleton.names, np.hstack((item.translations, item.rotations) if local else item.world())
        elif isinstance(item, Keypoints):
            names, rows = item.names, np.column_stack([item.positions, item.confidence])
        else:
            names, rows = item.names, item.positions if isinstance(item, Points) else item.values[:, None]
        for name, row in zip(names, rows.tolist()):
            if all(map(math.isfinite, row)):
                yield message(f"{prefix}/{kind}/{address_part(name)}", *row)
    yield message(f"{prefix}/end", kind, float(time))
