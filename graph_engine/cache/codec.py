"""Values as bytes: JSON for the structure, then the arrays. Reading imports nothing and runs nothing from the file."""

import json
import struct
import sys
from functools import reduce
from typing import Any

import numpy as np

from graph_engine.data import Data, Each
from graph_engine.preview import Preview

_ALIGNMENT = 16
_CONTAINERS: dict[str, Any] = {"list": list, "tuple": tuple, "dict": dict, "Each": Each}


class NotStorable(Exception):
    """The value holds something that cannot be stored faithfully, such as a path or an open file."""


def encode(value: Any) -> bytes:
    """Return a value's bytes. Objects that it holds several times, such as a skeleton in every pose, go in once."""
    table: list[Any] = []
    seen: dict[int, tuple[int, Any]] = {}
    blob = bytearray()

    def add(item: Any) -> Any:
        if item is None or type(item) in (bool, int, float, str):
            return item
        if isinstance(item, np.generic):
            return add(item.item())
        if id(item) not in seen:
            table.append(describe(item))
            seen[id(item)] = len(table) - 1, item
        return [seen[id(item)][0]]

    def describe(item: Any) -> list[Any]:
        kind = type(item)
        if kind is np.ndarray and item.dtype.kind in "biufcU":
            blob.extend(bytes(-len(blob) % _ALIGNMENT))
            start = len(blob)
            blob.extend(item.tobytes())
            return ["array", item.dtype.str, item.shape, start]
        if kind in (list, tuple):
            return [kind.__name__, *map(add, item)]
        if kind in (dict, Each):
            return [kind.__name__, *(add(part) for pair in item.items() for part in pair)]
        name = f"{kind.__module__}:{kind.__qualname__}"
        if _find(name) is kind:
            fields = (
                dict(item) if isinstance(item, Data) else vars(item) if isinstance(item, Preview) else item._asdict()
            )
            return [name, {field: add(part) for field, part in fields.items()}]
        raise NotStorable(kind.__name__)

    root = add(value)
    head = json.dumps([root, table], separators=(",", ":")).encode()
    head += b" " * (-(8 + len(head)) % _ALIGNMENT)
    return b"".join([struct.pack("<Q", len(head)), head, blob])


def decode(content: bytes) -> Any:
    """Return the value that `encode` was given. Its arrays are read-only views of `content`."""
    end = 8 + struct.unpack_from("<Q", content)[0]
    root, table = json.loads(content[8:end])
    made: list[Any] = []

    def get(item: Any) -> Any:
        return made[item[0]] if isinstance(item, list) else item

    for name, *parts in table:
        if name == "array":
            dtype, shape, start = parts
            made.append(np.frombuffer(content, dtype, int(np.prod(shape)), end + start).reshape(shape))
        elif name in _CONTAINERS:
            items = list(map(get, parts))
            made.append(_CONTAINERS[name](items if name in ("list", "tuple") else zip(items[::2], items[1::2])))
        elif (kind := _find(name)) is None:
            raise NotStorable(name)
        else:
            made.append(kind(**{field: get(part) for field, part in parts[0].items()}))
    return get(root)


def _find(name: str) -> Any:
    """Return a port type, a preview or a named tuple from a module that is already imported, or else None."""
    module, _, path = name.partition(":")
    found = reduce(
        lambda owner, part: getattr(owner, "__dict__", {}).get(part), path.split("."), sys.modules.get(module)
    )
    plain = isinstance(found, type) and (
        issubclass(found, Data | Preview) or (issubclass(found, tuple) and hasattr(found, "_fields"))
    )
    return found if plain else None
