"""From joints' local translations and rotations to their places in the world."""

from collections.abc import Sequence

import numpy as np

from mocap_core.arrays import Floats, Ints, kernel, readonly


def forward_kinematics(parents: Sequence[int], translations: Floats, rotations: Floats) -> tuple[Floats, Floats]:
    """Return world positions (..., joint, 3) and quaternions (..., joint, 4) from local ones of the same shapes."""
    joints = len(parents)
    if translations.shape != (*rotations.shape[:-2], joints, 3) or rotations.shape[-2:] != (joints, 4):
        raise ValueError(f"translations {translations.shape} and rotations {rotations.shape} must have {joints} joints")
    if any(parent >= joint for joint, parent in enumerate(parents)):
        raise ValueError("every joint must come after its parent")
    positions = np.array(translations, dtype=np.float64, order="C")
    world = np.array(rotations, dtype=np.float64, order="C")
    _accumulate(readonly(parents, np.int64), positions.reshape(-1, joints, 3), world.reshape(-1, joints, 4))
    return positions, world


@kernel
def _accumulate(parents: Ints, positions: Floats, rotations: Floats) -> None:
    for frame in range(len(positions)):
        for joint in range(len(parents)):
            parent = parents[joint]
            if parent < 0:
                continue
            above, own, place = rotations[frame, parent], rotations[frame, joint], positions[frame, joint]
            x, y, z, w = above[0], above[1], above[2], above[3]
            a, b, c = place[0], place[1], place[2]
            twice_x, twice_y, twice_z = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
            place[0] = positions[frame, parent, 0] + a + w * twice_x + y * twice_z - z * twice_y
            place[1] = positions[frame, parent, 1] + b + w * twice_y + z * twice_x - x * twice_z
            place[2] = positions[frame, parent, 2] + c + w * twice_z + x * twice_y - y * twice_x
            a, b, c, d = own[0], own[1], own[2], own[3]
            own[0] = w * a + x * d + y * c - z * b
            own[1] = w * b - x * c + y * d + z * a
            own[2] = w * c + x * b - y * a + z * d
            own[3] = w * d - x * a - y * b - z * c
