"""The error measures. Angles treat a hip like a wrist, so the measure that counts is how far points are moved."""

from typing import Annotated

import numpy as np

from graph_engine import Data, InputError, Node, Shape
from graph_engine.preview import Curves
from mocap_core import Motion
from mocap_core.arrays import Bools, Floats
from mocap_core.kgm.errors import Body, angles_between
from mocap_core.kgm.learnt import joint_mismatch
from mocap_core.rotations import unit

SAME_TIME_SECONDS = 1e-3
STILL_RADIANS = 1e-6


class MotionErrors(Data):
    """How far a motion is from its original, for each frame and joint. NaN where either is unknown."""

    times: Annotated[Floats, Shape("time")]
    names: Annotated[tuple[str, ...], Shape("joint")]
    distances: Annotated[Floats, Shape("time", "joint")]
    """Metres between each joint and its true place."""
    farthest: Annotated[Floats, Shape("time", "joint")]
    """The same for the worst of the joint, its tip and its sites."""
    turns: Annotated[Floats, Shape("time", "joint")]
    """Radians between each joint's rotation in the world and its true one."""
    angles: Annotated[Floats, Shape("time", "joint")]
    """The same within its parent."""
    turning: Annotated[Bools, Shape("joint")]
    """Whether the joint ever turns in the original."""

    def mean(self) -> float:
        """Return the mean joint error in metres."""
        return float(np.nanmean(self.distances))

    def worst(self) -> float:
        """Return the metres by which any point is ever out."""
        return float(np.nanmax(self.farthest))

    def angle_rms(self) -> float:
        """Return the radians of error about one axis, over the joints that turn. Still ones would flatter it."""
        angles = self.angles[:, self.turning] if self.turning.any() else self.angles
        known = angles[np.isfinite(angles)]
        return float(np.sqrt(np.sum(known**2) / (3 * max(len(known), 1))))

    def preview(self) -> Curves:
        means, worst = known_mean(self.distances, axis=1), np.fmax.reduce(self.farthest, axis=1)
        return Curves(self.times, np.column_stack([means, worst]), ("mean joint", "worst point"))


class MeasureError(Node):
    """Measure how far a motion is from its original, by places and by angles, in the frames that both have."""

    def process(
        self, original: Annotated[Motion, "The truth."], motion: Annotated[Motion, "The same joints, changed."]
    ) -> MotionErrors:
        errors = measure_error(original, motion)
        if missing := len(original.times) - len(errors.times):
            self.context.warn(f"{missing} of the original's {len(original.times)} frames had none to compare with.")
        self.context.note(
            f"The mean joint error is {1000 * errors.mean():.1f} mm, the worst {1000 * errors.worst():.1f} mm, "
            f"and the angles' RMS {np.degrees(errors.angle_rms()):.2f} degrees."
        )
        return errors


def measure_error(original: Motion, motion: Motion) -> MotionErrors:
    """Compare frames of equal time. A motion that has not kept the original's tips and sites borrows them."""
    skeleton = original.skeleton
    if difference := joint_mismatch(motion.skeleton, skeleton.names, skeleton.parents):
        raise InputError(f"The motion's skeleton is not its original's: {difference}. Retarget it first.")
    nearest = np.interp(original.times, motion.times, np.arange(len(motion.times))).round().astype(int)
    shared = np.abs(motion.times[nearest] - original.times) <= SAME_TIME_SECONDS
    body, joints, nearest = Body(skeleton), len(skeleton.names), nearest[shared]
    true_local, local = unit(original.rotations[shared]), unit(motion.rotations[nearest])
    translations = motion.translations[nearest]
    true_points, true_world = body.place(original.translations[shared], true_local)
    own = Body(motion.skeleton)
    points, world = (own if np.array_equal(own.carriers, body.carriers) else body).place(translations, local)
    distances = np.linalg.norm(points - true_points, axis=2)
    if not np.isfinite(distances[:, :joints]).any():
        raise InputError("The two motions have no known frame at the same time. Trim or resample one to match.")
    farthest = distances[:, :joints].copy()
    np.fmax.at(farthest.T, body.carriers[joints:], distances[:, joints:].T)
    return MotionErrors(
        times=original.times[shared],
        names=skeleton.names,
        distances=distances[:, :joints],
        farthest=farthest,
        turns=angles_between(world, true_world),
        angles=angles_between(local, true_local),
        turning=np.asarray((angles_between(true_local[1:], true_local[:-1]) > STILL_RADIANS).any(axis=0)),
    )


def known_mean(values: Floats, axis: int) -> Floats:
    """Return the mean of what is known, or NaN where nothing is."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)
