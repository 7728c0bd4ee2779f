"""Measures of a capture's quality, and what they mean in plain words."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mocap_core import Camera, KeypointTracks, Motion, PointTracks
from mocap_core.arrays import Bools, Floats, Ints
from mocap_core.body import LIMB_POINTS, LONG_BONES
from mocap_core.gaps import runs
from mocap_core.lenses import project

# Each pair is the level that earns a warning, and the level at which the take should not be trusted.
MISS_MM = (45.0, 90.0)
BONE_SPREAD = (0.08, 0.16)
MISSING_SHARE = (0.05, 0.4)
FIT_MM = (40.0, 90.0)
ODD_CAMERA_RATIO = 3.0
LEAST_ODD_MM = 20.0
BUMP_PARTS = 12
LEAST_SEEN_SHARE = 0.5
GUESSED_METRES = 0.25  # A point with a larger standard error was not measured.


class Finding(NamedTuple):
    """Something that the user should know."""

    text: str
    severe: bool = False


class CameraFit(NamedTuple):
    """How well one camera agrees with the points."""

    seen: float
    """The share of frames in which it saw anything."""
    median_pixels: float
    worst_pixels: float
    """The 95th percentile."""
    median_mm: float
    """The miss at the performer's distance, which can be compared between lenses."""
    over_time: Floats
    """The median in pixels at each of the points' times."""


class Gap(NamedTuple):
    """One point's missing frames."""

    filled: Bools
    empty: Bools
    longest: float
    """Seconds."""


class Bone(NamedTuple):
    """A bone's length as measured frame by frame, in metres."""

    length: float
    spread: float


def nearest(times: Floats, wanted: Floats) -> Ints:
    """Return the index of the time nearest to each wanted one."""
    return np.interp(wanted, times, np.arange(len(times))).round().astype(np.int64)


def main_points(names: tuple[str, ...]) -> list[str]:
    """Return the points by which a take is judged: the limbs of a person, or else all."""
    return [name for name in names if name in LIMB_POINTS] or list(names)


def fit_of_camera(camera: Camera, keypoints: KeypointTracks, points: PointTracks) -> CameraFit:
    """Compare every keypoint, used or not, with the projection of its point."""
    names = [name for name in main_points(points.names) if name in keypoints.names]
    frames = nearest(keypoints.times, points.times)
    pixels = keypoints.positions[frames]
    pixels[~np.isclose(keypoints.times[frames], points.times, atol=1e-3, rtol=0)] = np.nan
    seen = float(np.isfinite(pixels[..., 0]).any(axis=1).mean())
    pixels = pixels[:, [keypoints.names.index(name) for name in names]]
    positions = points.positions[:, [points.names.index(name) for name in names]]
    errors = np.linalg.norm(project(camera, positions) - pixels, axis=-1)
    millimetres = 1000 * errors * (positions @ camera.rotation[2] + camera.translation[2]) / camera.matrix[0, 0]
    over_time = np.full(len(errors), np.nan)
    compared = np.isfinite(np.fmin.reduce(errors, axis=1, initial=np.inf))
    over_time[compared] = np.nanmedian(errors[compared], axis=1)
    return CameraFit(seen, _percentile(errors, 50), _percentile(errors, 95), _percentile(millimetres, 50), over_time)


def gaps_of(measured: PointTracks, final: PointTracks) -> dict[str, Gap]:
    """Return each point's frames that were filled in or left empty."""
    step = float(np.median(np.diff(final.times))) if len(final.times) > 1 else 0.0
    frames = nearest(measured.times, final.times)
    gaps = {}
    for index, name in enumerate(final.names):
        missing = empty = np.isnan(final.positions[:, index, 0])
        if name in measured.names:
            missing = missing | np.isnan(measured.positions[frames, measured.names.index(name), 0])
        if final.uncertainty is not None:
            missing = missing | (final.uncertainty[:, index] > GUESSED_METRES)
        gaps[name] = Gap(missing & ~empty, empty, step * max((end - start for start, end in runs(missing)), default=0))
    return gaps


def bones_of(points: PointTracks) -> dict[str, Bone]:
    """Return the long bones' lengths. A true bone does not change, so the spread shows the points' error."""
    tracks = dict(zip(points.names, points.positions.swapaxes(0, 1)))
    bones = {}
    for bone, (start, end) in LONG_BONES.items():
        if start in tracks and end in tracks:
            lengths = np.linalg.norm(tracks[start] - tracks[end], axis=1)
            if (lengths > 0).any():
                spread = (_percentile(lengths, 84) - _percentile(lengths, 16)) / 2
                bones[bone] = Bone(_percentile(lengths[lengths > 0], 50), spread)
    return bones


def skeleton_miss_mm(motion: Motion, points: PointTracks, *, centred: bool = False) -> float:
    """Return the mean distance between the skeleton's sites and the points that they follow.

    `centred` leaves out where the whole body is, which planted feet may have corrected.
    """
    sites = [site.name for site in motion.skeleton.sites]
    names = [name for name in main_points(points.names) if name in sites]
    placed = motion.skeleton.site_positions(*motion.world())[:, [sites.index(name) for name in names]]
    wanted = points.positions[nearest(points.times, motion.times)][:, [points.names.index(name) for name in names]]
    offsets = placed - wanted
    misses = np.linalg.norm(offsets - offsets.mean(axis=1, keepdims=True) if centred else offsets, axis=-1)
    return 1000 * float(np.nanmean(misses)) if np.isfinite(misses).any() else np.nan


def judge_cameras(fits: Mapping[str, CameraFit]) -> list[Finding]:
    """Name cameras that saw little or that disagree with the others."""
    findings = [
        Finding(f"{name} saw the performer in only {fit.seen:.0%} of the take. Check its aim, light and length.")
        for name, fit in fits.items()
        if fit.seen < LEAST_SEEN_SHARE
    ]
    misses = {name: fit.median_mm for name, fit in fits.items() if np.isfinite(fit.median_mm)}
    if len(fits) > 1 and misses and (typical := float(np.median(list(misses.values())))) > MISS_MM[0]:
        text = (
            f"The cameras disagree by {typical:.0f} mm at the performer. Check that the calibration is this take's, "
            "that each recording is paired with its own camera, that the clips start together, and that all cameras "
            "follow the same person."
        )
        return [*findings, Finding(text, typical > MISS_MM[1])]
    for name, miss in misses.items():
        others = float(np.median([other for view, other in misses.items() if view != name] or [miss]))
        if miss > max(ODD_CAMERA_RATIO * others, LEAST_ODD_MM):
            text = (
                f"{name} misses the points by {miss:.0f} mm, and the other cameras by {others:.0f} mm. It may have "
                "moved since the calibration, be out of step, or be following someone else."
            )
            findings.append(Finding(text))
    return findings


def find_bumps(fits: Mapping[str, CameraFit], times: Floats) -> list[Finding]:
    """Name a camera whose error jumps for good part-way through the take, while those of the others do not."""
    edges = np.linspace(0, len(times), BUMP_PARTS + 1).astype(int)
    if len(fits) < 3 or len(times) < 2 * BUMP_PARTS:
        return []
    parts = np.array([[_percentile(fit.over_time[a:b], 50) for a, b in pairwise(edges)] for fit in fits.values()])
    # For each camera and each place of a jump, how the best part after it compares with the usual one before.
    jumps = np.array(
        [
            [_percentile(own[cut:], 0) / max(_percentile(own[:cut], 50), 1.0) for cut in range(1, BUMP_PARTS - 1)]
            for own in parts
        ]
    )
    camera, cut = np.unravel_index(np.nan_to_num(jumps).argmax(), jumps.shape)
    if not jumps[camera, cut] > ODD_CAMERA_RATIO * max(_percentile(np.delete(jumps[:, cut], camera), 50), 1.0):
        return []
    first = int(np.argmax(jumps[camera] > jumps[camera, cut] / 2)) + 1
    text = (
        f"{list(fits)[camera]} stops agreeing with the other cameras at about {times[edges[first]]:.1f} s. It seems "
        "to have been bumped. Calibrate again before the next take."
    )
    return [Finding(text)]


def judge_body(gaps: Mapping[str, Gap], bones: Mapping[str, Bone], skeleton_mm: float, cameras: int) -> list[Finding]:
    """Name long gaps, bones that stretch, and a skeleton that cannot reach its points."""
    findings = []
    empty = {name: float(gaps[name].empty.mean()) for name in main_points(tuple(gaps))}
    if lost := [f"{name} ({share:.0%})" for name, share in empty.items() if share > MISSING_SHARE[0]]:
        remedy = "Keep them in view." if cameras == 1 else "Keep them in view of two cameras."
        text = f"Some points are missing for much of the take: {', '.join(lost)}. {remedy}"
        findings.append(Finding(text, float(np.mean(list(empty.values()))) > MISSING_SHARE[1]))
    spreads = {name: bone.spread / bone.length for name, bone in bones.items()}
    if stretchy := [f"{name} ({spread:.0%})" for name, spread in spreads.items() if spread > BONE_SPREAD[0]]:
        text = f"Some bones change length, so their points are poorly placed: {', '.join(stretchy)}."
        findings.append(Finding(text, float(np.median(list(spreads.values()))) > BONE_SPREAD[1]))
    if skeleton_mm > FIT_MM[0]:
        text = f"The skeleton misses its points by {skeleton_mm:.0f} mm on average, so they do not move as a body can."
        findings.append(Finding(text, skeleton_mm > FIT_MM[1]))
    return findings


def _percentile(values: Floats, percent: float) -> float:
    return float(np.nanpercentile(values, percent)) if np.isfinite(values).any() else np.nan
