"""Ball joints' ranges of motion (Unzueta 2009): a periodic spline bounds the swing, and twist is taken against it.

A joint's *own frame* has X along its bone in the T-pose and Y forward. The circumduction angle runs from Y to Z.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from mocap_core.arrays import Floats, kernel
from mocap_nodes.kinematics.spatial import Turn, clip, compose

SAMPLES = 72


class Range(NamedTuple):
    """Degrees, for the middle of the body or its left side. Swing is given at even steps of circumduction."""

    swing: tuple[float, ...]
    twist: tuple[float, float]
    twist_shift: tuple[float, ...] = (0,)
    """How far the range of twist has moved at full swing."""


# Round from forward: through the left for the trunk, downward for an arm, and inward for a leg. Shoulders and hips
# are wider than anatomy's, because they are measured from a chest and a pelvis that are only estimated.
RANGES = {
    "spine": Range((110, 60, 60, 60), (-70, 70)),
    "neck": Range((80, 50, 70, 50), (-60, 60)),
    "head": Range((45, 35, 50, 35), (-45, 45)),
    "clavicle": Range((40, 20, 30, 50), (0, 0)),
    "upper_arm": Range((145, 135, 115, 100, 85, 85, 115, 135), (-130, 100), (-20, 0, 15, 20, 0, -30, -40, -35)),
    "hand": Range((35, 80, 45, 75), (-110, 110)),
    "thigh": Range((165, 120, 60, 60, 75, 90, 115, 150), (-90, 90)),
    "foot": Range((50, 40, 70, 35), (-45, 45)),
    "fixed": Range((0,), (0, 0)),
}


def range_table(name: str, *, share: float = 1.0, mirrored: bool = False) -> Floats:
    """Sample a range as (SAMPLES + 1, 4) radians: most swing, shift of twist, least twist, most twist.

    The joints of a spine or a neck each take a `share` of the whole.
    """
    limits, sign = RANGES[name], -1 if mirrored else 1
    angles = sign * np.linspace(0, math.tau, SAMPLES + 1)
    swing, shift = (
        scipy.interpolate.CubicSpline(np.linspace(0, math.tau, len(knots) + 1), [*knots, knots[0]], bc_type="periodic")(
            angles
        )
        for knots in (limits.swing, limits.twist_shift)
    )
    twist = np.tile(np.sort(sign * np.array(limits.twist)), (SAMPLES + 1, 1))
    return share * np.radians(np.column_stack([swing, sign * shift, twist]))


@kernel
def limit(rotation: Turn, table: Floats) -> tuple[Turn, bool]:
    """Bring a rotation, given in the joint's own frame, within range. Also tell whether it was outside."""
    x, y, z, w = rotation
    if w < 0:
        x, y, z, w = -x, -y, -z, -w
    upright = math.sqrt(x * x + w * w)
    sine, cosine = (x / upright, w / upright) if upright > 1e-9 else (0.0, 1.0)
    toward_y, toward_z = y * sine + z * cosine, z * sine - y * cosine
    tilt = math.sqrt(toward_y * toward_y + toward_z * toward_z)
    place = clip(math.atan2(-toward_z, -toward_y) / math.tau + 0.5, 0.0, 1 - 1e-12) * SAMPLES
    row = int(place)
    most = table[row, 0] + (place - row) * (table[row + 1, 0] - table[row, 0])
    shift = table[row, 1] + (place - row) * (table[row + 1, 1] - table[row, 1])
    amplitude, twist = 2 * math.asin(clip(tilt, 0.0, 1.0)), 2 * math.asin(sine)
    shift *= clip(amplitude / most, 0.0, 1.0)
    allowed = clip(twist, table[row, 2] + shift, table[row, 3] + shift)
    if amplitude <= most and allowed == twist:
        return rotation, False
    if amplitude > most:
        upright, shrink = math.cos(most / 2), math.sin(most / 2) / tilt
        toward_y, toward_z = toward_y * shrink, toward_z * shrink
    return compose((0.0, -toward_z, toward_y, upright), (math.sin(allowed / 2), 0.0, 0.0, math.cos(allowed / 2))), True
