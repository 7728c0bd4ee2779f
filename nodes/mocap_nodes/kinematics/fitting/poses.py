"""The pose of a marker model in each frame, with its measures held."""

import copy
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solveh_banded
from scipy.spatial.transform import Rotation

from mocap_core.arrays import Floats
from mocap_nodes.kinematics.fitting.marker_chain import MarkerChain, Misses, Seen, best_turns, matrices, turned

BATCH_FRAMES = 64
MOST_STEPS = 30
SETTLED_COST = 0.05
ROUGH_METRES = 0.02
"""The noise that is assumed while a pose may still be far off, so that no marker is yet taken for a wild one."""
FURTHER_SHARE = 0.1
"""In a first guess, how much a marker counts for each joint that lies between."""
TRIED_BENDS = (0.15, 0.7, 1.3, 1.9, 2.5)
WANDER = 1.0
"""Radians that a joint is expected to turn unseen in a second."""
BRIDGING_RANGE = 0.1
"""Radians: how closely a joint keeps to the bridge over a gap."""


def batches(frames: int) -> Iterator[slice]:
    """Cut frames into stretches whose derivatives fit in a processor's cache."""
    return (slice(start, start + BATCH_FRAMES) for start in range(0, frames, BATCH_FRAMES))


def find_poses(chain: MarkerChain, seen: Seen) -> Floats:
    """Return the best pose (frame, joint + 1, 3) of each frame, from nothing."""
    rough = Seen(seen.positions, np.hypot(seen.noise, ROUGH_METRES))
    guesses = np.concatenate([_guess(chain, rough.frames(batch)) for batch in batches(len(seen.noise))])
    return settle(chain, settle(chain, guesses, rough)[0], seen)[0]


def follow(chain: MarkerChain, seen: Seen, times: Floats) -> Floats:
    """Return the poses of a take. A rotation that the markers stop showing is bridged from before to after."""
    poses = find_poses(chain, seen)
    if len(poses) < 2:
        return poses
    # A frame that settled in the wrong place is tried again from its neighbours, for as long as that spreads.
    costs = np.concatenate([chain.misses(poses[batch], seen.frames(batch)).costs for batch in batches(len(poses))])
    for step in (1, -1):
        frames = np.arange(1, len(poses)) if step > 0 else np.arange(len(poses) - 1)
        while (frames := frames[costs[frames] > 1.5 * costs[frames - step] + 10]).size:
            tried, new_costs = settle(chain, poses[frames - step], seen.frames(frames))
            better = new_costs < costs[frames] - 1
            frames = frames[better]
            poses[frames], costs[frames] = tried[better], new_costs[better]
            frames = frames[(frames + step >= 0) & (frames + step < len(poses))] + step
    if np.all(np.isfinite(seen.noise) == np.isfinite(seen.noise[0])):
        return poses
    stiff = copy.copy(chain)
    stiff.stiffness = np.where(chain.stiffness > 0, np.maximum(chain.stiffness, BRIDGING_RANGE**-2), 0)
    bridged = _bridge(chain, poses, seen, times)
    return settle(stiff, bridged, seen, bridged)[0]


def settle(chain: MarkerChain, start: Floats, seen: Seen, usual: Floats | None = None) -> tuple[Floats, Floats]:
    """Return the best poses near `start` and their costs, by Levenberg-Marquardt on each frame."""
    poses, costs = start.copy(), np.zeros(len(start))
    aims = np.broadcast_to(chain.usual, poses.shape) if usual is None else usual
    damping, moving = np.full(len(poses), 1e-4), np.arange(len(poses))
    for _ in range(MOST_STEPS):
        unsettled = np.zeros(len(poses), dtype=bool)
        for frames in (moving[batch] for batch in batches(len(moving))):
            now, shown = poses[frames], seen.frames(frames)
            misses = chain.misses(now, shown, aims[frames])
            _, system, pull = pose_equations(chain, now, misses, damping[frames], aims[frames])
            step = np.linalg.solve(system, pull[..., None])[..., 0]
            trial = stepped(chain, now, np.asarray(step, np.float64))
            gain = misses.costs - chain.misses(trial, shown, aims[frames]).costs
            poses[frames[gain > 0]], costs[frames] = trial[gain > 0], misses.costs - np.maximum(gain, 0)
            damping[frames] *= np.where(gain > 0, 0.2, 20)
            unsettled[frames] = np.sum(step * pull, axis=1) > SETTLED_COST
        if not (moving := np.flatnonzero(unsettled)).size:
            break
    return poses, costs


def pose_equations(
    chain: MarkerChain, poses: Floats, misses: Misses, damping: Floats | float = 0.0, usual: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """Return each frame's derivatives, normal matrix and right side. A number pressed against its limit is frozen."""
    slopes = chain.by_pose(poses, misses.placed, misses.slid, chain.bones, misses.whitening)
    values, aims, stiffness, least, most = (
        array.reshape(*array.shape[:-2], -1)[..., chain.free]
        for array in (poses, chain.usual if usual is None else usual, chain.stiffness, chain.least, chain.most)
    )
    system = slopes.swapaxes(1, 2) @ slopes
    pull = (misses.residuals[:, None] @ slopes)[:, 0] + stiffness * (aims - values)
    diagonal = np.einsum("fii->fi", system)
    diagonal += stiffness + 1e-6 + np.reshape(damping, (-1, 1)) * (diagonal + stiffness)
    diagonal[((values <= least) & (pull < 0)) | ((values >= most) & (pull > 0))] = 1e14
    return slopes, system, pull


def stepped(chain: MarkerChain, poses: Floats, step: Floats) -> Floats:
    """Return poses moved by a step in their free numbers, within the limits and within half a turn."""
    moved = poses.copy()
    moved.reshape(len(poses), -1)[:, chain.free] += step
    angles = np.linalg.norm(moved[:, :-1], axis=2, keepdims=True)
    moved[:, :-1] *= np.where(angles > np.pi, 1 - 2 * np.pi / np.maximum(angles, np.pi), 1)
    return np.clip(moved, chain.least, chain.most)


def _bridge(chain: MarkerChain, poses: Floats, seen: Seen, times: Floats) -> Floats:
    """Smooth each rotation as a random walk, measured as well as each frame's markers show it."""
    variances = np.concatenate(
        [
            np.einsum("fii->fi", np.linalg.inv(pose_equations(chain, part, chain.misses(part, seen.frames(batch)))[1]))
            for batch in batches(len(poses))
            for part in [poses[batch]]
        ]
    )
    links, bridged = 1 / (WANDER**2 * np.diff(times)), poses.copy()
    for column, number in enumerate(chain.free):
        if stiffness := chain.stiffness.flat[number]:
            weights = np.clip(1 / variances[:, column] - stiffness, 1e-3 * stiffness, 1e6)
            bands = np.array([np.append(0, -links), weights + np.append(0, links) + np.append(links, 0)])
            curve = bridged[:, number // 3, number % 3]
            curve[:] = solveh_banded(bands, weights * curve)
    return bridged


def _guess(chain: MarkerChain, seen: Seen) -> Floats:
    """Turn one joint after another towards the markers beyond it, trying a few bends of a knee or elbow below it."""
    frames, joints = len(seen.noise), len(chain.parents)
    measured, depths = np.nan_to_num(seen.positions), chain.carries.sum(axis=1)
    rest = chain.place(np.zeros((1, joints + 1, 3)))
    poses, origins, turns = (
        np.zeros((frames, joints + 1, 3)),
        np.zeros((frames, joints, 3)),
        np.zeros((frames, joints, 3, 3)),
    )
    for joint, parent in enumerate(chain.parents):
        above = turns[:, parent] if joint else np.eye(3)
        weights = (
            chain.carries[chain.bones, joint] * FURTHER_SHARE ** (depths[chain.bones] - depths[joint]) / seen.noise**2
        )
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
        shape = rest.markers[0] - rest.origins[0, joint]
        origins[:, joint] = (
            origins[:, parent] + above @ chain.offsets[joint] if joint else turned(measured.swapaxes(1, 2), weights)
        )
        wanted = (measured - origins[:, joint, None]) @ above
        options = np.array([shape, *_bent_shapes(chain, joint, shape, rest.origins[0])]) if joint else shape[None]
        centred = options[:, None] - (0 if joint else (weights @ shape)[:, None])
        usual = 1e-5 * matrices(chain.rotation_vectors(chain.usual[None])[0, joint])
        local = best_turns((wanted * weights[..., None]).swapaxes(1, 2) @ centred + usual)
        misfits = np.sum(weights * np.sum((centred @ local.swapaxes(2, 3) - wanted) ** 2, axis=3), axis=2)
        vectors = Rotation.from_matrix(local[misfits.argmin(axis=0), np.arange(frames)]).as_rotvec()
        poses[:, joint] = np.clip(vectors @ chain.bases[joint], chain.least[joint], chain.most[joint])
        turns[:, joint] = above @ matrices(poses[:, joint] @ chain.bases[joint].T)
        if not joint:
            origins[:, 0] -= turned(turns[:, 0], weights @ shape)
    poses[:, -1] = origins[:, 0]
    return poses


def _bent_shapes(chain: MarkerChain, joint: int, shape: Floats, rest: Floats) -> Iterator[Floats]:
    """Yield the markers about a joint as they would lie if a child that mainly turns one way were bent."""
    for child in np.flatnonzero(chain.parents == joint):
        ranges = np.where(chain.most[child] > chain.least[child], chain.model.usual_range[child], 0)
        main, pivot = int(ranges.argmax()), rest[child] - rest[joint]
        if ranges[main] > 5 * np.sort(ranges)[1]:
            for angle in (sign * bend for bend in TRIED_BENDS for sign in (1, -1)):
                if chain.least[child, main] < angle < chain.most[child, main]:
                    bent = pivot + (shape - pivot) @ matrices(angle * chain.bases[child, :, main]).T
                    yield np.where(chain.carries[chain.bones, child, None], bent, shape)
