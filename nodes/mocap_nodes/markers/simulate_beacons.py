"""A simulated user at a projection table, and infrared cameras' pictures of their lights."""

from typing import Annotated, ClassVar

import cv2
import numpy as np
import scipy
from pydantic import Field

from graph_engine import Node
from mocap_core import Camera, Image, Points, PointTracks
from mocap_core.lenses import project

HEAD_PLACE, HEAD_SWAY = (0.0, 0.55, 0.55), (0.3, 0.08, 0.1)
HAND_BOUNDS = (-0.45, 0.04, -0.3), (0.45, 0.35, 0.35)
FIRST_GRAB = (0.0, 0.1, 0.0)
OVER_HEAD = (0.0, 0.2, -0.12)
STROKE_SECONDS = 0.8
LIT_SHARE = 0.8
BLUR_PIXELS = 0.7
DARK_LEVEL, LAMP_LEVEL = 16, 220


class SimulateBeacons(Node):
    """Move a head's light and a hand's above a table whose middle is the origin.

    The hand's light comes on for each grab, first at 0, 0.1, 0. In each grab the hand is raised above the head.
    """

    grabs: int = Field(3, ge=1, le=1000, description="How many grabs, of four seconds each.")
    rate: float = Field(25.0, ge=1, le=1000, description="Frames a second.")
    seed: int = Field(0, ge=0, description="Chooses the paths.")

    def process(self) -> Annotated[PointTracks, "`head` and `hand`, which is NaN while dark."]:
        random = np.random.default_rng(self.seed)
        knots = STROKE_SECONDS * np.arange(5 * self.grabs + 1)
        heads = HEAD_PLACE + HEAD_SWAY * np.sin(np.outer(knots, random.uniform(0.4, 1.2, 3)))
        hands = random.uniform(*HAND_BOUNDS, (len(knots), 3))
        hands[1], hands[3::5] = FIRST_GRAB, heads[3::5] + OVER_HEAD
        times = np.arange(round(knots[-1] * self.rate)) / self.rate
        positions = scipy.interpolate.PchipInterpolator(knots, np.stack([heads, hands], axis=1))(times)
        positions[times / (5 * STROKE_SECONDS) % 1 < 1 - LIT_SHARE - 1e-9, 1] = np.nan
        return PointTracks(times=times, names=("head", "hand"), positions=positions)


class RenderDots(Node):
    """Film points as lights in the dark, with their reflections in a glossy table at height 0, and noise."""

    heavy: ClassVar[bool] = True

    width: float = Field(0.016, gt=0, le=1, description="A light's diameter, in metres.")
    gloss: float = Field(0.4, ge=0, le=1, description="The share of light that the table reflects.")
    noise: float = Field(2.0, ge=0, le=50, description="The standard deviation, in grey levels.")

    def process(self, points: Points, camera: Camera, time: float) -> Image:
        width, height = camera.size
        random = np.random.default_rng([round(abs(time) * 1e6), *np.frombuffer(camera.position.tobytes(), np.uint32)])
        grey = DARK_LEVEL + self.noise * random.standard_normal((height, width), np.float32)
        for places, level in ((points.positions, LAMP_LEVEL), (points.positions * (1, -1, 1), self.gloss * LAMP_LEVEL)):
            radii = camera.matrix[0, 0] * self.width / 2 / np.linalg.norm(places - camera.position, axis=1)
            for (x, y), radius in zip(project(camera, places), radii):
                if 0 <= x < width and 0 <= y < height:
                    reach = int(radius + 4 * BLUR_PIXELS) + 1
                    window = np.s_[
                        max(int(y) - reach, 0) : min(int(y) + reach + 1, height),
                        max(int(x) - reach, 0) : min(int(x) + reach + 1, width),
                    ]
                    rows, columns = np.ogrid[window]
                    grey[window] += level * scipy.special.ndtr((radius - np.hypot(columns - x, rows - y)) / BLUR_PIXELS)
        pixels = cv2.cvtColor(np.clip(grey + 0.5, 0, 255).astype(np.uint8), cv2.COLOR_GRAY2RGB)
        return Image(pixels=np.asarray(pixels, np.uint8))
