"""Linear blend skinning of a character over many frames, as one matrix product."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.transform import Rotation

from mocap_core.arrays import Floats, Ints
from mocap_core.types.characters import Character


class Skinner:
    """Moves a character's vertices, or only the chosen ones."""

    def __init__(self, character: Character, chosen: Ints | slice = slice(None)) -> None:
        joints, rest = character.joints[chosen], character.skeleton.rest_pose().world()[0]
        local = np.concatenate([character.vertices[chosen, None] - rest[joints], np.ones((*joints.shape, 1))], axis=2)
        rows, columns = np.broadcast_arrays(np.arange(len(joints))[:, None, None], 4 * joints[..., None] + np.arange(4))
        values = character.weights[chosen, :, None] * local
        self._blend = csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (len(joints), 4 * len(rest)))

    def skin(self, places: Floats, turns: Floats) -> Floats:
        """Return the vertices (..., vertex, 3), given the joints' world places (..., joint, 3) and rotations."""
        axes = Rotation.from_quat(turns.reshape(-1, 4)).as_matrix().mT
        matrices = np.concatenate([axes, places.reshape(-1, 1, 3)], axis=1).reshape(-1, self._blend.shape[1], 3)
        moved = self._blend @ matrices.transpose(1, 0, 2).reshape(matrices.shape[1], -1)
        return moved.reshape(len(moved), len(matrices), 3).transpose(1, 0, 2).reshape(*places.shape[:-2], -1, 3)
