"""The turned square of a picture that a network looks at."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from mocap_core.arrays import Floats, Pixels


class Crop(NamedTuple):
    """A square of a picture."""

    centre: Floats
    side: float
    angle: float
    """Radians clockwise from the picture's up to the square's."""

    @classmethod
    def along(cls, centre: Floats, side: float, up: Floats) -> "Crop":
        """Return the square whose top lies in the direction `up` of the picture."""
        return cls(centre, side, math.atan2(up[0], -up[1]))

    def to_picture(self, points: Floats) -> Floats:
        """Map points (..., 2) that run from 0 to 1 across the square to the picture's pixels."""
        cosine, sine = math.cos(self.angle), math.sin(self.angle)
        return self.centre + (points - 0.5) * self.side @ np.array([[cosine, sine], [-sine, cosine]])

    def cut(self, pixels: Pixels, size: int) -> Pixels:
        """Return the square at `size` pixels a side. Sampling it finer and averaging keeps aliasing out."""
        fine = size * (2 if self.side > 1.5 * size else 1)
        # Samples that lie pixels apart gain nothing by blending neighbours, which doubles the cost.
        blending = cv2.INTER_NEAREST if self.side > 1.5 * fine else cv2.INTER_LINEAR
        square = cv2.warpAffine(pixels, self._warp(fine), (fine, fine), flags=blending | cv2.WARP_INVERSE_MAP)
        return np.asarray(cv2.resize(square, (size, size), interpolation=cv2.INTER_AREA))

    def network_input(self, pixels: Pixels, size: int) -> NDArray[np.float32]:
        """Return the square with values from 0 to 1."""
        return self.cut(pixels, size).astype(np.float32) / np.float32(255)

    def to_view(self, points: Floats) -> Floats:
        """Turn a network's 3D points (point, 3) so that X is right in the picture, Y up, and Z towards the camera."""
        cosine, sine = math.cos(self.angle), math.sin(self.angle)
        return points @ np.array([[cosine, -sine, 0], [-sine, -cosine, 0], [0, 0, -1]])

    def paste(self, square: NDArray[np.float32], shape: tuple[int, ...], outside: float) -> NDArray[np.float32]:
        """Return a map of the square laid back in a picture of this height and width."""
        laid = cv2.warpAffine(square, self._warp(len(square)), (shape[1], shape[0]), borderValue=(outside,))
        return np.asarray(laid, np.float32)

    def _warp(self, size: int) -> Floats:
        origin, right, down = self.to_picture((np.array([[0, 0], [1, 0], [0, 1]]) + 0.5) / size)
        return np.column_stack([right - origin, down - origin, origin])
