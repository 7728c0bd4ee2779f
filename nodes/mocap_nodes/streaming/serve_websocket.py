"""Serves a stream as JSON over WebSocket. docs/streaming.md shows the messages."""

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from mocap_core import Pose, Segment
from mocap_core.arrays import Floats
from mocap_core.sockets import LOOPBACK
from mocap_nodes.streaming.sender import Sendable, Sender, kind_of

if TYPE_CHECKING:
    from mocap_nodes.streaming.broadcast import Broadcast


class ServeWebsocket(Sender):
    """Serve poses, points, numbers or gestures as JSON over WebSocket, to web pages and game engines.

    Several of these nodes can share a port, and its clients then get all their streams.
    """

    host: str = Field(LOOPBACK, description="The address to listen on. 0.0.0.0 lets other computers in.")
    port: int = Field(8765, ge=1, le=65535, description="The TCP port to listen on.")
    stream: str = Field("", description="A name that goes in each message, to tell two streams of one type apart.")
    origins: tuple[str, ...] = Field(
        (),
        description="Sites whose pages may connect besides localhost, such as https://example.org. "
        "`null` allows pages opened from files, and `*` allows all.",
    )
    wait: float = Field(0.0, ge=0, le=600, description="Seconds to wait for a first client before going on.")

    def open(self) -> None:
        self._server: Broadcast | None = None
        if self.enabled:
            from mocap_nodes.streaming import broadcast

            origins = frozenset(origin.lower().rstrip("/") for origin in self.origins)
            self._server = broadcast.Broadcast.join(self.host, self.port, origins)
            if self.wait:
                self.context.announce(f"Waiting up to {self.wait:g} s for a client of ws://{self.host}:{self.port}.")
                self._server.connected.wait(self.wait)

    def process(self, item: Sendable, time: float) -> None:
        if self._server:
            self._keep_pace(time)
            if self._server.has_clients:
                head = {"type": kind_of(item), "time": time, "stream": self.stream, "lane": self.context.lane}
                text = json.dumps(head | json_fields(item), separators=(",", ":"), allow_nan=False)
                self._server.send(text, event=isinstance(item, Segment))

    def close(self) -> None:
        if self._server and self._server.leave():
            for origin in sorted(self._server.refused):
                self.context.warn(f"A page from {origin!r} was refused. If it is yours, add that to `origins`.")
            if self._server.skipped:
                self.context.note(f"Clients that fell behind missed {self._server.skipped} messages.")


def json_fields(item: Sendable) -> dict[str, Any]:
    """Return an item as plain lists and numbers, with None for all that is not finite."""
    if isinstance(item, Segment):
        details = {name: _finite(detail) for name, detail in item.details.items()}
        return {"label": item.label, "start": _finite(item.start), "end": _finite(item.end), "details": details}
    if isinstance(item, Pose):
        return {
            "names": item.skeleton.names,
            "parents": [int(parent) for parent in item.skeleton.parents],
            "translations": _listed(item.translations),
            "rotations": _listed(item.rotations),
            "positions": _listed(item.world()[0]),
        }
    return {name: _listed(value) if isinstance(value, np.ndarray) else value for name, value in item}


def _finite(value: float | str) -> float | str | None:
    return value if isinstance(value, str) or math.isfinite(value) else None


def _listed(array: Floats) -> Any:
    listed = array.astype(object)
    listed[~np.isfinite(array)] = None
    return listed.tolist()
