"""A pose in closed form, near enough to the targets that the iterative solver cannot settle in a wrong one."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Skeleton
from mocap_core.arrays import Floats

LEAST_BEND = 0.15  # Radians. A straight limb has no plane.
UNSEEN_BEND = 0.6

_TORSO = ("left_shoulder", "right_shoulder", "left_hip", "right_hip")


class FirstGuess:
    """Lays the rest pose on the torso's targets, then bends and aims each limb that has a hinge in its middle."""

    def __init__(self, skeleton: Skeleton, bounds: Floats) -> None:
        self._skeleton = skeleton
        self._bounds = bounds
        self._rest = skeleton.site_positions(*skeleton.rest_pose().world()) - skeleton.offsets[0]
        self._torso = np.isin([site.name for site in skeleton.sites], _TORSO)
        self._centres = {site.joint: index for index, site in enumerate(skeleton.sites) if not any(site.offset)}
        moves = bounds[:, 1] > bounds[:, 0]
        self._hinges = {
            joint: np.sign(bounds[joint].sum(axis=0)) for joint in np.flatnonzero(moves.sum(axis=1) == 1).tolist()
        }

    def state(self, targets: Floats) -> Floats:
        """Return a solver state for targets (site, 3), of which at least three are not NaN."""
        seen = np.isfinite(targets[:, 0])
        used = seen & self._torso if (seen & self._torso).sum() >= 3 else seen
        rest, wanted = self._rest[used], targets[used]
        body = best_turn(rest - rest.mean(axis=0), wanted - wanted.mean(axis=0))
        state = np.zeros((len(self._bounds) + 1, 3))
        state[0], state[-1] = body.as_rotvec(), wanted.mean(axis=0) - body.apply(rest.mean(axis=0))
        parents = self._skeleton.parents
        for hinge, axis in self._hinges.items():
            state[hinge] = UNSEEN_BEND * axis
            joints = [parents[hinge], hinge, parents.index(hinge) if hinge in parents else -1]
            if parents[hinge] > 0 and all(joint in self._centres and seen[self._centres[joint]] for joint in joints):
                bones = body.inv().apply(np.diff(targets[[self._centres[joint] for joint in joints]], axis=0))
                bend = math.atan2(np.linalg.norm(np.cross(*bones)), bones[0] @ bones[1])
                state[hinge] = max(bend, LEAST_BEND) * axis
                upper, lower = self._skeleton.offsets[joints[1:]]
                bent = np.array([upper, Rotation.from_rotvec(state[hinge]).apply(lower)])
                state[parents[hinge]] = best_turn(bent, bones, steadiness=0.002).as_rotvec()
        state[:-1] = np.clip(state[:-1], self._bounds[:, 0], self._bounds[:, 1])
        return state


def best_turn(vectors: Floats, wanted: Floats, steadiness: float = 0.0) -> Rotation:
    """Return the rotation that best takes `vectors` to `wanted` (Kabsch 1976). `steadiness` favours a small one."""
    covariance = wanted.T @ vectors
    left, _, right = np.linalg.svd(covariance + steadiness * np.linalg.norm(covariance) * np.eye(3))
    return Rotation.from_matrix(left * [1, 1, np.linalg.det(left @ right)] @ right)
