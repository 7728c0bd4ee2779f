"""A WebSocket server on a thread of its own, which gives each client what that client has time for."""

import asyncio
import logging
import socket
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import ClassVar
from urllib.parse import urlsplit

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response

from graph_engine import InputError
from mocap_core.sockets import bind

MOST_WAITING_FRAMES = 64
MOST_WAITING_EVENTS = 1024
# A larger buffer would only let a slow client fall further behind.
SEND_BUFFER_BYTES = 2**16
GOODBYE_SECONDS = 1.0
MOST_REFUSALS_KEPT = 10

# The library logs a traceback for every client that vanishes or does not speak WebSocket.
_QUIET = logging.Logger("kinegraph.websocket", logging.CRITICAL)


@dataclass(eq=False)
class _Client:
    connection: ServerConnection
    frames: deque[str] = field(default_factory=lambda: deque(maxlen=MOST_WAITING_FRAMES))
    events: deque[str] = field(default_factory=lambda: deque(maxlen=MOST_WAITING_EVENTS))
    wake: asyncio.Event = field(default_factory=asyncio.Event)


class Broadcast:
    """One port's server. All nodes and lanes that name the port share it, through `join` and `leave`."""

    _running: ClassVar[dict[tuple[str, int], "Broadcast"]] = {}
    _lock: ClassVar[threading.Lock] = threading.Lock()

    @classmethod
    def join(cls, host: str, port: int, origins: frozenset[str]) -> "Broadcast":
        """Return the server of a port, started if need be."""
        with cls._lock:
            server = cls._running[host, port] = cls._running.get((host, port)) or cls(host, port, origins)
            if server._origins != origins:
                raise InputError(f"Another node serves port {port} with other `origins`. Give both the same ones.")
            server._users += 1
            return server

    def __init__(self, host: str, port: int, origins: frozenset[str]) -> None:
        self.refused: set[str] = set()
        """The origins of pages that were turned away."""
        self.skipped = 0
        """Messages that a client was too slow for."""
        self.connected = threading.Event()
        self._key, self._origins, self._users = (host, port), origins, 0
        self._clients: frozenset[_Client] = frozenset()
        listener = bind(host, port, socket.SOCK_STREAM)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self._loop, self._ending = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, args=(listener,), name=f"kinegraph port {port}", daemon=True)
        self._thread.start()

    @property
    def has_clients(self) -> bool:
        """Whether anyone would get a message now."""
        return bool(self._clients)

    def send(self, text: str, *, event: bool) -> None:
        """Queue a message for every client, and return at once. Frames never push an event out of a full queue."""
        for client in self._clients:
            waiting = client.events if event else client.frames
            self.skipped += len(waiting) == waiting.maxlen
            waiting.append(text)
            self._loop.call_soon_threadsafe(client.wake.set)

    def leave(self) -> bool:
        """Stop using the server. Returns whether it stopped, which it does with its last user."""
        with self._lock:
            self._users -= 1
            if self._users:
                return False
            del self._running[self._key]
            self._loop.call_soon_threadsafe(self._ending.set)
            self._thread.join()
            return True

    def _run(self, listener: socket.socket) -> None:
        with listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        server = await serve(
            self._attend, sock=listener, process_request=self._admit, compression=None, max_size=2**16, logger=_QUIET
        )
        await self._ending.wait()
        server.close(close_connections=False)
        for client in self._clients:
            client.wake.set()
        with suppress(TimeoutError):
            await asyncio.wait_for(server.wait_closed(), GOODBYE_SECONDS)
        for client in self._clients:
            client.connection.transport.abort()

    def _admit(self, connection: ServerConnection, request: Request) -> Response | None:
        for origin in request.headers.get_all("Origin"):
            if not is_allowed(origin, self._origins):
                if len(self.refused) < MOST_REFUSALS_KEPT:
                    self.refused.add(origin[:100])
                return connection.respond(HTTPStatus.FORBIDDEN, "Add this page's origin to the node's `origins`.\n")
        return None

    async def _attend(self, connection: ServerConnection) -> None:
        client = _Client(connection)
        self._clients |= {client}
        self.connected.set()
        feeding = asyncio.create_task(self._feed(client))
        try:
            # What a client says is read and dropped, or its pings and its goodbye would queue behind it.
            with suppress(ConnectionClosed):
                async for _ in connection:
                    pass
        finally:
            self._clients -= {client}
            feeding.cancel()

    async def _feed(self, client: _Client) -> None:
        with suppress(ConnectionClosed):
            while True:
                client.wake.clear()
                while waiting := client.events or client.frames:
                    await client.connection.send(waiting.popleft())
                if self._ending.is_set():
                    break
                await client.wake.wait()
            await client.connection.close()


def is_allowed(origin: str, origins: frozenset[str]) -> bool:
    """Tell whether a browser's page may connect: one served from this computer, or from one of `origins`."""
    if "*" in origins or origin.lower() in origins:
        return True
    try:
        return urlsplit(origin).hostname in ("localhost", "127.0.0.1", "::1")
    except ValueError:
        return False
