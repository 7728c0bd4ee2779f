"""C3D's numbers in their three encodings, and its parameters, which describe the frames that follow them."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mocap_core.arrays import Floats

BLOCK_BYTES = 512
WORD = 2**16
SIGNATURE, INTEL, DEC, MIPS = 0x50, 84, 85, 86
SOFTWARE = "Kinegraph"
TEXT, BYTE, INTEGER, FLOAT = -1, 1, 2, 4
LONGEST_LIST = 255
"""A size is one byte, so a longer list goes on in LABELS2, LABELS3 and so on."""
LONGEST_TEXT_BYTES = 120
MOST_PARAMETER_BYTES = 4 * 2**20


class Parameter(NamedTuple):
    """One parameter. Its first size varies fastest, and for text it is the length of each string."""

    kind: int
    sizes: tuple[int, ...]
    values: tuple[str, ...] | tuple[float, ...]


class Parameters(dict[str, Parameter]):
    """By `GROUP:NAME`. One that is absent, or of the wrong kind, is an empty list."""

    def texts(self, name: str) -> list[str]:
        return [value for value in self._list(name) if isinstance(value, str)]

    def numbers(self, name: str) -> list[float]:
        return [value for value in self._list(name) if not isinstance(value, str)]

    def text(self, name: str) -> str:
        return next(iter(self.texts(name)), "")

    def number(self, name: str) -> float:
        """Return the first number, or 0 if there is no usable one."""
        return next(filter(math.isfinite, self.numbers(name)[:1]), 0)

    def _list(self, name: str) -> list[str | float]:
        names = takewhile(self.__contains__, (f"{name}{part}" if part > 1 else name for part in count(1)))
        return [value for name in names for value in self[name].values]


def decode_numbers(raw: bytes | memoryview, kind: int, processor: int) -> Floats:
    """Return signed bytes, signed 16-bit integers or floats as one of the three processors stores them."""
    order = ">" if processor == MIPS else "<"
    if kind != FLOAT:
        return np.frombuffer(raw, f"{order}i{kind}").astype(np.float64)
    bits = np.frombuffer(raw, f"{order}u4")
    with np.errstate(invalid="ignore"):
        if processor != DEC:
            return bits.view(f"{order}f4").astype(np.float64)
        # DEC swaps the two halves, and its exponent is larger by two.
        return (bits << 16 | bits >> 16).view("<f4").astype(np.float64) / 4


def decode_text(raw: bytes) -> str:
    """Return a padded string. One that is not UTF-8 is taken for Windows-1252."""
    raw = raw.partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace").strip()


def decode_parameters(section: bytes, processor: int) -> tuple[Parameters, bool]:
    """Return the parameters up to the first that is damaged, and whether none is. Of repeats, the first counts."""
    groups: dict[int, str] = {}
    found: list[tuple[int, str, Parameter]] = []
    place, whole, section = 4, True, section[:MOST_PARAMETER_BYTES]
    while place + 2 <= len(section) and section[place] and section[place + 1]:
        length, group = struct.unpack_from("bb", section, place)
        link = place + 2 + abs(length)
        name = decode_text(section[place + 2 : link]).upper()
        try:
            (step,) = struct.unpack_from(">H" if processor == MIPS else "<H", section, link)
            if group < 0:
                groups.setdefault(-group, name)
            else:
                parameter, end = _decode_parameter(section, link + 2, processor)
                if step and end > link + step:
                    raise ValueError("it runs into the next")
                found.append((group, name, parameter))
        except (struct.error, ValueError):
            whole = False
            break
        if not step:
            break
        place = link + step
    named = ((f"{groups[group]}:{name}", parameter) for group, name, parameter in reversed(found) if group in groups)
    return Parameters(reversed(dict(named).items())), whole


def _decode_parameter(section: bytes, place: int, processor: int) -> tuple[Parameter, int]:
    kind, dimensions = struct.unpack_from("bB", section, place)
    start = place + 2 + dimensions
    sizes = tuple(section[place + 2 : start])
    end = start + abs(kind) * math.prod(sizes)
    if kind not in (TEXT, BYTE, INTEGER, FLOAT) or end > len(section):
        raise ValueError("no such parameter can be")
    raw = section[start:end]
    if kind != TEXT:
        return Parameter(kind, sizes, tuple(decode_numbers(raw, kind, processor).tolist())), end
    width = max((*sizes, 1)[0], 1)
    return Parameter(kind, sizes, tuple(decode_text(raw[at : at + width]) for at in range(0, len(raw), width))), end


def number_parameter(kind: int, values: ArrayLike) -> Parameter:
    """Return the parameter that holds a number or an array."""
    array = np.asarray(values, dtype=np.float64)
    return Parameter(kind, array.shape[::-1], tuple(array.ravel().tolist()))


def text_parameter(texts: str | Sequence[str]) -> Parameter:
    """Return the parameter that holds a string or a list of them, which are cut if they are too long."""
    many = [texts] if isinstance(texts, str) else texts
    values = tuple(text.encode(errors="replace")[:LONGEST_TEXT_BYTES].decode(errors="ignore") for text in many)
    width = max([1, *(len(value.encode()) for value in values)])
    return Parameter(TEXT, (width,) if isinstance(texts, str) else (width, len(values)), values)


def in_parts(name: str, values: Sequence[str] | Sequence[float], kind: int = TEXT) -> dict[str, Parameter]:
    """Return the parameters that hold a list of any length."""
    parts = {}
    for part, start in enumerate(range(0, max(len(values), 1), LONGEST_LIST), 1):
        some = values[start : start + LONGEST_LIST]
        parameter = text_parameter(list(map(str, some))) if kind == TEXT else number_parameter(kind, some)
        parts[f"{name}{part}" if part > 1 else name] = parameter
    return parts


def encode_parameters(parameters: Mapping[str, Parameter]) -> bytes:
    """Return the parameter section for Intel, in whole blocks."""
    groups = list(dict.fromkeys(name.partition(":")[0] for name in parameters))
    records = [_record(group, -number, b"") for number, group in enumerate(groups, 1)]
    for full_name, (kind, sizes, values) in parameters.items():
        group, _, name = full_name.partition(":")
        if kind == TEXT:
            raw = _encode_texts(map(str, values), (*sizes, 1)[0])
        elif kind == FLOAT:
            raw = np.array(values, "<f4").tobytes()
        else:
            raw = np.array(values, np.float64).astype(np.int64).astype(f"<i{kind}").tobytes()
        records.append(
            _record(name, groups.index(group) + 1, struct.pack("b", kind) + bytes([len(sizes), *sizes]) + raw)
        )
    body = b"".join(records)
    blocks = (4 + len(body)) // BLOCK_BYTES + 1
    return (bytes([1, SIGNATURE, min(blocks, 255), INTEL]) + body).ljust(blocks * BLOCK_BYTES, b"\0")


def _encode_texts(texts: Iterable[str], width: int) -> bytes:
    return b"".join(text.encode()[:width].ljust(width) for text in texts)


def _record(name: str, group: int, content: bytes) -> bytes:
    """The link counts from itself, and the last byte is an empty description."""
    letters = name.encode("ascii", errors="replace")[:127]
    return struct.pack("bb", len(letters), group) + letters + struct.pack("<H", len(content) + 3) + content + b"\0"
