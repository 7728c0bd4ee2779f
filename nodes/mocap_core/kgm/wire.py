"""Numbers and text as bytes, and the checksummed envelope round files and headers."""

import struct
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graph_engine import InputError
from mocap_core.arrays import Floats, Ints

VERSION = 1
LARGEST = 2**46
"""No stored whole number is larger, so that sums and weighted sums of them fit in 64 bits."""
MOST_FILE_BYTES = 2**28


class Unreadable(Exception):
    """Why some bytes cannot be used, as the rest of a sentence that starts with their name."""


def damaged(what: str) -> Unreadable:
    """Return the error for bytes that break the format."""
    return Unreadable(f"is damaged: {what}. Copy it again, or make it again from its source.")


def counts(*numbers: int) -> bytes:
    """Return whole numbers from zero up, seven bits to a byte, lowest first."""
    packed = bytearray()
    for number in numbers:
        while number > 127:
            packed.append(number & 127 | 128)
            number >>= 7
        packed.append(number)
    return bytes(packed)


def signed(numbers: Ints) -> bytes:
    """Return whole numbers of either sign: 0, -1, 1, -2 are stored as 0, 1, 2, 3."""
    return counts(*(2 * number if number >= 0 else -2 * number - 1 for number in numbers.ravel().tolist()))


def texts(strings: Iterable[str]) -> bytes:
    """Return each string's length in bytes, followed by its UTF-8."""
    return b"".join(counts(len(raw)) + raw for raw in (string.encode(errors="replace") for string in strings))


class Cursor:
    """Reads bytes from the front. Whatever runs past the end or out of range raises Unreadable."""

    def __init__(self, content: bytes) -> None:
        self._content, self._place = content, 0

    def take(self, size: int) -> bytes:
        if size > len(self._content) - self._place:
            raise damaged("it ends early")
        self._place += size
        return self._content[self._place - size : self._place]

    def rest(self) -> bytes:
        return self.take(len(self._content) - self._place)

    def finish(self) -> None:
        if self.rest():
            raise damaged("it has bytes left over")

    def count(self, what: str = "a number", most: int = 2 * LARGEST, least: int = 0) -> int:
        number = 0
        for shift in range(0, 49, 7):
            [byte] = self.take(1)
            number |= (byte & 127) << shift
            if byte < 128:
                break
        if byte > 127 or not least <= number <= most:
            raise damaged(f"{what} is {number}, but must be from {least} to {most}")
        return number

    def signed(self, size: int) -> Ints:
        folded = np.array([self.count() for _ in range(size)], np.int64)
        return (folded >> 1) ^ -(folded & 1)

    def text(self) -> str:
        try:
            return self.take(self.count()).decode()
        except UnicodeDecodeError:
            raise damaged("a name is not UTF-8") from None

    def octets(self, size: int) -> Ints:
        return np.frombuffer(self.take(size), np.uint8).astype(np.int64)

    def reals(self, size: int, kind: str = "<f8") -> Floats:
        raw: NDArray[np.floating] = np.frombuffer(self.take(size * np.dtype(kind).itemsize), kind)
        with np.errstate(invalid="ignore"):
            return raw.astype(np.float64)


def seal(magic: bytes, body: bytes) -> bytes:
    """Return a body after its magic and version, and before its CRC-32."""
    content = magic + bytes([VERSION]) + body
    return content + struct.pack("<I", zlib.crc32(content))


def unseal(magic: bytes, content: bytes, kind: str) -> Cursor:
    """Return the body of an envelope. `kind` is what the bytes should be, such as `a .kgm file`."""
    if not content or not magic.startswith(content[: len(magic)]):
        raise Unreadable(f"is {'not' if content else 'empty, so it is not'} {kind}. Check its name and its source.")
    if len(content) < len(magic) + 5 or content[-4:] != struct.pack("<I", zlib.crc32(memoryview(content)[:-4])):
        raise damaged("it is cut off or altered, since its checksum is wrong")
    if (version := content[len(magic)]) > VERSION:
        raise Unreadable(f"has format version {version}, and this Kinegraph reads up to {VERSION}. Upgrade Kinegraph.")
    if not version:
        raise damaged("its version is 0")
    return Cursor(content[len(magic) + 1 : -4])


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unless it is too large to be one of this format's."""
    try:
        if path.stat().st_size > MOST_FILE_BYTES:
            raise InputError(f"{path} is over {MOST_FILE_BYTES >> 20} MB, which Kinegraph never writes. Check it.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
