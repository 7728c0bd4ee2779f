"""Moving a whole body, in rigs whose root is its hips and in those whose root stays behind."""

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.rotations import inverse, rotate
from mocap_core.types.motion import Motion, Skeleton


def chain_to(skeleton: Skeleton, joint: int) -> list[int]:
    """Return the joints from the root down to this one."""
    chain = [joint]
    while skeleton.parents[chain[0]] >= 0:
        chain.insert(0, skeleton.parents[chain[0]])
    return chain


def find_carrier(motion: Motion, hips: int) -> int:
    """Return the joint that carries the body's travel: the hips, or one above them."""
    chain = chain_to(motion.skeleton, hips)
    return chain[np.ptp(motion.translations[:, chain], axis=0).sum(axis=1).argmax()]


def shift_body(motion: Motion, hips: int, shifts: Floats) -> Floats:
    """Return the translations with the body moved by `shifts` (time, 3) in the world."""
    *above, carrier = chain_to(motion.skeleton, find_carrier(motion, hips))
    for joint in above:
        shifts = rotate(inverse(motion.rotations[:, joint]), shifts)
    translations = motion.translations.copy()
    translations[:, carrier] += shifts
    return translations
