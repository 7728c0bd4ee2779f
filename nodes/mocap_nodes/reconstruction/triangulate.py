"""Points in space that project back onto what the cameras saw (Zhuang, Pan and Xiao 2008), made robust.

The point nearest to the rays starts Gauss-Newton on the error in pixels. Where the views disagree, the start is
instead the best of a bounded number of pairs, and Tukey's weights shut out the views that are far from it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from mocap_core import Camera, Keypoints, KeypointTracks, Points, PointTracks
from mocap_core.arrays import Floats, readonly
from mocap_core.lenses import undistort_by
from mocap_nodes.reconstruction.ray_meeting import meet_rays
from mocap_nodes.reconstruction.rig import Rig, check_views

TOLERANCE_OVER_NOISE = 6.0
LEAST_NOISE_PIXELS = 0.5
NOISE_MEMORY_FRAMES = 30
MOST_NOISE_POINTS = 2000


class Triangulate(Node):
    """Find each point in space from two or more cameras, trusting confident views and ignoring wild ones.

    It works on streams as they arrive, or on whole takes at once, which is many times faster.
    """

    min_confidence: float = Field(0.1, ge=0, le=1, description="Keypoints with less confidence are not used.")
    tolerance: float | None = Field(
        None,
        gt=0,
        description="Pixels by which a view may miss a point before it is ignored. By default, six times the noise.",
    )

    def open(self) -> None:
        self._rig: Rig | None = None
        self._noise = math.nan
        self._measured_frames = 0
        self._found_any = False

    def process(self, keypoints: Each[Keypoints | KeypointTracks], cameras: Each[Camera]) -> Points | PointTracks:
        check_views({view: seen.names for view, seen in keypoints.items()}, cameras)
        first = next(iter(keypoints.values()))
        if isinstance(first, KeypointTracks):
            keypoints = _at_all_times(keypoints)
            first = next(iter(keypoints.values()))
        self._rig = rig = self._rig or Rig.of(cameras.values())
        shape = first.confidence.shape
        pixels, weights = np.full((len(cameras), *shape, 2), np.nan), np.zeros((len(cameras), *shape))
        for index, view in enumerate(cameras):
            if view in keypoints:
                pixels[index], weights[index] = keypoints[view].positions, keypoints[view].confidence
        pixels, weights = pixels.reshape(len(cameras), -1, 2), weights.reshape(len(cameras), -1)
        weights[~(weights >= self.min_confidence)] = 0
        if not self._measured_frames:
            self._noise = measure_noise(rig, pixels, weights)
        found = triangulate(rig, pixels, weights, self.tolerance or TOLERANCE_OVER_NOISE * self._noise)
        if math.isfinite(noise := found.noise()):
            self._measured_frames += 1
            self._noise += (noise - self._noise) / min(self._measured_frames, NOISE_MEMORY_FRAMES)
        self._found_any = self._found_any or bool(np.isfinite(found.positions).any())
        positions, doubt = found.positions.reshape(*shape, 3), found.metres_per_pixel.reshape(shape) * self._noise
        if isinstance(first, KeypointTracks):
            return PointTracks(times=first.times, names=first.names, positions=positions, uncertainty=doubt)
        return Points(names=first.names, positions=positions, uncertainty=doubt)

    def finish(self) -> None:
        if not self._found_any:
            raise InputError(
                "No point could be placed, because no two cameras agreed on one in front of them. Check that the "
                "performer is in view, and that the calibration is this take's."
            )


def _at_all_times(takes: Each[Any]) -> Each[Keypoints | KeypointTracks]:
    """Give every take each time that any has, with nothing seen at those that it lacked."""
    times, padded = np.unique(np.concatenate([take.times for take in takes.values()])), Each(takes)
    for view, take in takes.items():
        if len(take.times) < len(times):
            positions, confidence = (
                np.full((len(times), len(take.names), 2), np.nan),
                np.zeros((len(times), len(take.names))),
            )
            rows = np.searchsorted(times, take.times)
            positions[rows], confidence[rows] = take.positions, take.confidence
            padded[view] = take.replace(times=times, positions=positions, confidence=confidence)
    return padded


class Triangulation(NamedTuple):
    """The outcome for each point."""

    positions: Floats
    """(point, 3). NaN if seen once only, behind a camera, on nearly parallel rays, or agreed on by no two views."""
    errors: Floats
    """(camera, point): pixels between the keypoint and the point's projection. NaN where a view was not offered."""
    metres_per_pixel: Floats
    """(point,): the standard error along an axis, for a pixel of noise."""

    def noise(self) -> float:
        """Estimate the keypoints' noise along an image axis, in pixels. NaN if no point had two views."""
        offered = np.isfinite(self.errors)
        if not offered.any():
            return math.nan
        # A point's three coordinates absorb part of its views' error. With two views one dimension of it is left.
        views = offered.sum(axis=0)
        median_of_unit_noise = np.where(views > 2, 1.15 * np.sqrt(1 - 1.5 / np.maximum(views, 2)), 0.477)
        return max(float(np.median((self.errors / median_of_unit_noise)[offered])), LEAST_NOISE_PIXELS)


def triangulate(rig: Rig, pixels: Floats, weights: Floats, tolerance: float = math.inf) -> Triangulation:
    """Triangulate pixels (camera, point, 2) with weights (camera, point). The points may span any number of frames.

    Views further than `tolerance` pixels from a point are ignored. At infinity this is weighted least squares.
    """
    if pixels.shape != (len(rig.poses), weights.shape[1], 2) or len(weights) != len(rig.poses):
        raise ValueError(f"pixels {pixels.shape} and weights {weights.shape} do not fit {len(rig.poses)} cameras")
    count = pixels.shape[1]
    found = Triangulation(np.empty((count, 3)), np.empty(weights.shape), np.empty(count))
    rays = readonly(undistort_by(rig.lenses, pixels)).reshape(len(weights), -1)
    meet_rays(rays, readonly(weights), rig.poses, rig.centres, rig.focals, float(tolerance), *found)
    return found


def measure_noise(rig: Rig, pixels: Floats, weights: Floats) -> float:
    """Estimate the noise in pixels with no earlier guess, by tightening the tolerance a few times."""
    noise = math.inf
    if weights.shape[1] > MOST_NOISE_POINTS:
        chosen = np.random.default_rng(0).permutation(np.flatnonzero(np.count_nonzero(weights, axis=0) > 1))
        pixels, weights = pixels[:, chosen[:MOST_NOISE_POINTS]], weights[:, chosen[:MOST_NOISE_POINTS]]
    for _ in range(4):
        noise = triangulate(rig, pixels, weights, TOLERANCE_OVER_NOISE * noise).noise()
    return noise
