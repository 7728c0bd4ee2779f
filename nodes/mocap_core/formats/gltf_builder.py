"""Puts a binary glTF together, from nothing or from a file that was read."""

import json
import struct
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mocap_core.formats.gltf_file import COMPONENTS, GltfFile, Json

_COMPONENT_CODES = {dtype: code for code, dtype in COMPONENTS.items()}
_TYPES = {(): "SCALAR", (3,): "VEC3", (4,): "VEC4", (4, 4): "MAT4"}
_MEDIA_TYPES = {b"\x89PNG": "image/png", b"RIFF": "image/webp", b"\xabKTX": "image/ktx2"}


class GlbBuilder:
    """A document and the one buffer that holds its data."""

    def __init__(self, document: Json) -> None:
        self.json = document
        self._content = bytearray()

    @classmethod
    def holding(cls, file: GltfFile) -> Self:
        """Take over a file's JSON, and bring all of its buffers and pictures inside."""
        builder, document = cls(file.json), file.document
        starts = [builder._store(file.buffer(index)) for index in range(len(document.buffers))]
        for view, written in zip(document.buffer_views, file.json.get("bufferViews", ())):
            written.update(buffer=0, byteOffset=starts[view.buffer] + view.byte_offset)
        for index, (image, written) in enumerate(zip(document.images, file.json.get("images", ()))):
            if image.uri is not None:
                content = file.linked(written.pop("uri"), f"images.{index}")
                written.update(bufferView=builder._view(content), mimeType=_MEDIA_TYPES.get(content[:4], "image/jpeg"))
        return builder

    def add(self, values: NDArray[Any], dtype: str = "<f4", target: int | None = None, bounded: bool = False) -> int:
        """Store an array with an element in each row, and return its accessor's index."""
        values = values.astype(dtype)
        accessor = {
            "bufferView": self._view(values.tobytes(), target),
            "componentType": _COMPONENT_CODES[dtype],
            "count": len(values),
            "type": _TYPES[values.shape[1:]],
        }
        if bounded:
            rows = values.reshape(len(values), -1)
            accessor |= {"min": np.min(rows, axis=0).tolist(), "max": np.max(rows, axis=0).tolist()}
        return self._append("accessors", accessor)

    def finish(self) -> bytes:
        """Return the file. Raises ValueError if the document has a number that JSON cannot hold."""
        document = self.json | {"buffers": [{"byteLength": len(self._content)}]}
        text = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        header = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(self._content), len(text), b"JSON")
        return b"".join([header, text, struct.pack("<I4s", len(self._content), b"BIN\0"), self._content])

    def _store(self, content: bytes | memoryview) -> int:
        start = len(self._content)
        self._content += content
        self._content += bytes(-len(content) % 4)
        return start

    def _view(self, content: bytes, target: int | None = None) -> int:
        view = {"buffer": 0, "byteOffset": self._store(content), "byteLength": len(content)}
        return self._append("bufferViews", view | {"target": target} if target else view)

    def _append(self, listing: str, item: Json) -> int:
        self.json.setdefault(listing, []).append(item)
        return len(self.json[listing]) - 1
