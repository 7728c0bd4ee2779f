"""What cameras with different frame times saw at the same moments, and which of those moments are worth keeping."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mocap_core import Clock, Video
from mocap_core.arrays import Bools, Floats, Ints
from mocap_nodes.calibration.footage import Footage

LONGEST_STEPS = 1.6
"""Frames further apart than this many usual steps have a gap between them."""
NEAR_STEPS = 0.51
STILL_PIXELS = 1.5


class Track(NamedTuple):
    """One camera's view of some points over time."""

    times: Floats
    """Seconds on the shared clock."""
    pixels: Floats
    """(time, point, 2). NaN where unseen."""

    def step(self) -> float:
        """Return the usual seconds between frames."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 1.0

    def seen(self) -> Bools:
        """Tell which frames show any point."""
        return np.isfinite(self.pixels[..., 0]).sum(axis=1) > 0

    def later(self, seconds: float) -> "Track":
        """Return the track with its times moved."""
        return self._replace(times=self.times + seconds)

    def steadied(self, symmetries: Ints) -> "Track":
        """Give look-alike points, in each frame, whichever order (order, point) is nearest to the frame before."""
        pixels = self.pixels.copy()
        frames = np.flatnonzero(self.seen()) if len(symmetries) > 1 else np.empty(0, int)
        for before, frame in pairwise(frames):
            options = pixels[frame, symmetries]
            pixels[frame] = options[np.nansum((options - pixels[before]) ** 2, axis=(1, 2)).argmin()]
        return self._replace(pixels=pixels)

    def rests(self, seconds: float) -> list[tuple[int, int]]:
        """Return the first and last frame of each stretch in which the points stay put for that long."""
        rests, frames, start = [], np.flatnonzero(self.seen()).tolist(), 0
        for index in range(1, len(frames) + 1):
            if index < len(frames):
                moves = np.linalg.norm(self.pixels[frames[index]] - self.pixels[frames[start]], axis=1)
                if 2 * np.sum(moves < STILL_PIXELS) > np.isfinite(moves).sum():
                    continue
            if self.times[frames[index - 1]] - self.times[frames[start]] >= seconds and index - start > 2:
                rests.append((frames[start], frames[index - 1]))
            start = index
        return rests


class Views(NamedTuple):
    """Every camera's view at the same moments."""

    pixels: Floats
    """(camera, moment, point, 2)."""
    velocities: Floats
    """The same, in pixels a second."""
    doubts: Floats
    """(camera, moment, point): pixels of error to expect from carrying a point to the moment."""


def shared_times(timestamps: Floats, video: Video, clock: Clock | None) -> Floats:
    """Return frames' times by a clock, or else by the log, or else from the first frame. Photos keep their numbers."""
    if isinstance(video, Footage) and video.photos:
        return timestamps
    if clock:
        return clock.shared(timestamps)
    if isinstance(video, Footage) and video.captured is not None:
        return np.interp(timestamps, video.timestamps, video.captured)
    return timestamps - timestamps[0]


def common_times(tracks: Sequence[Track]) -> Floats:
    """Return the first camera's frame times, and the others' where it has none near."""
    times = tracks[0].times
    for track in tracks[1:]:
        apart = abs(times[nearest(times, track.times)] - track.times)
        times = np.union1d(times, track.times[apart > 0.75 * max(track.step(), tracks[0].step())])
    return times


def nearest(times: Floats, wanted: Floats) -> Ints:
    """Return the index of the nearest of rising `times` to each wanted one."""
    return np.round(np.interp(wanted, times, np.arange(len(times)))).astype(np.int64)


def views_at(tracks: Sequence[Track], times: Floats, moving: bool = True) -> Views:
    """Carry each camera's nearest frame to each time along a parabola. Photos are not `moving`, and stay put."""
    return Views(*map(np.array, zip(*(_carried(track, times, moving) for track in tracks))))


def _carried(track: Track, times: Floats, moving: bool) -> tuple[Floats, Floats, Floats]:
    frames, step = nearest(track.times, times), track.step()
    ahead = (times - track.times[frames])[:, np.newaxis, np.newaxis]
    pixels = np.where(abs(ahead) <= NEAR_STEPS * step * moving, track.pixels[frames], np.nan)
    slopes = []
    for other in (np.maximum(frames - 1, 0), np.minimum(frames + 1, len(track.times) - 1)):
        span = (track.times[other] - track.times[frames])[:, np.newaxis, np.newaxis]
        usable = (span != 0) & (abs(span) < LONGEST_STEPS * step * moving)
        slopes.append(((track.pixels[other] - pixels) / np.where(usable, span, np.nan), span))
    (before, back), (after, forth) = slopes
    bend = (after - before) / np.maximum(forth - back, 1e-9)
    velocities = np.where(np.isnan(bend), np.fmin(before, after), before - bend * back)
    speeds, bends = np.linalg.norm(velocities, axis=2), np.linalg.norm(bend, axis=2)
    usual_speed, usual_bend = (np.median(own[own >= 0]) if np.any(own >= 0) else 0.0 for own in (speeds, bends))
    lag = abs(ahead[..., 0])
    doubts = np.where(np.isnan(bends), 2 * usual_bend, bends / 2) * lag * step + np.isnan(speeds) * usual_speed * lag
    velocities, bend = np.nan_to_num(velocities), np.nan_to_num(bend)
    return pixels + ahead * (velocities + ahead * bend), velocities + 2 * ahead * bend, doubts


def spread_out(features: Floats, count: int, least: float = 0.0) -> Ints:
    """Pick rows, each the furthest from those before it, until there are `count` or none is further than `least`."""
    if not len(features):
        return np.empty(0, np.int64)
    chosen, distances = [len(features) // 2], np.full(len(features), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.sum((features - features[chosen[-1]]) ** 2, axis=1))
        if distances.max() <= least**2:
            break
        chosen.append(int(distances.argmax()))
    return np.sort(chosen)
