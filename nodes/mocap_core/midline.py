"""Points down the middle of a body, which stay put when a detector swaps left and right."""

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.body import LIMB_POINTS, mirror_pairs


def body_columns(names: tuple[str, ...]) -> list[int]:
    """Return the indices of the limb points, or of all points if they are not a person's."""
    return [index for index, name in enumerate(names) if name in LIMB_POINTS] or list(range(len(names)))


def midline(names: tuple[str, ...], positions: Floats) -> Floats:
    """Return the middle of each pair of limb points, and the nose, of positions (..., point, axis).

    Where the points are not a person's, they are returned as they are.
    """
    pairs = [pair for pair in mirror_pairs(names) if names[pair[0]] in LIMB_POINTS]
    if len(pairs) < 2:
        return positions
    pairs += [(names.index("nose"),) * 2] if "nose" in names else []
    return positions[..., np.array(pairs), :].mean(axis=-2)
