"""Extends what shows of a partly covered marker to its full size (Zhuang, Pan and Xiao 2008, section 4.2.3.3).

The outline grows away from the side that still matches: the one that is straight, has its old surround, and lies where
it was expected. A patch may also have narrowed by turning, and then stays centred.
"""

import math

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.patches.colour import Singles, sample
from mocap_nodes.tracking.patches.patch import COLOUR_RATE, WHOLE_SHARE, Patch, like

INSIDE_PIXELS, OUTSIDE_PIXELS = 1.5, 3.0
SURROUND_LEVELS = 50.0
"""A change of the colour beside a side that counts in full."""
EDGE_EVIDENCE = 3.0
"""The log odds that a side is the covered one, for each unit by which it matches worse than its opposite."""
TURNING_ODDS = (0.2, 4.0)
"""The least and the greatest odds that a patch has narrowed by turning, against its being covered from a given side."""
TURNING_STEP = 0.2
"""The share of its area that turning may well take in one frame."""
UNTOUCHED_SHARE = 0.94
"""Below this a side may already be covered, and the outline must not shrink to follow it."""
SURROUND_RATE = 0.25
DECISIVE = 0.7

_ALONG_SIDE = np.linspace(-0.8, 0.8, 5)
_OFFSETS = np.dstack(np.meshgrid(*[np.linspace(-0.7, 0.7, 21)] * 2)).reshape(-1, 2)
_SIGNS = np.array([-1.0, 1.0])


def measure(
    pixels: Pixels, patch: Patch, centre: Floats, axes: Floats, points: Floats, area: float, colour: Floats
) -> tuple[Floats, float]:
    """Return a marker's centre and the share of it that shows, and learn from it as far as it is whole.

    What shows has a `centre`, an outline with `axes`, an `area` and a `colour`, and reaches as far as `points`.
    """
    share = area / patch.area
    patch.shade.follow(colour, COLOUR_RATE * min(share, 1))
    if not patch.is_round and not patch.holds(points):
        patch.axes, share = like(axes, patch.axes), 1.0
    if patch.is_round:
        patch.learn_outline(axes, trust=1 if share >= WHOLE_SHARE else share**4 / 2)
        return centre if share >= WHOLE_SHARE else complete_circle(patch, points, centre), share
    if share >= UNTOUCHED_SHARE:
        patch.learn_outline(axes)
        seen, patch.turned = _beside(pixels, centre, patch.axes, OUTSIDE_PIXELS).mean(axis=2), 1.0
        patch.surround = seen if patch.surround is None else patch.surround + SURROUND_RATE * (seen - patch.surround)
        return centre, share
    extended, patch.turned = extend(pixels, patch, points, share)
    # A fast patch is seldom covered for long, and its outline soon goes stale.
    patch.learn_outline(axes, trust=max(patch.turned * share, min(patch.speed / patch.size, 1) ** 2 / 2))
    return centre if share >= WHOLE_SHARE and patch.turned > 0.5 else extended, share


def complete_circle(patch: Patch, points: Floats, centroid: Floats) -> Floats:
    """Return the centre of the circle of a marker's size that holds some points, and follows most of their hull."""
    hull = cv2.convexHull(points.astype(np.float32)).reshape(-1, 2)
    radius = math.sqrt(patch.area / math.pi)
    centres = centroid + radius * _OFFSETS
    outside = np.linalg.norm(hull - centres[:, np.newaxis], axis=2) + 0.5 - radius
    softness = max(radius / 14, 1)
    votes = (np.exp(-0.5 * (outside / softness) ** 2) - np.clip(outside / softness - 1, 0, 2)).sum(axis=1)
    chances = np.exp(votes - votes.max())
    return chances @ centres / chances.sum()


def extend(pixels: Pixels, patch: Patch, points: Floats, share: float) -> tuple[Floats, float]:
    """Return the centre of the full outline that holds some points, and the chance that it has only turned."""
    to_own, lengths = np.linalg.inv(patch.axes), np.linalg.norm(patch.axes, axis=1)
    own = (points - patch.expected) @ to_own
    low, high = own.min(axis=0), own.max(axis=0)
    middle, halves = (low + high) / 2, (high - low) / 2 + 0.2 / lengths
    centre, axes = patch.expected + middle @ patch.axes, halves[:, np.newaxis] * patch.axes
    inside = patch.shade.mask(_beside(pixels, centre, axes, -INSIDE_PIXELS).reshape(4, -1, 3)).reshape(2, 2, -1)
    faults = (inside == 0).mean(axis=2)
    if patch.surround is not None:
        change = np.abs(_beside(pixels, centre, axes, OUTSIDE_PIXELS).mean(axis=2) - patch.surround).max(axis=2)
        faults = faults + np.minimum(change / SURROUND_LEVELS, 1)
    # A patch narrows by degrees as it turns, and one that was covered a frame ago probably still is.
    gradual = math.exp(-((max(patch.last_share - share, 0) / TURNING_STEP) ** 2))
    turning = math.log(TURNING_ODDS[0] + TURNING_ODDS[1] * patch.turned * gradual)
    turned, narrowed = 1.0, False
    for axis in range(2):
        missing = (1 - halves[axis]) * lengths[axis]
        if missing < 0.5:
            continue
        shifts = missing * np.array([-1, 0, 1])
        doubt = math.hypot(patch.surprise * (1 + patch.unseen), missing / 2)
        odds = -0.5 * ((shifts + middle[axis] * lengths[axis]) / doubt) ** 2
        lean = EDGE_EVIDENCE * (faults[axis, 1] - faults[axis, 0])
        odds += (-lean, turning, lean)
        chances = np.exp(odds - odds.max())
        chances /= chances.sum()
        shift = shifts[chances.argmax()] if chances.max() > DECISIVE else shifts @ chances
        centre = centre + shift * patch.axes[axis] / lengths[axis]
        turned, narrowed = min(turned, 1 - abs(shift) / missing), True
    return centre, turned if narrowed else 0.6


def _beside(pixels: Pixels, centre: Floats, axes: Floats, step: float) -> Singles:
    """Return the colours (axis, side, sample, 3) along an outline's sides, `step` pixels further out."""
    outward = axes * (1 + step / np.linalg.norm(axes, axis=1, keepdims=True))
    middles = centre + _SIGNS[:, np.newaxis] * outward[:, np.newaxis]
    places = middles[:, :, np.newaxis] + _ALONG_SIDE[:, np.newaxis] * axes[::-1, np.newaxis, np.newaxis]
    return sample(pixels, places.reshape(4, -1, 2)).reshape(2, 2, -1, 3)
