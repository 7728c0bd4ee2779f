"""Open Sound Control 1.0: messages packed into datagrams, and taken out of them."""

import re
import struct
from collections.abc import Iterable, Iterator
from functools import lru_cache

from pythonosc.osc_message import OscMessage, ParseError
from pythonosc.parsing import osc_types

# Under Ethernet's 1500 with room for IPv6 and a tunnel, so that no datagram is fragmented.
MOST_DATAGRAM_BYTES = 1400

_BUNDLE = b"#bundle\0"
_BUNDLE_HEAD = _BUNDLE + osc_types.write_date(osc_types.IMMEDIATELY)
_LARGEST_FLOAT = 3.4e38


@lru_cache(maxsize=4096)
def address_part(name: str) -> str:
    """Return a name with an underscore for each character that OSC reserves or that is not printable."""
    return re.sub(r"[\x00-\x20\x7f#*,/?\[\]{}]", "_", name) or "_"


def message(address: str, *arguments: str | int | float) -> bytes:
    """Encode a message of strings, 32-bit integers and 32-bit floats, which every receiver understands."""
    # python-osc's builders parse all that they build, which would triple the cost of a frame.
    tags, parts = ",", []
    for argument in arguments:
        if isinstance(argument, str):
            tags += "s"
            parts.append(osc_types.write_string(argument.replace("\0", "")))
        elif isinstance(argument, int):
            tags += "i"
            parts.append(osc_types.write_int(argument))
        else:
            tags += "f"
            parts.append(osc_types.write_float(min(max(argument, -_LARGEST_FLOAT), _LARGEST_FLOAT)))
    return osc_types.write_string(address) + osc_types.write_string(tags) + b"".join(parts)


def bundles(messages: Iterable[bytes]) -> Iterator[bytes]:
    """Pack messages, in order, into as few datagrams as hold them. One that is too long goes by itself."""
    datagram = _BUNDLE_HEAD
    for encoded in messages:
        element = osc_types.write_int(len(encoded)) + encoded
        if datagram != _BUNDLE_HEAD and len(datagram) + len(element) > MOST_DATAGRAM_BYTES:
            yield datagram
            datagram = _BUNDLE_HEAD
        datagram += element
    if datagram != _BUNDLE_HEAD:
        yield datagram


def unpack(datagram: bytes) -> list[OscMessage]:
    """Return the messages of a datagram in order, whatever their time tags. Raises ValueError if it is malformed."""
    # python-osc's bundle reader trusts each element's size, and never returns from one that is negative.
    messages, waiting = [], [datagram]
    while waiting:
        packet = waiting.pop()
        if len(packet) % 4:
            raise ValueError("an OSC packet is a whole number of 4-byte words")
        if packet.startswith(_BUNDLE) and len(packet) >= len(_BUNDLE_HEAD):
            waiting += reversed(list(_elements(packet)))
        elif packet.startswith(b"/"):
            try:
                messages.append(OscMessage(packet))
            except (ParseError, ArithmeticError) as error:
                raise ValueError("a message is damaged") from error
        else:
            raise ValueError("an OSC packet is a message or a bundle")
    return messages


def _elements(bundle: bytes) -> Iterator[bytes]:
    start = len(_BUNDLE_HEAD)
    while start < len(bundle):
        [size] = struct.unpack_from(">i", bundle, start)
        end = start + 4 + size
        if size <= 0 or size % 4 or end > len(bundle):
            raise ValueError("an element does not fit its bundle")
        yield bundle[start + 4 : end]
        start = end
