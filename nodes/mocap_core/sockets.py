"""Sockets, with plain messages for a host or a port that cannot be used."""

import errno
import os
import socket
from collections.abc import Callable, Iterable
from typing import Any

from graph_engine import InputError

LOOPBACK = "127.0.0.1"


def resolve(host: str, port: int, kind: socket.SocketKind) -> tuple[socket.AddressFamily, Any]:
    """Return the family and address of a host. IPv4 is preferred, since most programs listen on nothing else."""
    try:
        found = socket.getaddrinfo(host, port, type=kind)
    except (OSError, ValueError):
        raise InputError(
            f"Cannot find the host '{host}'. Set `host` to a computer's name or IP address, with no port or "
            f"'://' in it: {LOOPBACK} is this computer."
        ) from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


def bind(host: str, port: int, kind: socket.SocketKind) -> socket.socket:
    """Return a socket that has a port to itself. A TCP socket is already listening."""
    family, address = resolve(host, port, kind)
    bound = socket.socket(family, kind)
    try:
        # This frees a TCP port straight after a run. On Windows, or for UDP, it would let two programs share one.
        if kind == socket.SOCK_STREAM and os.name == "posix":
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind(address)
        if kind == socket.SOCK_STREAM:
            bound.listen()
    except OSError as error:
        bound.close()
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} of {host} is in use. Close the program that has it, or set another `port`."
            ) from None
        raise InputError(
            f"Cannot listen on port {port} of {host}: {error.strerror}. "
            f"Set `host` to an address of this computer, such as {LOOPBACK}, and `port` to 1024 or more."
        ) from None
    return bound


class DatagramSender:
    """Sends UDP datagrams to one address. It never waits and never fails: what cannot be sent is counted."""

    def __init__(self, host: str, port: int, warn: Callable[[str], None]) -> None:
        family, self._address = resolve(host, port, socket.SOCK_DGRAM)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._target = f"port {port} of {host}"
        self._warn = warn
        self._lost = 0
        self._reason: str | None = None

    def send(self, datagrams: Iterable[bytes]) -> None:
        """Send each datagram, whether or not anyone listens."""
        for datagram in datagrams:
            try:
                self._socket.sendto(datagram, self._address)
            except OSError as error:
                self._lost, self._reason = self._lost + 1, error.strerror

    def close(self) -> None:
        """Release the socket, and tell of any loss."""
        self._socket.close()
        if self._lost:
            self._warn(f"{self._lost} datagrams could not be sent to {self._target}: {self._reason}.")
