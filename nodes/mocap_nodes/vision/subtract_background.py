"""Silhouettes from a still camera, by a Gaussian for each pixel (Unzueta 2009, algorithm 4).

Beyond the thesis, the model follows slow changes of light, and a pixel that is only a darker copy of its background
is taken for shadow. Cleaning also trims the blur from the outline.
"""

import math
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from graph_engine import Node
from mocap_core import Image, Mask
from mocap_core.arrays import Pixels, kernel, readonly
from mocap_nodes.vision.cleaning import clean_mask, trim_rim
from mocap_nodes.vision.learn_background import Background, Moments, require_size

ROW_TURNS = 16
"""Each frame adapts one row in this many, by that much more."""
COVERED_SLOWDOWN = 30
"""A covered pixel adapts this many times more slowly: a moved chair fades in the end, but a standing person stays."""
SHADOW_TINT = 0.04
"""How far a shadow's colour may stray from the background's, as a share of its brightness, on top of the noise."""


class SubtractBackground(Node):
    """Find the silhouette of whatever differs from a still camera's background, leaving out its shadow."""

    heavy: ClassVar[bool] = True

    deviations: float = Field(2.5, ge=0, le=20, description="Standard deviations by which a pixel must differ.")
    margin: float = Field(8, ge=0, le=255, description="Grey levels by which it must differ on top of that.")
    darkest_shadow: float = Field(
        0.5, ge=0.05, le=1, description="The least share of light left in a shadow. 1 keeps shadows in the silhouette."
    )
    memory: float = Field(10, ge=0, le=86_400, description="Seconds in which it follows a change of light. 0 is never.")
    empty_frames: int = Field(
        20, ge=1, le=10_000, description="With no background linked, it learns from this many frames at the start."
    )
    clean: int = Field(1, ge=0, le=15, description="Specks and holes up to about this radius go, in pixels.")

    def open(self) -> None:
        self._moments = Moments()
        self._model: GaussianModel | None = None
        self._last_time = math.inf

    def process(
        self,
        image: Image,
        time: float,
        background: Annotated[Background | None, "Leave unlinked if the clip starts with an empty room."] = None,
    ) -> Mask:
        elapsed, self._last_time = max(0.0, time - self._last_time), time
        if self._model is None:
            if background is None and self._moments.count < self.empty_frames:
                self._moments.add(image.pixels)
                return Mask(pixels=np.zeros(image.pixels.shape[:2], bool))
            self._model = GaussianModel(background or self._moments.background(), self.deviations, self.margin)
            self._moments = Moments()
        rate = elapsed / self.memory if self.memory else 0.0
        raw, contrast = self._model.subtract(image.pixels, self.darkest_shadow, rate)
        mask = clean_mask(raw, self.clean)
        return Mask(pixels=trim_rim(mask, contrast) if self.clean else mask)

    def finish(self) -> None:
        if self._model is None and self._moments.count:
            self.context.warn(
                f"All {self._moments.count} frames went into learning the background, so nobody was found. "
                "Lower empty_frames, or link a background."
            )


class GaussianModel:
    """A background that adapts. It keeps its mean and its tolerance as bytes too, which compare many times faster."""

    def __init__(self, start: Background, deviations: float, margin: float) -> None:
        self._shape = start.mean.shape
        self._deviations, self._margin = float(deviations), float(margin)
        self._mean = start.mean.reshape(len(start.mean), -1).copy()
        self._variance = start.deviation.reshape(self._mean.shape) ** 2
        self._level = (self._mean + 0.5).astype(np.uint8)
        self._tolerance = np.minimum(deviations * np.sqrt(self._variance) + margin, 255).astype(np.uint8)
        self._turn = 0

    def subtract(self, pixels: Pixels, darkest_shadow: float, rate: float) -> tuple[Pixels, Pixels]:
        """Return 1 for foreground and 0 elsewhere, and each pixel's greatest difference from the background.

        The model moves a share `rate` of the way to this picture.
        """
        require_size(pixels, self._shape)
        rows = readonly(pixels, np.uint8).reshape(self._mean.shape)
        mask, contrast = np.empty(self._shape[:2], np.uint8), np.empty(self._shape[:2], np.uint8)
        flat = rows.ravel(), self._level.ravel(), self._tolerance.ravel()
        _classify(*flat, np.float32(darkest_shadow), mask.ravel(), contrast.ravel())
        if rate:
            self._turn = (self._turn + 1) % ROW_TURNS
            model = self._mean, self._variance, self._level, self._tolerance
            _adapt(rows, *model, self._turn, -math.expm1(-rate * ROW_TURNS), self._deviations, self._margin)
        return mask, contrast


@kernel
def _classify(
    seen: Pixels, level: Pixels, tolerance: Pixels, darkest: np.float32, mask: Pixels, contrast: Pixels
) -> None:
    """All are flat. With no branch and only 32-bit numbers, the processor does many pixels at once."""
    for pixel in range(len(mask)):
        both = old = new = noise = most = excess = np.float32(0)
        for channel in range(3):
            index = np.uint64(3 * pixel + channel)  # Unsigned, it needs no test for counting from the end.
            now, before, allowed = np.float32(seen[index]), np.float32(level[index]), np.float32(tolerance[index])
            miss = abs(now - before)
            most, excess = miss if miss > most else most, miss - allowed if miss - allowed > excess else excess
            both, old, new, noise = both + now * before, old + before * before, new + now * now, noise + allowed
        light = both / old
        tint_square, most_tint = new - light * both, noise / np.float32(4) + np.float32(SHADOW_TINT) * np.sqrt(new)
        shadow = (light >= darkest) & (both < old) & (tint_square < most_tint * most_tint)
        mask[pixel], contrast[pixel] = (excess > 0) & ~shadow, most


@kernel
def _adapt(
    rows: Pixels,
    mean: NDArray[np.float32],
    variance: NDArray[np.float32],
    level: Pixels,
    tolerance: Pixels,
    turn: int,
    rate: float,
    deviations: float,
    margin: float,
) -> None:
    for row in range(turn, len(rows), ROW_TURNS):
        for index in range(rows.shape[1]):
            miss = rows[row, index] - mean[row, index]
            uncovered = abs(miss) <= tolerance[row, index]
            mean[row, index] += miss * (rate if uncovered else rate / COVERED_SLOWDOWN)
            variance[row, index] += (miss * miss - variance[row, index]) * (rate if uncovered else 0.0)
            allowed = deviations * math.sqrt(variance[row, index]) + margin
            level[row, index], tolerance[row, index] = mean[row, index] + 0.5, allowed if allowed < 255 else 255.0
