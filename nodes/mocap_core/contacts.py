"""When a humanoid's heels and toes bear on the ground, told by speed and height with hysteresis.

A contact is a segment labelled `left_heel`, `left_toe`, `right_heel` or `right_toe`, so it fits any skeleton. Its
details are the ground's `level`, in metres above the floor, and the speed of a treadmill's `belt` in m/s.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mocap_core.arrays import Bools, Floats
from mocap_core.body import SIDES
from mocap_core.easing import usual_step
from mocap_core.gaps import runs
from mocap_core.ground import belt_velocity, find_levels, seen_length, sight_from
from mocap_core.legs import ADULT_LEG_METRES, Legs
from mocap_core.rotations import difference
from mocap_core.soles import HEEL, TOE, Soles, tilts
from mocap_core.types.motion import Motion
from mocap_core.types.segments import Segment, Segments

LABELS = tuple((f"{side}_heel", f"{side}_toe") for side in SIDES)
"""By foot and point."""

SPEED, LEAST_STEP = 0.4, 0.07
SURE_SHARE = 0.6
"""A contact lasts while a point is within a limit, if at some moment it is within this share of it."""
SPEED_PER_HIP_SPEED = 0.1
FALLING = -6.0
"""The hips' vertical acceleration in m/s^2, below which nothing bears them."""
FALLING_SECONDS = 0.05
RELEASE_SECONDS = 0.06
CREEPING_SHARE = 0.5
LIFTED_METRES = 0.13
SETTLED_SECONDS = 1.0
STEADY_METRES, STEADY_SECONDS = 0.012, 0.4
TILTS = (math.radians(7), math.radians(40))
TILT_PER_SCATTER = 7
RAISED_TOES = math.radians(30)
"""People stand on their toes, but seldom on their heels, so still toes count as down until they are this high."""
DROP_METRES = 0.5
"""If the feet go this far below every footfall, those were on something high, and the floor is down there."""


class _Leeway(NamedTuple):
    """How far off a planted foot may seem to be, in seconds, metres and radians."""

    smoothing: float
    shortest: float
    flicker: float
    drag: float
    twist: float
    tilt: float


_MEASURED = _Leeway(0.02, 0.06, 0.1, 0.08, math.radians(20), TILTS[0])
_ONE_CAMERA = _Leeway(0.04, 0.1, 0.3, 0.25, math.radians(50), math.radians(30))


def find_contacts(
    motion: Motion,
    roles: Mapping[str, str] | None = None,
    speed: float = SPEED,
    least_step: float = LEAST_STEP,
    camera: Floats | None = None,
) -> Segments:
    """Return the contacts of a motion with no unknown frames. `camera` is the place of its only camera, if it had one.

    `speed` (m/s) and `least_step` (m) are for an adult, and follow the skeleton's size.
    """
    soles = Soles(Legs(motion.skeleton, roles))
    if len(motion.times) < 2:
        return Segments.collect([], [])
    feet = _Feet(motion, soles, speed, least_step, camera)
    down, levels = feet.find()
    found = []
    for foot, labels in enumerate(LABELS):
        for point, label in enumerate(labels):
            for start, end in runs(down[:, foot, point]):
                belt = float(np.linalg.norm(np.median(feet.belt[start:end], axis=0)))
                details: dict[str, float | str] = {"level": round(levels[start, foot], 4), "belt": round(belt, 3)}
                found.append(
                    Segment(start=motion.times[start], end=motion.times[end - 1], label=label, details=details)
                )
    found.sort(key=lambda contact: contact.end)
    return Segments.collect([contact.end for contact in found], found)


def stands(soles: Soles, places: Floats, attitudes: Floats) -> Bools:
    """Return where (time, foot) a foot is under its leg or the right way up, unlike that of someone who lies down."""
    legs = soles.legs
    rise = (places[:, legs.hips, 1] - places[:, legs.ankles, 1]) / (legs.size * ADULT_LEG_METRES)
    return (rise > 0.6) | ((rise > 0) & (tilts(attitudes) < math.radians(35)))


def smooth_rate(times: Floats, values: Floats, seconds: float) -> Floats:
    """Return the rate of change along the first axis, smoothed."""
    return gaussian_filter1d(np.gradient(values, times, axis=0), seconds / usual_step(times), axis=0, mode="nearest")


class _Feet:
    """The measures of both feet over a take. Arrays are (time, foot, heel and toe, ...)."""

    def __init__(self, motion: Motion, soles: Soles, speed: float, least_step: float, camera: Floats | None) -> None:
        times, size = motion.times, soles.legs.size
        self.times, self.step, self.size, self.least_step = times, usual_step(times), size, least_step * size
        self.camera, self.leeway = camera, _MEASURED if camera is None else _ONE_CAMERA
        places, turns = motion.world()
        hips, points = places[:, soles.legs.hips].mean(axis=1), soles.locate(places, turns)
        velocities = smooth_rate(times, points, self.leeway.smoothing)
        self.belt = belt_velocity(times, points[..., 1].reshape(-1, 4), velocities.reshape(-1, 4, 3), hips, size)
        self.sight = sight_from(camera, points)
        self.speeds = seen_length(velocities - self.belt[:, None, None], self.sight)
        travel = smooth_rate(times, hips, FALLING_SECONDS)
        self.rising = np.gradient(travel[:, 1], times)
        pace = seen_length((travel - self.belt) * (1, 0, 1), self.sight[:, 0, 0])
        self.limits = (speed * size + bool(speed) * SPEED_PER_HIP_SPEED * pace)[:, None, None]
        self.standing = stands(soles, places, soles.attitudes(turns))
        still = np.all(self.speeds < SURE_SHARE * self.limits, axis=2) & self.standing
        soles.learn_level(turns, still)
        points = soles.locate(places, turns)
        self.heights = (points[..., 1] - soles.radii).min(axis=2)
        self.attitudes = soles.attitudes(turns)
        carried = np.cumsum(self.belt * np.gradient(times)[:, None], axis=0)[:, None, None]
        self.points = gaussian_filter1d(points - carried, self.leeway.smoothing / self.step, axis=0, mode="nearest")
        along = self.points[:, :, HEEL] - self.points[:, :, TOE]
        self.pitches = np.arctan2(along[..., 1], np.hypot(along[..., 0], along[..., 2]))
        # The scatter of a still foot's pitch shows how much of it is noise.
        scatter = np.quantile(abs(self.pitches[still]), 0.4) if still.any() else 0.0
        self.tilt = float(np.clip(TILT_PER_SCATTER * scatter, self.leeway.tilt, TILTS[1]))

    def find(self) -> tuple[Bools, Floats]:
        """Return which points are down, and the level (time, foot) under them."""
        down, levels = np.zeros(self.speeds.shape, dtype=bool), np.zeros(self.heights.shape)
        slow = np.zeros_like(down)
        for foot, point in np.ndindex(2, 2):
            slow[:, foot, point] = _within(self.speeds[:, foot, point], self.limits[:, 0, 0])
            self._bridge(slow[:, foot, point], foot, point)
            # A point that is held while it peels off would drag the leg, and the hips after it.
            for start, end in runs(slow[:, foot, point]) if self.camera is None else []:
                peeling = self.speeds[start:end, foot, point] > SURE_SHARE * self.limits[start:end, 0, 0]
                slow[start:end, foot, point] = ~np.logical_and.accumulate(peeling[::-1])[::-1]
        if self.camera is not None:
            slow[:] = slow.any(axis=2, keepdims=True)
        stances = [(foot, frames) for foot in (0, 1) for frames in self._stances(foot, slow[:, foot].max(axis=1))]
        stances.sort(key=lambda stance: stance[1].start)
        borne = np.array([self._bears(*stance) for stance in stances], dtype=bool)
        heights = np.array([np.median(self.heights[frames, foot]) for foot, frames in stances])
        found = np.full(len(stances), np.nan)
        floor = 0.0
        if borne.any():
            found[borne] = find_levels(heights[borne], self.least_step, self.camera is not None)
            floor = float(np.median(heights[found == 0]))
            if floor - (lowest := max(float(np.quantile(self.heights, 0.05)), 0.0)) > DROP_METRES * self.size:
                found, floor = found + floor - lowest, lowest
        for (foot, frames), height, level in zip(stances, heights, found):
            if np.isnan(level):
                level = height - floor if height - floor > self.least_step else 0.0
                if level and not self._steady(foot, frames):
                    continue
            levels[frames, foot] = level
            down[frames, foot] = self._roll(foot, frames, slow[frames, foot])
        return down, levels

    def _bridge(self, slow: Bools, foot: int, point: int) -> None:
        """Fill in the moments in which a point only twitches."""
        for start, end in runs(~slow):
            if start > 0 and end < len(slow) and (end - start) * self.step < self.leeway.flicker:
                moves = self.points[start : end + 1, foot, point] - self.points[start - 1, foot, point]
                slow[start:end] = (
                    seen_length(moves, self.sight[start, foot, point]).max() < self.leeway.drag * self.size
                )

    def _stances(self, foot: int, slow: Bools) -> Iterator[slice]:
        """Cut the frames in which a foot is slow into stays at one height and one place."""
        lift = min(self.least_step / 2, LIFTED_METRES * self.size)
        # Each has the least height that it may be at, since a foot that is being lifted slowly has found no new level.
        waiting = [(start, end, -math.inf) for start, end in runs(slow)]
        while waiting:
            start, end, least = waiting.pop()
            if (end - start) * self.step < self.leeway.shortest - 1e-9 or end - start < 2:
                continue
            heights = self.heights[start:end, foot]
            usual = np.quantile(heights, 0.2, method="lower")
            if (raised := heights > usual + lift).any():
                waiting += [(start + first, start + last, usual + self.least_step) for first, last in runs(raised)]
                waiting += [(start + first, start + last, least) for first, last in runs(~raised)]
                continue
            moved = seen_length(self.points[start:end, foot] - self.points[start, foot], self.sight[start, foot])
            far = moved.min(axis=1) > self.leeway.drag * self.size
            if gap := self._release(far, self.speeds[start:end, foot].min(axis=1)):
                waiting += [(start, start + gap.start, least), (start + gap.stop, end, least)]
            elif (usual >= least or (end - start) * self.step > SETTLED_SECONDS) and self.rising[
                start:end
            ].mean() > FALLING:
                yield slice(start, end)

    def _release(self, far: Bools, speeds: Floats) -> slice | None:
        """Return the frames in which to let a creeping foot catch up: around its quickest before it is `far`."""
        if not far.any():
            return None
        quickest, reach = int(speeds[: far.argmax() + 1].argmax()), math.ceil(RELEASE_SECONDS / self.step)
        start, end = next(run for run in runs(speeds >= CREEPING_SHARE * speeds[quickest]) if run[1] > quickest)
        return slice(max(min(start, quickest - reach), 0), max(end, quickest + reach + 1))

    def _bears(self, foot: int, frames: slice) -> bool:
        """Tell whether the performer stands on a foot, which is then at some moment about as low as the other."""
        above = self.heights[frames, foot] - self.heights[frames, 1 - foot]
        return bool(np.any(self.standing[frames, foot] & (above < min(self.least_step, LIFTED_METRES * self.size))))

    def _steady(self, foot: int, frames: slice) -> bool:
        """Tell a foot that rests on something from one that is held in the air."""
        points = self.points[frames, foot]
        strays = np.median(np.linalg.norm(points - np.median(points, axis=0), axis=-1), axis=0)
        return len(points) * self.step >= STEADY_SECONDS and strays.min() < STEADY_METRES * self.size

    def _roll(self, foot: int, frames: slice, slow: Bools) -> Bools:
        """Return when the heel and the toe are down during a stance."""
        pitches, speeds = self.pitches[frames, foot], self.speeds[frames, foot]
        down = slow & np.column_stack([_within(pitches, self.tilt), _within(-pitches, max(self.tilt, RAISED_TOES))])
        neither = ~down.any(axis=1)
        down[neither, np.where(pitches[neither] > 0, TOE, HEEL)] = True
        for flags, other in (down.T, down.T[::-1]):
            for start, end in runs(flags):
                flags[start:end] = (end - start) * self.step >= _MEASURED.shortest or not other[start:end].all()
        # A flat foot that twists does so on one of its ends.
        attitudes, waiting = self.attitudes[frames, foot], runs(down.min(axis=1))
        while waiting:
            start, end = waiting.pop()
            far = np.linalg.norm(difference(attitudes[start], attitudes[start:end]), axis=1) > self.leeway.twist
            if gap := self._release(far, np.ptp(speeds[start:end], axis=1)):
                loose = slice(start + gap.start, min(start + gap.stop, end))
                on_heel = self.camera is None and speeds[loose, TOE].sum() > 2 * speeds[loose, HEEL].sum()
                down[loose, TOE if on_heel else HEEL] = False
                waiting += [(loose.stop, end)] * (loose.stop < end)
        return down


def _within(values: Floats, limits: Floats | float) -> Bools:
    flags, sure = values < limits, values < SURE_SHARE * limits
    for start, end in runs(flags):
        flags[start:end] = sure[start:end].any()
    return flags
