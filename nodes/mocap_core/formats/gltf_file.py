"""A glTF 2.0 file's document and arrays. Nothing is fetched, and nothing is read outside the file's own folder."""

import base64
import json
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from graph_engine import InputError
from graph_engine.text import read_text
from mocap_core.arrays import Floats, Ints
from mocap_core.formats.gltf_schema import Document

MOST_BYTES = 256 * 2**20
"""Of a file together with those that it names."""
MOST_JSON_ITEMS = 1_500_000
MOST_NUMBERS = 60_000_000
"""Decoded from one file. Many accessors may share the same bytes, so the file's size does not bound this."""

COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}

Json = dict[str, Any]


class GltfFile:
    """A .glb or a .gltf, whichever its content is. With `content`, a GLB in memory, the path only names it."""

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self.path = path
        self._bytes_left, self._numbers_left = MOST_BYTES, MOST_NUMBERS
        self._buffers: dict[int, memoryview] = {}
        self._chunk: memoryview | None = None
        content = self._read(path) if content is None else content
        binary = content.startswith(b"glTF")
        self.json = self._parse(self._split(memoryview(content)) if binary else read_text(path))
        try:
            self.document = Document.model_validate(self.json, context=self.json)
        except ValidationError as error:
            first = error.errors()[0]
            fault = first["msg"].removeprefix("Value error, ")
            raise self.damaged(".".join(map(str, first["loc"])), fault[0].lower() + fault[1:]) from None
        self.refuse_compression("meshopt")

    def damaged(self, place: str, fault: str) -> InputError:
        """Return the error for something that glTF does not allow."""
        return InputError(f"{self.path}, {place or 'top level'}: {fault}. Export it again as glTF 2.0.")

    def too_large(self, what: str) -> InputError:
        """Return the error for passing a limit."""
        return InputError(f"{self.path} has more than {what}, which is the limit. Export a smaller part of it.")

    def refuse_compression(self, method: str) -> None:
        """Raise InputError if the file cannot be read without the extension for this method."""
        for extension in self.document.extensions_required:
            if method in extension:
                raise InputError(f"{self.path} is compressed with {extension}. Export it without compression.")

    def floats(self, index: int, *types: str) -> Floats:
        """Return an accessor of one of these types as (element, component)."""
        stored = self._stored(index, types)
        if not np.isfinite(stored).all() or stored.max() > 1e12 or stored.min() < -1e12:
            raise self.damaged(f"accessors.{index}", "it holds numbers that are absurd or not finite")
        if self.document.accessors[index].normalized and stored.dtype.kind != "f":
            return np.maximum(stored / np.iinfo(stored.dtype).max, -1.0)
        return stored.astype(np.float64)

    def indices(self, index: int, kind: str) -> Ints:
        """Return an accessor of whole numbers as (element, component)."""
        stored = self._stored(index, (kind,))
        if stored.dtype.kind != "u":
            raise self.damaged(f"accessors.{index}", "indices must be unsigned whole numbers")
        return stored.astype(np.int64)

    def view(self, index: int) -> memoryview:
        """Return the bytes of a buffer view."""
        view = self.document.buffer_views[index]
        content = self.buffer(view.buffer)[view.byte_offset :][: view.byte_length]
        if len(content) < view.byte_length:
            raise self.damaged(f"bufferViews.{index}", "it runs past the end of its buffer, which may be cut short")
        return content

    def buffer(self, index: int) -> memoryview:
        """Return the bytes of a buffer."""
        if index not in self._buffers:
            uri = self.document.buffers[index].uri
            if uri is not None:
                self._buffers[index] = memoryview(self.linked(uri, f"buffers.{index}"))
            elif index == 0 and self._chunk is not None:
                self._buffers[index] = self._chunk
            else:
                raise self.damaged(f"buffers.{index}", "it has no data")
        return self._buffers[index]

    def linked(self, uri: str, place: str) -> bytes:
        """Return the content of a data URI, or of a file in or under this file's folder."""
        try:
            if uri.startswith("data:"):
                return base64.b64decode(uri.partition(";base64,")[2], validate=True)
            folder = self.path.parent.resolve()
            other = (folder / unquote(uri).replace("\\", "/")).resolve()
            inside, present = other.is_relative_to(folder), other.is_file()
        except (ValueError, OSError, RuntimeError):
            raise self.damaged(place, "its uri is neither base64 data nor a file's name") from None
        if re.match(r"[A-Za-z][\w+.-]*:", uri) or not inside:
            raise InputError(
                f"{self.path}, {place}: '{uri[:200]}' is outside the file's folder, so it is not read. "
                "Export one .glb, which holds everything."
            )
        if not present:
            raise InputError(f"{self.path}, {place}: {other} is missing. Put it there, or export one .glb.")
        return self._read(other)

    def _read(self, path: Path) -> bytes:
        try:
            self._bytes_left -= path.stat().st_size
            if self._bytes_left < 0:
                raise self.too_large(f"{MOST_BYTES // 2**20} MB")
            return path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None

    def _split(self, content: memoryview) -> str:
        """Keep a GLB's binary chunk, and return its JSON."""
        if len(content) < 20 or struct.unpack_from("<I", content, 4) != (2,):
            raise self.damaged("byte 4", "the header is cut short, or is not that of version 2")
        (size,) = struct.unpack_from("<I", content, 8)
        if size > len(content):
            raise self.damaged(f"byte {len(content)}", f"the file ends here, but its header promises {size} bytes")
        length, kind = struct.unpack_from("<I4s", content, 12)
        if kind != b"JSON" or 20 + length > len(content):
            raise self.damaged("byte 12", "the first chunk is not whole JSON")
        if bytes(content[24 + length : 28 + length]) == b"BIN\0":
            self._chunk = content[28 + length :][: struct.unpack_from("<I", content, 20 + length)[0]]
        return str(content[20 : 20 + length], "utf-8-sig", "replace").rstrip("\0")

    def _parse(self, text: str) -> Json:
        if sum(map(text.count, ",[{")) > MOST_JSON_ITEMS:
            raise self.too_large(f"{MOST_JSON_ITEMS:,} items of JSON")
        try:
            parsed = json.loads(text)
        except json.JSONDecodeError as error:
            raise self.damaged(f"line {error.lineno}, column {error.colno}", "this is not JSON") from None
        except (RecursionError, ValueError):
            raise self.damaged("", "the JSON is nested too deeply, or has an absurd number") from None
        if not isinstance(parsed, dict):
            raise self.damaged("", "this is not a glTF document")
        return parsed

    def _stored(self, index: int, types: tuple[str, ...]) -> NDArray[Any]:
        accessor, place = self.document.accessors[index], f"accessors.{index}"
        if accessor.type not in types:
            raise self.damaged(place, f"it is {accessor.type} where {' or '.join(types)} is needed")
        width, component = WIDTHS[accessor.type], accessor.component_type
        self._numbers_left -= accessor.count * width
        if self._numbers_left < 0:
            raise self.too_large(f"{MOST_NUMBERS:,} numbers")

        def rows(view: int, offset: int, count: int, width: int, component: int) -> NDArray[Any]:
            dtype, content = np.dtype(COMPONENTS[component]), self.view(view)
            stride = self.document.buffer_views[view].byte_stride or width * dtype.itemsize
            if offset + max(count - 1, 0) * stride + width * dtype.itemsize > len(content):
                raise self.damaged(place, "it runs past the end of its buffer view")
            return np.ndarray((count, width), dtype, content, offset, (stride, dtype.itemsize))

        if accessor.buffer_view is None:
            values = np.zeros((accessor.count, width), COMPONENTS[component])
        else:
            values = rows(accessor.buffer_view, accessor.byte_offset, accessor.count, width, component)
        if sparse := accessor.sparse:
            where, what = sparse.indices, sparse.values
            changed = rows(where.buffer_view, where.byte_offset, sparse.count, 1, where.component_type)[:, 0]
            if sparse.count > accessor.count or changed.max(initial=0) >= accessor.count:
                raise self.damaged(place, "a sparse index points past its end")
            values = values.copy()
            values[changed] = rows(what.buffer_view, what.byte_offset, sparse.count, width, component)
        return values
