"""The encoder's choices: each channel's step, and for each frame the residuals that hold the tolerance."""

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats, Ints
from mocap_core.kgm import steering
from mocap_core.kgm.entropy import SIZES
from mocap_core.kgm.errors import TURN_LEVER_METRES, Body, angles_between
from mocap_core.kgm.layout import MOST_GRAIN, MOST_JOINTS, MOST_SITES, STEPS, UNIT, Layout, read_layout, to_counts
from mocap_core.kgm.learnt import LearntCoder
from mocap_core.kgm.prediction import MOST_FINENESS
from mocap_core.kgm.steering import Steering, Truth, unwrap
from mocap_core.kgm.wire import Cursor, Unreadable
from mocap_core.rotations import to_rotation_vectors
from mocap_core.types.motion import Skeleton

DEFAULT_TOLERANCE_METRES = 0.025
FARTHEST_METRES = 1e6
TURN_STEP, SHIFT_STEP, LEARNT_STEP = 1.55, 0.5, 0.38
"""How far one step moves the points that it matters to, in tolerances."""
ATTEMPTS = ((0, 0.3, 1.0), (0, 0.4, 0.2), *((finer, 0.4, 0.3) for finer in (3, 6, 10, 16, 24, 40, MOST_FINENESS)))
"""What is tried in turn until a frame holds the tolerance: more fineness, the rounding's bias, and the stiffness.

A bias under a half rounds residuals towards zero, which is the cheapest to store.
"""
GRAINS_IN_TOLERANCE = 50
USUAL_TURN, USUAL_CHANGE = 0.25, 0.015
"""Radians or metres: from a channel's origin, and from its prediction."""


class Quantiser:
    """Turns poses into rows. It decodes each one, and makes it finer until it is within the tolerance."""

    def __init__(self, skeleton: Skeleton, tolerance: float, coder: LearntCoder | None) -> None:
        _check(skeleton, coder)
        self._skeleton, self._tolerance, self._coder = skeleton, tolerance, coder
        self._body = Body(skeleton)
        self._steering = Steering(self._body)
        self._last = np.zeros((len(skeleton.names), 3))
        self._roots = np.array(skeleton.parents) < 0
        self._analysis = np.linalg.inv(coder.basis) if coder else None

    def channels(self, translations: Floats, rotations: Floats) -> Floats:
        """Return (frame, channel) in metres and radians, for the frames that follow those of the last call."""
        if np.abs(translations).max() > FARTHEST_METRES:
            raise InputError("The motion goes over 1,000 km from its origin. Check its unit.")
        vectors = to_rotation_vectors(rotations)
        unwrap(vectors, self._last)
        if self._coder and self._analysis is not None:
            parts = to_rotation_vectors(rotations[:, ~self._roots]).reshape(len(vectors), -1)
            vectors[:, ~self._roots] = ((parts - self._coder.mean) @ self._analysis).reshape(len(vectors), -1, 3)
        return np.concatenate([vectors, translations - self._skeleton.offsets], axis=1).reshape(len(vectors), -1)

    def plan(self, channels: Floats, is_whole: bool) -> bytes:
        """Choose the layout from a whole take's channels or from a stream's first, and return its bytes."""
        joints, steps = len(self._roots), self._steps()
        is_turn, is_root = np.repeat([True, False], 3 * joints), np.tile(np.repeat(self._roots, 3), 2)
        still = (np.ptp(channels, axis=0) < UNIT) & is_whole
        lively = is_turn | is_root | is_whole
        sizes = np.outer([USUAL_TURN, USUAL_CHANGE], lively) / np.where(is_turn, np.median(steps[is_turn]), steps)
        if self._coder:
            learnt = is_turn & ~is_root
            sizes[:, learnt] = np.array([self._coder.spreads, self._coder.changes / 2]) / steps[learnt]
        codes = np.maximum(np.searchsorted(STEPS, steps / UNIT, side="right") - 1, 1) * ~still
        first_contexts, later_contexts = np.searchsorted(SIZES, 256 * sizes.clip(0), side="right") - 1
        # A stream repeats its header, so there the skeleton is no more exact than it need be.
        grain = 1 if is_whole else int(np.clip(self._tolerance / UNIT / GRAINS_IN_TOLERANCE, 1, MOST_GRAIN))
        origins = to_counts(channels[0]) * (still | ~is_turn)
        content = Layout(
            self._skeleton, self._tolerance, grain, origins, codes, first_contexts, later_contexts, self._coder
        ).to_bytes()
        try:
            # From here on the encoder sees the skeleton as the decoder will.
            self.layout = read_layout(Cursor(content), self._coder)
        except Unreadable:
            raise InputError("The skeleton's names take over a megabyte. Shorten them.") from None
        self._decoded = Body(self.layout.skeleton)
        return content

    def rows(self, translations: Floats, rotations: Floats, channels: Floats, predicted: Ints, fineness: int) -> Ints:
        """Return each frame's row, with no time in it yet. `fineness` is the least to use."""
        layout, truth = self.layout, Truth(channels, *self._body.place(translations, rotations))
        moving, left = layout.codes > 0, np.arange(len(channels))
        rows = np.zeros((len(left), 2 + np.count_nonzero(moving)), np.int64)
        for finer, bias, stiffness in ATTEMPTS:
            rows[left, 0] = min(fineness + finer, MOST_FINENESS)
            steps = layout.steps(rows[left[:1], 0]).repeat(len(left), axis=0)
            if self._coder:
                misses = (truth.channels / UNIT - layout.origins - predicted) / np.maximum(steps, 1)
                residuals = (misses + np.copysign(bias, misses)).astype(np.int64)
            else:
                residuals = self._steering.residuals(layout, truth, predicted, steps, bias, stiffness)
            rows[left, 2:] = residuals[:, moving]
            points, world = self._decoded.place(*layout.poses(predicted + residuals * steps))
            distances = np.sqrt(((points - truth.points) ** 2).sum(axis=2).max(axis=1))
            worst = np.maximum(distances, TURN_LEVER_METRES * angles_between(world, truth.world).max(axis=1))
            if not (over := worst > self._tolerance).any():
                return rows
            left, predicted, truth = left[over], predicted[over], Truth(*(part[over] for part in truth))
        raise InputError(
            f"This skeleton is too large for a tolerance of {1000 * self._tolerance:g} mm: the least error is "
            f"{1000 * worst.max():.2g} mm. Raise the tolerance, or check the motion's unit."
        )

    def _steps(self) -> Floats:
        """Return each channel's step, in metres or radians, from how far it moves the body in the rest pose."""
        rest = self._skeleton.rest_pose()
        points, _ = self._body.place(rest.translations[None], rest.rotations[None])
        inertia = np.diagonal(self._steering.moments(points)[1][0], axis1=1, axis2=2)
        # A limb that is straight at rest has no lever for its twist, but gets one when it bends.
        inertia = 0.75 * inertia + 0.25 * inertia.max(axis=1, keepdims=True)
        turns = TURN_STEP / np.sqrt(inertia + steering.WORLD_LEVER_METRES**2)
        shifts = np.where(self._roots[:, None], SHIFT_STEP, SHIFT_STEP / 2).repeat(3, axis=1)
        if self._coder:
            turns[~self._roots] = LEARNT_STEP
            turns[self._roots] /= 2
        return self._tolerance * np.concatenate([turns, shifts]).ravel()


def _check(skeleton: Skeleton, coder: LearntCoder | None) -> None:
    if not 0 < len(skeleton.names) <= MOST_JOINTS or len(skeleton.sites) > MOST_SITES:
        raise InputError(
            f"The skeleton has {len(skeleton.names)} joints and {len(skeleton.sites)} sites, and .kgm holds from 1 to "
            f"{MOST_JOINTS} joints and up to {MOST_SITES} sites. Use another format."
        )
    tips = skeleton.tips[np.isfinite(skeleton.tips).all(axis=1)]
    if not (np.abs([*skeleton.offsets, *tips, *(site.offset for site in skeleton.sites)]) <= FARTHEST_METRES).all():
        raise InputError("The skeleton has bones or sites of unknown or absurd length. Check the node that made it.")
    if coder and (difference := coder.mismatch(skeleton)):
        raise InputError(
            f"The motion's skeleton is not the one that the coder was learnt for: {difference}. "
            "Learn a coder from takes of this skeleton, retarget the motion, or leave `coder` out."
        )
