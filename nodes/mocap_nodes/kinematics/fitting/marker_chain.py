"""A marker model's misses in many frames at once, and their derivatives by pose and by measure.

A *pose* has shape (joint + 1, 3): each joint's rotation vector, then the root's position. A hinge keeps its angle in
the first component. Misses are in standard deviations, so that half their sum of squares is a negative log likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core.arrays import Bools, Floats, Ints
from mocap_core.rotations import unit
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel, split_measures

WILD_DEVIATIONS = 6.0
"""A miss counts less and less beyond this, so that a mislabelled marker cannot drag a limb."""


class Seen(NamedTuple):
    """Measured markers (frame, marker, 3), and each one's standard error (frame, marker). That is inf in a gap."""

    positions: Floats
    noise: Floats

    def frames(self, chosen: np.ndarray | slice) -> "Seen":
        return Seen(self.positions[chosen], self.noise[chosen])


class Placed(NamedTuple):
    """Joints' world positions (frame, joint, 3) and rotation matrices, and the markers held rigidly on them."""

    origins: Floats
    turns: Floats
    markers: Floats


class Misses(NamedTuple):
    """How a model misses the markers."""

    placed: Placed
    slid: Floats
    """(frame, marker, 3): where the markers are, once they have slid towards the measured ones."""
    slides: Floats
    """(frame, marker, 3): the world rotation vectors of that."""
    whitening: Floats
    """(frame, marker, 3, 3): from metres in the world to standard deviations."""
    residuals: Floats
    """(frame, 3 * marker)."""
    costs: Floats
    """(frame,), with the cost of straying from the usual pose."""


class MarkerChain:
    """A marker model laid out for solving."""

    def __init__(self, model: MarkerModel) -> None:
        skeleton, joints = model.skeleton, len(model.hinges)
        self.model, self.parents = model, np.array(skeleton.parents)
        self.offsets, self.tips, self.hinges, self.places = split_measures(model.measures(), joints)
        self.bones = np.array([site.joint for site in skeleton.sites], dtype=int)
        self.carries = riders(self.parents)
        self.hinged = np.count_nonzero(self.hinges, axis=1) > 0
        self.bases = np.tile(np.eye(3), (joints, 1, 1))
        self.bases[self.hinged] = self.hinges[self.hinged, :, None] * (1, 0, 0)
        bounds = np.tile([[-np.inf], [np.inf]], (joints + 1, 1, 3))
        if skeleton.limits is not None:
            bounds[1:joints] = skeleton.limits[1:]
        bounds[:joints][self.hinged] = [[-np.inf, 0, 0], [np.inf, 0, 0]]
        self.least, self.most = bounds[:, 0], bounds[:, 1]
        self.free = np.flatnonzero(self.most > self.least)
        """The numbers of a flattened pose that can change."""
        self.usual = np.vstack([model.usual_pose, np.zeros(3)])
        self.stiffness = np.vstack([np.zeros(3), model.usual_range[1:] ** -2.0, np.zeros(3)])
        self._slips = np.array([mount.slip for mount in model.mounts])
        self._circles = np.array([mount.bone for mount in model.mounts]).reshape(-1, 3)
        self._centres = np.array([mount.centre for mount in model.mounts], dtype=int)

    def rotation_vectors(self, poses: Floats) -> Floats:
        """Return the joints' local rotations (frame, joint, 3)."""
        return np.where(self.hinged[:, None], poses[:, :-1, :1] * self.hinges, poses[:, :-1])

    def place(self, poses: Floats) -> Placed:
        turns = matrices(self.rotation_vectors(poses))
        origins = np.repeat(poses[:, -1:], len(self.parents), axis=1)
        for joint, parent in enumerate(self.parents[1:], 1):
            origins[:, joint] = origins[:, parent] + turns[:, parent] @ self.offsets[joint]
            turns[:, joint] = turns[:, parent] @ turns[:, joint]
        return Placed(origins, turns, origins[:, self.bones] + turned(turns[:, self.bones], self.places))

    def misses(self, poses: Floats, seen: Seen, usual: Floats | None = None) -> Misses:
        """Compare poses with the markers. `usual` replaces the model's usual pose, frame by frame."""
        placed = self.place(poses)
        shown = np.isfinite(seen.noise)
        measured = np.where(shown[..., None], seen.positions, placed.markers)
        slid, slides, gaps = placed.markers.copy(), np.zeros_like(measured), measured - placed.markers
        whitening = np.tile(np.eye(3), (*shown.shape, 1, 1))
        if (loose := np.flatnonzero(self._slips)).size:
            # Each marker goes round its circle or sphere to face the measured one, and the way round costs less.
            pivots = placed.origins[:, np.where(self._centres < 0, self.bones, self._centres)[loose]]
            axes = turned(placed.turns[:, self.bones[loose]], self._circles[loose])
            arm, aim = (_across(points[:, loose] - pivots, axes) for points in (slid, measured))
            radius, outward, normal = np.linalg.norm(arm, axis=2, keepdims=True), unit(aim), np.cross(arm, aim)
            angle = np.arctan2(np.linalg.norm(normal, axis=2), np.sum(arm * aim, axis=2))
            slides[:, loose] = angle[..., None] * unit(normal)
            slid[:, loose] += radius * outward - arm
            share = (1 + (self._slips[loose] / seen.noise[:, loose]) ** 2)[..., None] ** -0.5
            gaps[:, loose] = measured[:, loose] - slid[:, loose] + share * np.cross(slides[:, loose], radius * outward)
            held = _outer(outward) + _outer(axes)
            whitening[:, loose] = held + share[..., None] * (np.eye(3) - held)
        wildness = np.sum(gaps**2, axis=2) / (WILD_DEVIATIONS * seen.noise) ** 2
        trust = 1 / (seen.noise * np.sqrt(1 + wildness))
        strain = self.stiffness * (poses - (self.usual if usual is None else usual)) ** 2
        costs = WILD_DEVIATIONS**2 * np.log1p(wildness).sum(axis=1) + strain.sum(axis=(1, 2))
        residuals = (gaps * trust[..., None]).reshape(len(poses), -1)
        return Misses(placed, slid, slides, whitening * trust[..., None, None], residuals, costs)

    def by_pose(self, poses: Floats, placed: Placed, points: Floats, bones: np.ndarray, scaling: Floats) -> Floats:
        """Return `scaling` times the derivative of points on `bones` by the free numbers: (frame, 3 * point, free)."""
        spins = self._spins(poses, placed) @ self.bases
        twists = np.zeros((len(poses), len(self.parents) + 1, 6, 3))
        twists[:, :-1, :3], twists[:, :-1, 3:], twists[:, -1, 3:] = spins, _cross(placed.origins) @ spins, np.eye(3)
        twists = twists.transpose(0, 2, 1, 3).reshape(len(poses), 6, -1)[:, :, self.free]
        levers = np.concatenate([-scaling @ _cross(points), scaling], axis=3).reshape(len(poses), -1, 6)
        moved = np.column_stack([self.carries[bones], np.ones(len(bones), dtype=bool)])[:, self.free // 3]
        return (levers @ twists) * np.repeat(moved, 3, axis=0)

    def by_measure(self, poses: Floats, misses: Misses, rows: np.ndarray) -> Floats:
        """Return the whitened markers' derivative by the chosen rows of the measures: (frame, 3 * marker, 3 * row)."""
        placed, whitening, joints = misses.placed, misses.whitening, len(self.parents)
        slid = whitening @ matrices(misses.slides) @ placed.turns[:, self.bones]
        spins = self._spins(poses, placed) if self.hinged.any() else placed.turns
        slopes = np.zeros((len(poses), len(self.bones), 3, len(rows), 3))
        for column, row in enumerate(rows):
            kind, joint = divmod(row, joints)
            carried = np.flatnonzero(self.carries[self.bones, joint])
            if kind >= 3:
                slopes[:, row - 3 * joints, :, column] = slid[:, row - 3 * joints]
            elif kind == 2:
                levers = _cross(placed.origins[:, joint, None] - misses.slid[:, carried])
                spin = spins[:, joint, None] * poses[:, joint, 0, None, None, None]
                slopes[:, :, :, column][:, carried] = whitening[:, carried] @ levers @ spin
            elif kind == 0 and joint > 0:
                above, about = placed.turns[:, self.parents[joint], None], np.flatnonzero(self._centres == joint)
                slopes[:, :, :, column][:, carried] = whitening[:, carried] @ above
                slopes[:, :, :, column][:, about] = whitening[:, about] @ above - slid[:, about]
        return slopes.reshape(len(poses), 3 * len(self.bones), -1)

    def _spins(self, poses: Floats, placed: Placed) -> Floats:
        """Return, as columns, the world axis about which each component of a rotation vector turns its joint."""
        vectors = self.rotation_vectors(poses)
        angle = np.sqrt(np.sum(vectors**2, axis=2) + 1e-8)[..., None, None]
        once = _cross(vectors)
        return placed.turns @ (
            np.eye(3) - (1 - np.cos(angle)) / angle**2 * once + (angle - np.sin(angle)) / angle**3 * once @ once
        )


def riders(parents: Ints) -> Bools:
    """Return, for each two joints, whether the first is the second or rides on it."""
    rides = np.eye(len(parents), dtype=bool)
    for joint in range(1, len(parents)):
        rides[joint] |= rides[parents[joint]]
    return rides


def matrices(vectors: Floats) -> Floats:
    """Return the matrices (..., 3, 3) of rotation vectors."""
    return Rotation.from_rotvec(vectors.reshape(-1, 3)).as_matrix().reshape(*vectors.shape, 3)


def turned(turns: Floats, vectors: Floats) -> Floats:
    """Apply matrices (..., 3, 3) to vectors (..., 3)."""
    return np.einsum("...ij,...j->...i", turns, vectors)


def best_turns(covariances: Floats) -> Floats:
    """Return the rotations that best fit sums of `outer(wanted, given)` (Kabsch 1976)."""
    left, _, right = np.linalg.svd(covariances)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def _across(vectors: Floats, axes: Floats) -> Floats:
    return vectors - axes * np.sum(vectors * axes, axis=-1, keepdims=True)


def _outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]


def _cross(vectors: Floats) -> Floats:
    """Return the matrices that take the cross product with vectors."""
    crossing = np.zeros((*vectors.shape, 3))
    crossing[..., [2, 0, 1], [1, 2, 0]], crossing[..., [1, 2, 0], [2, 0, 1]] = vectors, -vectors
    return crossing
