"""Shows named points of one camera: drawn on its pictures, and as a table."""

import colorsys
from collections import deque
from typing import ClassVar

import cv2
import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Image, Keypoints, KeypointTracks
from mocap_core.arrays import Floats
from mocap_core.formats.segments_csv import write_row
from mocap_core.gaps import runs

FRACTION_BITS = 4
PIXELS_PER_STROKE = 640
"""Lines are a pixel thick for each this many of the picture's longer side."""


class DrawTracks(Node):
    """Draw each point on its picture, with its name and a trail."""

    heavy: ClassVar[bool] = True

    trail: int = Field(12, ge=0, le=10_000, description="How many earlier frames the trail shows.")

    def open(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=self.trail + 1)

    def process(self, image: Image, keypoints: Keypoints) -> Image:
        self._recent.append(keypoints.positions)
        pixels, stroke = image.pixels.copy(), max(1, round(max(image.pixels.shape) / PIXELS_PER_STROKE))
        for index, (name, path) in enumerate(zip(keypoints.names, np.stack(self._recent, axis=1))):
            known = (np.abs(path) < 2**20).all(axis=1)
            fine = np.rint(np.where(known[:, np.newaxis], path, 0) * 2**FRACTION_BITS).astype(np.int32)
            lines = [fine[start:end] for start, end in runs(known)]
            colour = tuple(255 * level for level in colorsys.hsv_to_rgb(index * 0.382 % 1, 0.35, 1))
            # A dark line under the pale one shows on any ground.
            for ink, thickness in (((0.0, 0.0, 0.0), stroke + 2), (colour, stroke)):
                cv2.polylines(pixels, lines, False, ink, thickness, cv2.LINE_AA, FRACTION_BITS)
                if known[-1]:
                    radius = 4 * stroke << FRACTION_BITS
                    cv2.circle(pixels, fine[-1].tolist(), radius, ink, thickness, cv2.LINE_AA, FRACTION_BITS)
            if known[-1]:
                (width, height), below = cv2.getTextSize(name, cv2.FONT_HERSHEY_SIMPLEX, 0.45 * stroke, stroke)
                x, y = (path[-1] + np.array([16, -16]) * stroke).astype(int).tolist()
                cv2.rectangle(pixels, (x - 2, y - height - 1), (x + width + 2, y + below), (0, 0, 0), -1)
                cv2.putText(pixels, name, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.45 * stroke, colour, stroke, cv2.LINE_AA)
        return image.replace(pixels=pixels)


class WriteTracks(Node):
    """Write one camera's points as CSV: seconds, then NAME_x and NAME_y in pixels. A hidden point's cells are empty."""

    file: str = Field("tracks.csv", min_length=1, description="The file's name in the output folder.")

    def process(self, keypoints: KeypointTracks) -> None:
        with self.context.output(self.file).open("w", encoding="utf-8", newline="") as file:
            write_row(file, ["time", *(f"{name}_{axis}" for name in keypoints.names for axis in "xy")])
            for time, positions in zip(keypoints.times.tolist(), keypoints.positions.round(3)):
                write_row(file, [round(time, 6), *positions.ravel().tolist()])
