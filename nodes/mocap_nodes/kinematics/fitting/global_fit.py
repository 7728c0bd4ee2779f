"""Lengths, hinge axes, marker offsets and poses together, by maximum likelihood (Bellan and others 1998).

This is also the global technique of Silaghi and others (1998), whose markers may slide on circles and spheres. Each
frame's pose is eliminated from Levenberg-Marquardt's equations (a Schur complement), so time grows only in step with
the frames. What is left is the Fisher matrix of the measures, and its inverse is their covariance.
"""

from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.rotations import unit
from mocap_nodes.kinematics.fitting.marker_chain import MarkerChain, Seen, turned
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel
from mocap_nodes.kinematics.fitting.poses import batches, find_poses, pose_equations, settle, stepped

FIRST_NOISE_METRES = 0.01
LEAST_NOISE_METRES = 1e-5
MOST_STEPS = 25
MOST_ROUNDS = 5
SETTLED_COST = 0.2
SKIN_FRAMES = 6
"""Skin moves alike whenever a pose recurs, so that error averages out no better than over this many frames."""


class Fit(NamedTuple):
    """A fitted model, the poses of the frames that it was fitted to, and the markers' standard error in metres."""

    model: MarkerModel
    poses: Floats
    noise: float


def fit_model(model: MarkerModel, seen: Seen, after: Seen | None = None, *, lasting: float = 1.0) -> Fit:
    """Fit a model to frames, whose `noise` is relative: its scale is estimated. The model's `doubt` is the prior.

    `after` holds the frame that follows each, which shows what share of a miss lasts and so is no noise but skin.
    Without it that share is `lasting`.
    """
    causes, noise, frames = np.zeros(model.doubt.shape[2]), FIRST_NOISE_METRES, len(seen.noise)
    vagueness = np.sqrt(np.mean(np.sum(model.doubt[-len(model.mounts) :] ** 2, axis=2), axis=1))
    poses = find_poses(MarkerChain(model), Seen(seen.positions, np.hypot(noise * seen.noise, vagueness)))
    # With the poses held the problem is linear, which brings vaguely known markers to their places in one step.
    causes = _Problem(model, Seen(seen.positions, 10 * noise * seen.noise), 100.0).held_step(poses)
    for count in range(MOST_ROUNDS):
        worth = 1 / (1 + lasting * max(frames / SKIN_FRAMES - 1, 0))
        problem = _Problem(model, Seen(seen.positions, noise * seen.noise), worth)
        causes, poses, fisher, scatter = problem.solve(causes, poses)
        before, noise = noise, max(noise * scatter, LEAST_NOISE_METRES)
        if after is not None and not count:
            lasting = _lasting_share(
                problem.chain(causes), poses, problem.seen, Seen(after.positions, before * after.noise)
            )
        elif abs(np.log(noise / before)) < 0.15:
            break
    prior = np.eye(len(causes))
    root = np.linalg.cholesky(prior + (fisher - prior) * (before / noise) ** 2)
    doubt = np.linalg.solve(root, model.doubt.reshape(-1, len(causes)).T).T.reshape(model.doubt.shape)
    fitted = problem.chain(causes).model
    poses[:, :-1, 0] *= np.where(fitted.hinges.any(axis=1), np.linalg.norm(fitted.hinges, axis=1), 1)
    return Fit(fitted.replace(doubt=doubt, hinges=unit(fitted.hinges)), poses, noise)


def covariances(chain: MarkerChain, poses: Floats, seen: Seen, bones: np.ndarray, offsets: Floats) -> Floats:
    """Return the covariance (frame, point, 3, 3) of points on bones that noise causes, with the measures held."""
    found = []
    for batch in batches(len(poses)):
        misses = chain.misses(poses[batch], seen.frames(batch))
        points = misses.placed.origins[:, bones] + turned(misses.placed.turns[:, bones], offsets)
        plain = np.broadcast_to(np.eye(3), (*points.shape, 3))
        slopes = chain.by_pose(poses[batch], misses.placed, points, bones, plain)
        spread = slopes @ np.linalg.inv(pose_equations(chain, poses[batch], misses)[1])
        by_point = (*points.shape, -1)
        found.append(spread.reshape(by_point) @ slopes.reshape(by_point).swapaxes(2, 3))
    return np.concatenate(found)


class _Equations(NamedTuple):
    fisher: Floats
    pull: Floats
    pose_steps: Floats
    """(frame, free, 1 + 3 * row): each pose's own step, then what a step in the measures takes from it."""
    scatter: float


class _Problem:
    """The unknowns are the causes of the model's doubt, in standard deviations. Each frame counts `worth` times."""

    def __init__(self, model: MarkerModel, seen: Seen, worth: float) -> None:
        self._model, self.seen, self._worth = model, seen, worth
        self._measures, joints = model.measures(), len(model.hinges)
        rows = np.flatnonzero(model.doubt.any(axis=(1, 2)))
        self._rows = rows[(rows > 0) & (rows // joints != 1)]  # The root's offset and the tips move no marker.
        self._basis = model.doubt[self._rows].reshape(-1, model.doubt.shape[2])

    def chain(self, causes: Floats) -> MarkerChain:
        return MarkerChain(self._model.with_measures(self._measures + self._model.doubt @ causes))

    def held_step(self, poses: Floats) -> Floats:
        equations = self._equations(np.zeros(self._basis.shape[1]), poses, 1e9)
        return np.asarray(np.linalg.solve(equations.fisher, equations.pull), np.float64)

    def solve(self, causes: Floats, poses: Floats) -> tuple[Floats, Floats, Floats, float]:
        """Return the best causes and poses, the Fisher matrix, and the misses' size in standard deviations."""
        poses, costs = settle(self.chain(causes), poses, self.seen)
        cost = self._worth * costs.sum() + causes @ causes
        for _ in range(MOST_STEPS):
            equations = self._equations(causes, poses, 1e-7)
            damping, gain = 0.0, 0.0
            while gain <= 0 and damping < 1e6:
                step = np.linalg.solve(equations.fisher + damping * np.eye(len(causes)), equations.pull)
                if step @ equations.pull < SETTLED_COST:
                    break
                chain = self.chain(causes + step)
                shift = equations.pose_steps[..., 0] - equations.pose_steps[..., 1:] @ (self._basis @ step)
                trial, costs = settle(chain, stepped(chain, poses, shift), self.seen)
                gain = cost - self._worth * costs.sum() - (causes + step) @ (causes + step)
                damping = 30 * damping + 1
            if gain > 0:
                causes, poses, cost = causes + step, trial, cost - gain
            if gain < SETTLED_COST:
                break
        return causes, poses, equations.fisher, equations.scatter

    def _equations(self, causes: Floats, poses: Floats, damping: float) -> _Equations:
        chain, count = self.chain(causes), len(self._basis)
        fisher, pull, steps = np.zeros((count, count)), np.zeros(count), []
        squares, spare = 0.0, 3.0 * np.isfinite(self.seen.noise).sum()
        for batch in batches(len(poses)):
            misses = chain.misses(poses[batch], self.seen.frames(batch))
            by_pose, system, own = pose_equations(chain, poses[batch], misses, damping)
            slopes, inverse = chain.by_measure(poses[batch], misses, self._rows), np.linalg.inv(system)
            coupling = by_pose.swapaxes(1, 2) @ slopes
            steps.append(inverse @ np.concatenate([own[..., None], coupling], axis=2))
            flat = slopes.reshape(-1, count)
            taken = coupling.reshape(-1, count).T @ steps[-1].reshape(-1, count + 1)
            fisher += flat.T @ flat - taken[:, 1:]
            pull += misses.residuals.ravel() @ flat - taken[:, 0]
            squares += np.sum(misses.residuals**2)
            spare -= np.sum(by_pose @ inverse * by_pose)
        return _Equations(
            self._worth * self._basis.T @ fisher @ self._basis + np.eye(len(causes)),
            self._worth * self._basis.T @ pull - causes,
            np.concatenate(steps),
            float(np.sqrt(squares / max(spare - len(causes), spare / 2, 1))),
        )


def _lasting_share(chain: MarkerChain, poses: Floats, seen: Seen, after: Seen) -> float:
    """Return the correlation of misses from one frame to the next, less what chance could give."""
    now = chain.misses(poses, seen).residuals
    then = chain.misses(settle(chain, poses, after)[0], after).residuals
    both = (now != 0) & (then != 0)
    if both.sum() < 30:
        return 1.0
    return float(np.clip(np.corrcoef(now[both], then[both])[0, 1] - 4 / np.sqrt(both.sum()), 0, 1))
