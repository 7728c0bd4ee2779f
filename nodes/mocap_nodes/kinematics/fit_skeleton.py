"""Sizes the humanoid skeleton to a person, from the distances between their body points."""

import math
from dataclasses import replace

import numpy as np

from graph_engine import Node
from mocap_core import PointTracks, Skeleton
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.humanoid import Build, Pair, humanoid

PLAUSIBLE_HEIGHT_METRES = (0.7, 2.4)
SOLE_METRES = 0.02
STRAIGHT_BACK_PERCENTILE = 70  # Bending only ever shortens the torso.

_LIMBS = {
    "upper_arm": ("shoulder", "elbow"),
    "forearm": ("elbow", "wrist"),
    "thigh": ("hip", "knee"),
    "shin": ("knee", "ankle"),
}


class FitSkeleton(Node):
    """Make a T-pose skeleton with the performer's own bone lengths."""

    def process(self, points: PointTracks) -> Skeleton | None:
        build = measure_build(points)
        if build is None:
            self.context.warn(
                "No frame has both shoulders and both hips, so there is no skeleton and no animation, only points. "
                "A person's points must be named left_shoulder, left_hip and so on."
            )
            return None
        if PLAUSIBLE_HEIGHT_METRES[0] < build.height < PLAUSIBLE_HEIGHT_METRES[1]:
            self.context.note(f"The skeleton stands {build.height:.2f} m tall.")
        else:
            self.context.warn(
                f"The performer comes out {build.height:.2f} m tall, so the calibration's scale is wrong. "
                "Set the unit of the node that reads it, or check the size of the board's squares."
            )
        return humanoid(build)


def measure_build(points: PointTracks) -> Build | None:
    """Measure a body. What the points do not show takes standard proportions. None if they show no torso."""
    tape = _Tape(points)
    torso = tape.lengths("hip", "shoulder")
    if not len(torso):
        return None
    standard = Build()
    spans = [(tape.sided(*ends), getattr(standard, bone)[0]) for bone, ends in _LIMBS.items()]
    spans.append((float(np.median(torso)), standard.torso))
    shown = [(length, usual) for length, usual in spans if length]
    usual = standard.scaled(sum(length for length, _ in shown) / sum(usual for _, usual in shown))
    ears = tape.length("left_ear", "right_ear")
    build = replace(
        usual,
        hip_width=tape.length("left_hip", "right_hip") or usual.hip_width,
        shoulder_width=tape.length("left_shoulder", "right_shoulder") or usual.shoulder_width,
        torso=float(np.percentile(torso, STRAIGHT_BACK_PERCENTILE)),
        neck=tape.length("shoulder", "ear") or usual.neck,
        face=(ears or usual.face[0], tape.length("ear", "nose") or usual.face[1]),
        crown=tape.length("ear", "head_top") or usual.crown,
        knuckles=(tape.sided("wrist", "index") or usual.knuckles[0], tape.sided("index", "pinky") or usual.knuckles[1]),
        upper_arm=tape.limb("upper_arm") or usual.upper_arm,
        forearm=tape.limb("forearm") or usual.forearm,
        thigh=tape.limb("thigh") or usual.thigh,
        shin=tape.limb("shin") or usual.shin,
    )
    return _with_feet(build, tape)


def _with_feet(build: Build, tape: "_Tape") -> Build:
    """Lay the triangle of ankle, heel and toe with its base level, so that a flat foot has no rotation."""
    toe = "toe" if tape.sided("ankle", "toe") else "big_toe"
    instep, sole, back = tape.sided("ankle", toe), tape.sided("heel", toe), tape.sided("ankle", "heel")
    if instep and sole and back:
        behind = (back**2 + sole**2 - instep**2) / (2 * sole)
        if abs(behind) < back and behind < sole:
            drop = math.sqrt(back**2 - behind**2)
            return replace(build, ankle_height=drop + SOLE_METRES, heel=(drop, behind), toe=(drop, sole - behind))
    if instep > build.toe[0]:
        return replace(build, toe=(build.toe[0], math.sqrt(instep**2 - build.toe[0] ** 2)))
    return build


class _Tape:
    """Measures between points. A name with no side means the middle of the two. A length of 0 means unknown."""

    def __init__(self, points: PointTracks) -> None:
        self._tracks = dict(zip(points.names, points.positions.swapaxes(0, 1)))
        self._unknown = np.full((len(points.times), 3), np.nan)

    def lengths(self, start: str, end: str) -> Floats:
        lengths = np.linalg.norm(self._track(start) - self._track(end), axis=1)
        return lengths[lengths > 0]

    def length(self, start: str, end: str) -> float:
        return _median(self.lengths(start, end))

    def sided(self, start: str, end: str) -> float:
        return _median(np.concatenate(self._both(start, end)))

    def limb(self, bone: str) -> Pair | None:
        """Return a bone's left and right lengths, which differ only if the take shows that beyond doubt."""
        left, right = self._both(*_LIMBS[bone])
        common = self.sided(*_LIMBS[bone])
        if len(left) and len(right):
            doubt = 2 * sum(_median(abs(side - _median(side))) for side in (left, right))
            if abs(_median(left) - _median(right)) > doubt:
                return _median(left), _median(right)
        return (common, common) if common else None

    def _both(self, start: str, end: str) -> list[Floats]:
        return [self.lengths(f"{side}_{start}", f"{side}_{end}") for side in SIDES]

    def _track(self, name: str) -> Floats:
        if name in self._tracks:
            return self._tracks[name]
        left, right = (self._tracks.get(f"{side}_{name}", self._unknown) for side in SIDES)
        return (left + right) / 2


def _median(lengths: Floats) -> float:
    return float(np.median(lengths)) if len(lengths) else 0.0
