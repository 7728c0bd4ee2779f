"""What a watched run keeps of each stream, so that it can be scrubbed afterwards."""

import math
from typing import Any, NamedTuple

import numpy as np

from graph_engine.preview import Picture, Preview

FLIPBOOK_PIXELS = 480
FLIPBOOK_BYTES = 40 * 2**20
_OTHER_PAGE_BYTES = 4096


class Page(NamedTuple):
    """A packet's preview."""

    preview: Preview | None
    stride: int = 1
    """A picture has only every so many of its pixels."""


def page_of(packet: Any, most_pixels: int) -> Page:
    """Return a packet's preview, a picture thinned to at most `most_pixels` a side. A faulty preview is none."""
    try:
        page = packet if isinstance(packet, Page) else Page(packet.preview())
        if not isinstance(page.preview, Picture):
            return page
        stride = math.ceil(max(page.preview.pixels.shape[:2]) / most_pixels)
        return Page(Picture(np.ascontiguousarray(page.preview.pixels[::stride, ::stride])), stride * page.stride)
    except Exception:
        return Page(None)


class Flipbook(list[tuple[float, Any]]):
    """A recording of previews in place of packets, for streams too large to keep. When full, it halves its rate."""

    def __init__(self) -> None:
        self._seen = 0
        self._every = 1

    def append(self, tick: tuple[float, Any]) -> None:
        if self._seen % self._every == 0:
            page = page_of(tick[1], FLIPBOOK_PIXELS)
            super().append((tick[0], page))
            size = page.preview.pixels.nbytes if isinstance(page.preview, Picture) else _OTHER_PAGE_BYTES
            if len(self) * size > FLIPBOOK_BYTES:
                del self[1::2]
                self._every *= 2
        self._seen += 1
