"""What a body detector would report, with its usual faults, at no cost of rendering."""

import numpy as np
from pydantic import Field

from graph_engine import Each, Node
from mocap_core import Camera, Keypoints, Points
from mocap_core.body import mirror_pairs
from mocap_core.lenses import project


class SimulateKeypoints(Node):
    """Project points into every camera, and spoil them as a detector does: noise, wild points, gaps and swapped sides.

    Confidence is 1 for every point that is reported, so it does not give the faults away.
    """

    noise: float = Field(2, ge=0, le=100, description="Standard deviation along each axis, in pixels.")
    wild: float = Field(0, ge=0, le=1, description="The share of points that land far from their place.")
    wild_distance: float = Field(
        150, gt=0, le=4096, description="Wild points miss by a fifth to all of this, in pixels."
    )
    missing: float = Field(0, ge=0, le=1, description="The share of points that are not reported.")
    swap_frames: int = Field(
        0,
        ge=0,
        le=100_000,
        description="The cameras take turns to swap left and right for this many frames. 0 is never.",
    )
    swap_pause: int = Field(0, ge=0, le=100_000, description="Frames with no swap before each camera's turn.")
    seed: int = Field(0, ge=0, lt=2**32, description="Chooses the faults.")

    def open(self) -> None:
        self._random = np.random.default_rng(self.seed)
        self._frame = 0

    def process(self, points: Points, cameras: Each[Camera]) -> Each[Keypoints]:
        turn, frame = divmod(self._frame, max(1, self.swap_pause + self.swap_frames))
        swapping = turn % len(cameras) if self.swap_frames and frame >= self.swap_pause else None
        self._frame += 1
        return Each(
            {
                name: self._view(points, camera, index == swapping)
                for index, (name, camera) in enumerate(cameras.items())
            }
        )

    def _view(self, points: Points, camera: Camera, swapped: bool) -> Keypoints:
        random, count = self._random, len(points.names)
        pixels = project(camera, points.positions)
        seen = ((pixels >= -0.5) & (pixels <= np.array(camera.size) - 0.5)).all(axis=1)
        pixels += random.normal(0, self.noise, (count, 2))
        angle = random.uniform(0, 2 * np.pi, count)
        miss = self.wild_distance * random.uniform(0.2, 1, count) * (random.random(count) < self.wild)
        pixels += np.column_stack([miss * np.cos(angle), miss * np.sin(angle)])
        pixels[~seen | (random.random(count) < self.missing)] = np.nan
        for left, right in mirror_pairs(points.names) if swapped else ():
            pixels[[left, right]] = pixels[[right, left]]
        return Keypoints(names=points.names, positions=pixels, confidence=np.isfinite(pixels[:, 0]).astype(float))
