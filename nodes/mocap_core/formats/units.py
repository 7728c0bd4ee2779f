"""The units of length that files use, and how to tell them where a file does not say."""

from typing import TypeVar, cast

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.types.motion import Motion
from mocap_core.types.points import PointTracks

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}

UNIT_NAMES = {"m": "metres", "cm": "centimetres", "mm": "millimetres", "in": "inches"}

CMU_METRES = 0.0254 / 0.45
"""The unit of the CMU motion capture database and of the many files converted from it."""

ADULT_SPAN_METRES = 2.35
"""Along the bones, from a fingertip to a toe."""
ADULT_SIZES = (0.75, 1.3)
"""Relative to an average adult."""
CENTIMETRE_BIAS = 0.2
"""In the logarithm of size. Without it, a small child in centimetres is taken for a giant in inches."""
BODY_POINTS = 8
"""From this many points or joints on, a take may be of a body, whose size and stance tell its unit and upward axis."""
SPREADS = {"m": 20.0, "cm": 350.0, "mm": np.inf}
"""The most that a body spans in each unit."""

_SPELLINGS = {
    spelling: METRES[unit]
    for unit, name in UNIT_NAMES.items()
    for spelling in (unit, name, name.replace("res", "ers"), name.rstrip("s"), name.replace("res", "er"))
} | {"inch": METRES["in"]}

Spatial = TypeVar("Spatial", bound=PointTracks | Motion)


def metres_in(unit: str | float) -> float | None:
    """Return the metres in a unit, however it is spelt, or None if it is no known unit. A number is itself."""
    return _SPELLINGS.get(unit.strip().lower()) if isinstance(unit, str) else unit


def unit_symbol(metres: float | None) -> str | None:
    """Return `mm` for 0.001, and None for a unit that has no symbol."""
    return next((unit for unit, size in METRES.items() if size == metres), None)


def unit_name(metres: float) -> str:
    """Return a unit as messages name it."""
    if symbol := unit_symbol(metres):
        return UNIT_NAMES[symbol]
    return f"{'CMU ' * bool(abs(metres / CMU_METRES - 1) < 1e-4)}units of {1000 * metres:.3g} mm"


def point_spread(positions: Floats) -> float | None:
    """Return how far points (time, point, 3) usually spread, or None if they are too few to be a body."""
    positions = positions[:: len(positions) // 1000 + 1]
    positions = positions[np.isfinite(positions[..., 0]).sum(axis=1) >= BODY_POINTS]
    if not len(positions):
        return None
    return float(np.median(np.linalg.norm(np.nanmax(positions, axis=1) - np.nanmin(positions, axis=1), axis=-1)))


def judge_point_unit(positions: Floats) -> float | None:
    """Return the metres in the unit in which points spread as a body does, or None if they are too few."""
    spread = point_spread(positions)
    return None if spread is None else next(METRES[unit] for unit, most in SPREADS.items() if spread <= most)


def body_span(motion: Motion) -> float:
    """Return the longest way along the bones from one extremity to another, which no pose or axis changes."""
    skeleton = motion.skeleton
    lengths = np.linalg.norm(motion.translations[0], axis=-1)
    below = np.nan_to_num(np.linalg.norm(skeleton.tips, axis=-1))
    span = 0.0
    for joint, parent in reversed(list(enumerate(skeleton.parents))):
        if parent >= 0:
            branch = below[joint] + lengths[joint]
            if below[parent]:
                span = max(span, below[parent] + branch)
            below[parent] = max(below[parent], branch)
    return float(span or below.max())


def judge_body_unit(motion: Motion) -> tuple[str, float, float]:
    """Return the unit that comes nearest to making the skeleton an adult: its name, its metres, and the size ratio.

    A few joints, or rigid bodies under one root, are no body, and are taken to be in centimetres.
    """
    span = body_span(motion)
    metres = METRES["cm"]
    if span and len(set(motion.skeleton.parents)) >= BODY_POINTS:
        misfits = {unit: abs(np.log(span * unit / ADULT_SPAN_METRES)) for unit in (*METRES.values(), CMU_METRES)}
        misfits[metres] -= CENTIMETRE_BIAS
        metres = min(misfits, key=misfits.__getitem__)
    return unit_name(metres), metres, span * metres / ADULT_SPAN_METRES


def scaled(take: Spatial, factor: float) -> Spatial:
    """Return a take with every length multiplied."""
    if factor == 1:
        return take
    if isinstance(take, Motion):
        return cast(Spatial, scale_motion(take, factor))
    return cast(Spatial, take.replace(positions=factor * take.positions))


def scale_motion(motion: Motion, factor: float) -> Motion:
    """Return a motion with the lengths of its bones and of its travel multiplied."""
    skeleton = motion.skeleton
    sites = tuple(site._replace(offset=tuple((factor * np.array(site.offset)).tolist())) for site in skeleton.sites)
    skeleton = skeleton.replace(offsets=factor * skeleton.offsets, tips=factor * skeleton.tips, sites=sites)
    return motion.replace(skeleton=skeleton, translations=factor * motion.translations)
