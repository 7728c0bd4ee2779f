"""The units of length that files use, and how to tell them where a file does not say."""

import numpy as np

from mocap_core.types.motion import Motion

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}

UNIT_NAMES = {"m": "metres", "cm": "centimetres", "mm": "millimetres", "in": "inches"}

CMU_METRES = 0.0254 / 0.45
"""The unit of the CMU motion capture database and of the many files converted from it."""

ADULT_SPAN_METRES = 2.35
"""Along the bones, from a fingertip to a toe."""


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
    """Return the unit that comes nearest to making the skeleton an adult: its name, its metres, and the size ratio."""
    span = body_span(motion)
    if not span:
        return UNIT_NAMES["cm"], METRES["cm"], 0.0
    units = {UNIT_NAMES[unit]: metres for unit, metres in METRES.items()} | {"CMU units of 56.4 mm": CMU_METRES}
    name = min(units, key=lambda name: abs(np.log(span * units[name] / ADULT_SPAN_METRES)))
    return name, units[name], span * units[name] / ADULT_SPAN_METRES


def scale_motion(motion: Motion, factor: float) -> Motion:
    """Return a motion with the lengths of its bones and of its travel multiplied."""
    skeleton = motion.skeleton
    sites = tuple(site._replace(offset=tuple((factor * np.array(site.offset)).tolist())) for site in skeleton.sites)
    skeleton = skeleton.replace(offsets=factor * skeleton.offsets, tips=factor * skeleton.tips, sites=sites)
    return motion.replace(skeleton=skeleton, translations=factor * motion.translations)
