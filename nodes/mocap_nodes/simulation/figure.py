"""Dresses any skeleton as an artist's mannequin: tapered capsules for bones, and a coloured ball for each marker.

Limbs narrow towards their joints, so a ball centred on a joint shows from every side, unless the body is in the way.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mocap_core import Site, Skeleton
from mocap_core.arrays import Floats, Ints
from mocap_core.humanoid import STANDARD_HEIGHT

MARKER_COLOURS = {
    "head_top": "#f51d1d",
    "left_ear": "#f51d69",
    "right_ear": "#1df5ce",
    "left_shoulder": "#f5691d",
    "right_shoulder": "#1d82f5",
    "left_elbow": "#e8f51d",
    "right_elbow": "#9c1df5",
    "left_wrist": "#f51db5",
    "right_wrist": "#1df536",
    "left_hip": "#f5b51d",
    "right_hip": "#1dcef5",
    "left_knee": "#9cf51d",
    "right_knee": "#501df5",
    "left_ankle": "#e81df5",
    "right_ankle": "#1df582",
    "left_toe": "#50f51d",
    "right_toe": "#1d36f5",
}
"""Seventeen hues, evenly spaced round the colour wheel."""

SUIT = (196, 196, 198)
VISOR = (52, 54, 60)
PAINT_PATTERN = 0.3
"""The contrast of the mottling on skin and shoes, which gives optical flow something to hold."""

_BALL_METRES = {"Arm": 0.056, "ForeArm": 0.045, "Hand": 0.038, "UpLeg": 0.064, "Leg": 0.056, "Foot": 0.045}
_PLAIN_BALL_SHARE = 0.9
"""A limb joint with no marker has a ball of the suit's colour, this much of the size."""
_SMALL_BALL_METRES = 0.033
_BALL_PER_BONE = 1.3
"""A ball on a joint is at least this much thicker than the bones that meet there, or they would bury it."""


class _Shape(NamedTuple):
    """A bone's outline: (share of its length, radius in metres) at a few stations, and a stretch along X, Y and Z."""

    stations: tuple[tuple[float, float], ...]
    stretch: tuple[float, float, float] = (1, 1, 1)


_SHAPES = {
    "Hips": _Shape(((0.25, 0.074), (1, 0.074)), (1.42, 0.9, 1.08)),
    "LowerBack": _Shape(((0, 0.074), (1, 0.074)), (1.38, 1, 1.05)),
    "Spine": _Shape(((0, 0.074), (1, 0.088)), (1.36, 1, 1.05)),
    "Spine1": _Shape(((0, 0.088), (1, 0.102)), (1.36, 1, 1.02)),
    "Spine2": _Shape(((0, 0.102), (0.4, 0.098)), (1.36, 0.85, 1.02)),
    "Neck": _Shape(((-0.4, 0.042), (1, 0.036))),
    "Neck1": _Shape(((0, 0.036), (1, 0.036))),
    "Head": _Shape(((0.14, 0.07), (0.44, 0.088)), (0.82, 1, 1.04)),
    "Shoulder": _Shape(((0, 0.04), (1, 0.026))),
    "Arm": _Shape(((0, 0.026), (0.42, 0.042), (1, 0.024))),
    "ForeArm": _Shape(((0, 0.024), (0.36, 0.036), (1, 0.019))),
    "Hand": _Shape(((0.1, 0.02), (0.45, 0.04), (0.82, 0.028)), (1, 0.5, 1)),
    "UpLeg": _Shape(((0, 0.036), (0.36, 0.068), (1, 0.034))),
    "Leg": _Shape(((0, 0.032), (0.34, 0.052), (1, 0.024))),
    "Foot": _Shape(((0, 0.026), (0.85, 0.024)), (1.3, 1, 1)),
    "ToeBase": _Shape(((0, 0.019), (0.3, 0.016)), (1.5, 1, 1)),
}
_THIN_METRES = (0.012, 0.07)
"""The least and greatest radius of a bone with an unknown name."""


@dataclass(frozen=True)
class Mannequin:
    """Parts that each ride on one joint. A part is the hull of two balls, stretched along the joint's axes."""

    joints: Ints
    ends: Floats
    """(part, 2, 3): the balls' centres in the joint's frame."""
    radii: Floats
    """(part, 2)"""
    stretch: Floats
    """(part, 3)"""
    colours: Floats
    """(part, 3), from 0 to 255."""
    patterns: Floats
    """(part,): the least contrast of each part's print."""
    marker_parts: dict[str, int]
    scale: float
    """Its size over that of a standard person."""


class _Part(NamedTuple):
    joint: int
    ends: ArrayLike
    radii: tuple[float, float]
    stretch: tuple[float, float, float] = (1, 1, 1)
    colour: tuple[int, int, int] = SUIT
    pattern: float = 0


def dress(
    skeleton: Skeleton,
    markers: Mapping[Site, tuple[int, int, int]],
    paint: Mapping[str, tuple[int, int, int]] | None = None,
) -> Mannequin:
    """Return a mannequin that fits a skeleton, with a ball of the given colour on each site.

    `paint` colours the bones of the joints that it names, without their side: `Hand`, `Head`, `Foot`.
    """
    scale = _size(skeleton) / STANDARD_HEIGHT
    bones = [(parent, child, skeleton.offsets[child]) for child, parent in enumerate(skeleton.parents) if parent >= 0]
    bones += [(joint, -1, tip) for joint, tip in enumerate(skeleton.tips) if np.isfinite(tip).all()]
    names = [name.rpartition(":")[2].removeprefix("Left").removeprefix("Right") for name in skeleton.names]
    # Parts are laid out at the standard size, and scaled at the end. The last girth is a spare, for tips.
    parts: list[_Part] = []
    girths = np.zeros(len(names) + 1)
    for joint, child, bone in bones:
        shape = _shape_of(names[joint], bone / scale)
        for (start, first), (end, second) in pairwise(shape.stations):
            parts.append(_Part(joint, np.outer((start, end), bone / scale), (first, second), shape.stretch))
        parts += _trimmings(names[joint], joint, bone / scale)
        girths[[joint, child]] = np.maximum(girths[[joint, child]], (shape.stations[0][1], shape.stations[-1][1]))
    marked = {site.joint for site in markers if not any(site.offset)}
    for joint, name in enumerate(names):
        if name in _BALL_METRES and joint not in marked:
            parts.append(_Part(joint, np.zeros((2, 3)), (_PLAIN_BALL_SHARE * _BALL_METRES[name],) * 2))
    for index, part in enumerate(parts):
        if paint and names[part.joint] in paint and part.colour == SUIT:
            parts[index] = part._replace(colour=paint[names[part.joint]], pattern=PAINT_PATTERN)
    marker_parts = {site.name: len(parts) + index for index, site in enumerate(markers)}
    for site, colour in markers.items():
        on_joint = max(_BALL_METRES.get(names[site.joint], _SMALL_BALL_METRES), _BALL_PER_BONE * girths[site.joint])
        radius = _SMALL_BALL_METRES if any(site.offset) else on_joint
        parts.append(_Part(site.joint, np.array([site.offset] * 2) / scale, (radius, radius), colour=colour))
    joints, ends, radii, *looks = (np.array(column, dtype=float) for column in zip(*parts))
    stretch, colours, patterns = looks
    return Mannequin(
        joints.astype(np.int64), scale * ends, scale * radii, stretch, colours, patterns, marker_parts, scale
    )


def _shape_of(name: str, bone: Floats) -> _Shape:
    # Of the bones that leave the trunk, only the one that carries on upwards has the trunk's girth.
    if name in _SHAPES and not (name.startswith(("Hips", "Spine")) and abs(bone[0]) > 0.2 * bone[1]):
        return _SHAPES[name]
    radius = float(np.clip(0.2 * np.linalg.norm(bone), *_THIN_METRES))
    return _Shape(((0, radius), (1, radius)))


def _trimmings(name: str, joint: int, bone: Floats) -> list[_Part]:
    """Return a visor, which shows where the head faces, or a heel."""
    if name == "Head":
        eyes = 0.42 * bone + np.array([[-0.022, 0, 0.062], [0.022, 0, 0.062]])
        return [_Part(joint, eyes, (0.037, 0.037), (1, 0.66, 1), VISOR)]
    if name == "Foot":
        sole = np.array([(0, -0.05, -0.035), 0.8 * bone - (0, 0.008, 0)])
        return [_Part(joint, sole, (0.025, 0.022), (1.35, 1, 1))]
    return []


def _size(skeleton: Skeleton) -> float:
    """Return the greatest extent of the rest pose, which for a person is close to their stature."""
    return float(np.ptp(skeleton.preview().points, axis=0).max())
