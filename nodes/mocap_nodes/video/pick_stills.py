"""Keeps a few pictures from across a stream of unknown length, in fixed memory."""

import cv2
import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Image, Stills
from mocap_core.arrays import Pixels


class PickStills(Node):
    """Keep a few small, evenly spaced pictures of a video, for the report."""

    count: int = Field(3, ge=1, le=24, description="How many pictures to keep.")
    size: int = Field(960, ge=64, le=4096, description="The longer side of each, at most, in pixels.")

    def open(self) -> None:
        self._kept: list[tuple[float, Pixels]] = []
        self._seen = 0
        self._stride = 1

    def process(self, image: Image, time: float) -> None:
        if not self._seen:
            self._start = time
        if self._seen % self._stride == 0:
            self._scale = min(1.0, self.size / max(image.pixels.shape[:2]))
            self._turns = image.quarter_turns
            small = cv2.resize(image.pixels, None, fx=self._scale, fy=self._scale, interpolation=cv2.INTER_AREA)
            self._kept.append((time, np.asarray(small)))
            # The length is unknown, so halve the rate whenever the store is full.
            if len(self._kept) > 3 * self.count:
                self._kept, self._stride = self._kept[::2], self._stride * 2
        self._seen += 1

    def finish(self) -> Stills | None:
        if not self._kept:
            return None
        middles = np.unique(((np.arange(self.count) + 0.5) * len(self._kept) / self.count).astype(int))
        times, pixels = zip(*(self._kept[index] for index in middles))
        return Stills(
            times=np.array(times),
            pixels=np.array(pixels),
            scale=self._scale,
            start=self._start,
            quarter_turns=self._turns,
        )
