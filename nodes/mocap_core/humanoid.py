"""The skeleton of captured people: a T-pose facing +Z with its left along +X, palms down, soles at Y = 0."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mocap_core.types.motion import Site, Skeleton

Vector = tuple[float, float, float]
Pair = tuple[float, float]

STANDARD_HEIGHT = 1.75

FINGERS = ("thumb", "index", "middle", "ring", "pinky")
HAND_POINTS = {
    side: (f"{side}_hand", *(f"{side}_{finger}_{joint}" for finger in FINGERS for joint in (1, 2, 3, 4)))
    for side in ("left", "right")
}
"""Each hand's own wrist point, then three joints and the tip of each finger."""


@dataclass(frozen=True)
class Build:
    """A body's measures in metres, between joint centres. Pairs are left, then right. The defaults stand 1.75 m."""

    hip_width: float = 0.18
    shoulder_width: float = 0.36
    torso: float = 0.51
    """From between the hips to between the shoulders."""
    neck: float = 0.19
    """From between the shoulders to between the ears."""
    upper_arm: Pair = (0.29, 0.29)
    forearm: Pair = (0.255, 0.255)
    thigh: Pair = (0.425, 0.425)
    shin: Pair = (0.42, 0.42)
    ankle_height: float = 0.075
    heel: Pair = (0.055, 0.05)
    """How far the heel point is below the ankle, and behind it."""
    toe: Pair = (0.055, 0.165)
    """How far the toe points are below the ankle, and before it."""
    knuckles: Pair = (0.085, 0.06)
    """How far the knuckles are from the wrist, and how far from index to little finger."""
    face: Pair = (0.15, 0.11)
    """How far the ears are apart, and how far the nose is before them."""
    crown: float = 0.13
    """From between the ears to the top of the head."""

    def scaled(self, factor: float) -> Self:
        """Return the same proportions at another size."""
        values: dict[str, Any] = {
            name: tuple(factor * part for part in value) if isinstance(value, tuple) else factor * value
            for name, value in vars(self).items()
        }
        return type(self)(**values)

    @property
    def height(self) -> float:
        """Stature."""
        return self.ankle_height + (sum(self.thigh) + sum(self.shin)) / 2 + self.torso + self.neck + self.crown


# Degrees: the least and greatest X, Y and Z of each rotation vector, for the middle and the left side. They are wide
# enough for dancers, and narrow enough that an elbow or a knee cannot bend the wrong way. The forearm is a pure hinge:
# its roll is carried by the hand, where a noisy estimate cannot wring the arm.
_FREE = (-np.inf, np.inf)
_LOCKED = (0, 0)
_BACK = ((-20, 35), (-25, 25), (-20, 20))
_LIMITS = {
    "Hips": (_FREE, _FREE, _FREE),
    "Spine": _BACK,
    "Spine1": _BACK,
    "Spine2": _BACK,
    "Neck": ((-35, 45), (-40, 40), (-25, 25)),
    "Head": ((-40, 35), (-50, 50), (-25, 25)),
    "Shoulder": (_LOCKED, (-35, 30), (-20, 45)),
    "Arm": ((-130, 110), (-150, 80), (-125, 125)),
    "ForeArm": (_LOCKED, (-160, 0), _LOCKED),
    "Hand": ((-90, 90), (-30, 30), (-75, 70)),
    "UpLeg": ((-150, 60), (-70, 80), (-45, 100)),
    "Leg": ((0, 160), _LOCKED, _LOCKED),
    "Foot": ((-40, 70), (-40, 40), (-25, 25)),
    "ToeBase": (_LOCKED, _LOCKED, _LOCKED),
}


def humanoid(build: Build | None = None) -> Skeleton:
    """Return a 22-joint skeleton with the joint names that retargeters know, limits, and a site for each body point."""
    build = build or Build()
    names: list[str] = []
    parents: list[int] = []
    offsets, tips, limits, sites = [], [], [], []

    def add(side: str, joint: str, parent: str, offset: Vector, tip: Vector | None, points: dict[str, Vector]) -> None:
        mirror = np.array([-1.0 if side == "Right" else 1.0, 1.0, 1.0])
        for point, at in points.items():
            name = f"{side.lower()}_{point}" if side else point
            sites.append(Site(name, len(names), tuple((mirror * at).tolist())))
        names.append(side + joint)
        parents.append(names.index(side + parent if side + parent in names else parent) if parent else -1)
        offsets.append(mirror * offset)
        tips.append(mirror * (tip or np.nan))
        # A mirrored rotation keeps its X and negates its Y and Z.
        limits.append(np.sort(np.radians(_LIMITS[joint]).T * mirror * mirror[0], axis=0))

    here = (0.0, 0.0, 0.0)
    torso, neck = build.torso, build.neck
    pelvis = 0.12 * torso
    legs = build.ankle_height + (sum(build.thigh) + sum(build.shin)) / 2
    ear, (ears_apart, nose) = 0.22 * neck, build.face
    face: dict[str, Vector] = {"nose": (0, ear - 0.1 * nose, nose), "head_top": (0, ear + build.crown, 0)}
    for side, sign in (("left", 1), ("right", -1)):
        face[f"{side}_ear"] = (sign * ears_apart / 2, ear, 0)
        face[f"{side}_eye"] = (sign * 0.22 * ears_apart, ear + 0.2 * nose, 0.78 * nose)
    add("", "Hips", "", (0, legs + pelvis, 0), None, {})
    add("", "Spine", "Hips", (0, 0.18 * torso, 0), None, {})
    add("", "Spine1", "Spine", (0, 0.22 * torso, 0), None, {})
    add("", "Spine2", "Spine1", (0, 0.24 * torso, 0), None, {})
    add("", "Neck", "Spine2", (0, 0.24 * torso + 0.26 * neck, 0), None, {})
    add("", "Head", "Neck", (0, 0.52 * neck, 0), face["head_top"], face)
    for index, side in enumerate(("Left", "Right")):
        reach, across = build.knuckles
        knuckles: dict[str, Vector] = {"index": (reach, 0, across / 2), "pinky": (reach, 0, -across / 2)}
        fingertips = (0.7 * build.forearm[index], 0, 0)
        add(side, "Shoulder", "Spine2", (0.1 * build.shoulder_width, 0.24 * torso, 0), None, {})
        add(side, "Arm", "Shoulder", (0.4 * build.shoulder_width, 0, 0), None, {"shoulder": here})
        add(side, "ForeArm", "Arm", (build.upper_arm[index], 0, 0), None, {"elbow": here})
        add(side, "Hand", "ForeArm", (build.forearm[index], 0, 0), fingertips, {"wrist": here, **knuckles})
    for index, side in enumerate(("Left", "Right")):
        drop, ahead = build.toe
        foot: dict[str, Vector] = {
            "ankle": here,
            "heel": (0, -build.heel[0], -build.heel[1]),
            "toe": (0, -drop, ahead),
            "big_toe": (-0.1 * ahead, -drop, ahead),
            "small_toe": (0.27 * ahead, -drop, 0.83 * ahead),
        }
        add(side, "UpLeg", "Hips", (build.hip_width / 2, -pelvis, 0), None, {"hip": here})
        add(side, "Leg", "UpLeg", (0, -build.thigh[index], 0), None, {"knee": here})
        add(side, "Foot", "Leg", (0, -build.shin[index], 0), None, foot)
        add(side, "ToeBase", "Foot", (0, -drop, 0.75 * ahead), (0, 0, 0.4 * ahead), {})
    return Skeleton(
        names=tuple(names),
        parents=tuple(parents),
        offsets=np.array(offsets) + 0.0,
        tips=np.array(tips) + 0.0,
        limits=np.array(limits) + 0.0,
        sites=tuple(sites),
    )


# For a left hand whose forearm is the standard one, in metres: each finger's first joint, its direction, and its bones.
_FINGER_BONES = (
    ((0.028, -0.01, 0.024), (0.8, 0, 0.6), (0.038, 0.033, 0.028)),
    ((0.092, 0, 0.027), (1, 0, 0), (0.04, 0.025, 0.022)),
    ((0.094, 0, 0.005), (1, 0, 0), (0.044, 0.028, 0.024)),
    ((0.088, 0, -0.015), (1, 0, 0), (0.041, 0.026, 0.023)),
    ((0.078, 0, -0.033), (1, 0, 0), (0.032, 0.02, 0.02)),
)


def with_fingers(skeleton: Skeleton) -> Skeleton:
    """Return a humanoid with 30 more joints at its end: `LeftHandThumb1` to `RightHandPinky3`, straight at rest."""
    names, parents = list(skeleton.names), list(skeleton.parents)
    offsets, tips = list(skeleton.offsets), list(skeleton.tips)
    for side, sign in (("Left", 1), ("Right", -1)):
        hand = names.index(f"{side}Hand")
        size = np.linalg.norm(offsets[hand]) / Build().forearm[0] * np.array([sign, 1, 1])
        tips[hand] = np.full(3, np.nan)
        for finger, (start, direction, lengths) in zip(FINGERS, _FINGER_BONES):
            bones = size * np.vstack([start, np.outer(lengths, direction)])
            parents += [hand, len(names), len(names) + 1]
            names += [f"{side}Hand{finger.title()}{joint}" for joint in (1, 2, 3)]
            offsets += list(bones[:3])
            tips += [tips[hand], tips[hand], bones[3]]
    limits = skeleton.limits
    if limits is not None:
        limits = np.concatenate([limits, np.tile([[-2.0], [2.0]], (len(names) - len(limits), 1, 3))])
    return skeleton.replace(
        names=tuple(names),
        parents=tuple(parents),
        offsets=np.array(offsets) + 0.0,
        tips=np.array(tips) + 0.0,
        limits=limits,
    )
