"""Undoes a detector's confusion of left and right, by geometry and continuity together.

For the upper body and for the legs, each frame of each camera is either right or swapped. A labelling costs:
the distance of each keypoint from the other cameras' epipolar lines, the jump of each keypoint from the frame before,
and a little for each frame swapped and each change of mind. Viterbi's algorithm gives the best labelling for one
camera while the others are held, and the camera that gains most is changed, until none gains. Where limbs truly
cross, the other cameras agree with the labels and nothing changes.
"""

from itertools import combinations

import numpy as np

from graph_engine import Each, Node
from mocap_core import Camera, KeypointTracks
from mocap_core.arrays import Bools, Floats, kernel, readonly
from mocap_core.body import halves, swap_sides
from mocap_core.lenses import undistort_by
from mocap_nodes.reconstruction.rig import Rig, check_takes

# Costs are in units of one keypoint that is wholly wrong.
SWAPPED_FRAME_COST = 0.05
CHANGE_COST = 1.0
WRONG_OVER_TYPICAL = 4.0
LEAST_TYPICAL_PIXELS = 1.0


class RepairSwaps(Node):
    """Put left and right back where a detector mixed them up in some cameras."""

    def process(self, keypoints: Each[KeypointTracks], cameras: Each[Camera]) -> Each[KeypointTracks]:
        check_takes(keypoints, cameras)
        first = next(iter(keypoints.values()))
        rig = Rig.of(cameras[view] for view in keypoints)
        pixels = np.array([track.positions for track in keypoints.values()])
        confidence = np.array([track.confidence for track in keypoints.values()])
        repaired = np.zeros(pixels.shape[:2], dtype=bool)
        for sides in halves(first.names):
            swapped = find_swaps(rig, pixels[:, :, sides], confidence[:, :, sides])
            repaired |= swapped
            swap_sides(sides, swapped, pixels, confidence)
        for view, frames in zip(keypoints, repaired.sum(axis=1)):
            if frames:
                self.context.note(f"Left and right were repaired in {frames} of {len(first.times)} frames of {view}.")
        return Each(
            {
                view: track.replace(positions=pixels[index], confidence=confidence[index])
                for index, (view, track) in enumerate(keypoints.items())
            }
        )


def find_swaps(rig: Rig, pixels: Floats, confidence: Floats) -> Bools:
    """Return which (camera, time) are swapped, given pixels (camera, time, side, pair, 2) and their confidence."""
    cameras, frames = pixels.shape[:2]
    rays = undistort_by(rig.lenses, pixels)
    weights = np.where(np.isfinite(rays[..., 0]), np.nan_to_num(confidence), 0.0)
    # What it costs if the labels of two cameras, or of two frames running, are opposite and not alike.
    apart = np.zeros((cameras, cameras, frames), dtype=np.float32)
    for a, b in combinations(range(cameras), 2):
        alike, opposite = (_epipolar_pixels(rig, a, b, rays[a], other) for other in (rays[b], rays[b, :, ::-1]))
        apart[a, b] = apart[b, a] = _extra_cost(alike, opposite, weights[a], weights[b])
    change = np.zeros((cameras, frames))
    for camera, (own, weight) in enumerate(zip(pixels, weights)):
        alike, opposite = (np.linalg.norm(own[1:] - before, axis=-1) for before in (own[:-1], own[:-1, ::-1]))
        change[camera, 1:] = _extra_cost(alike, opposite, weight[1:], weight[:-1]) + CHANGE_COST

    signs = np.ones((cameras, frames))
    # Besides each camera alone, all may change at once, which geometry cannot see but continuity can.
    moves = [[camera] for camera in range(cameras)] + [list(range(cameras))]
    for _ in range(4 * len(moves)):
        geometry = np.einsum("abt,bt->at", apart, signs.astype(np.float32)) * signs
        continuity = change * signs * np.roll(signs, 1, axis=1)
        flips, gains = np.zeros((len(moves), frames), dtype=bool), []
        for move, flip in zip(moves, flips):
            to_flip = SWAPPED_FRAME_COST * signs[move].sum(axis=0) + (geometry[move[0]] if len(move) == 1 else 0)
            gains.append(
                _viterbi(readonly(to_flip), readonly(continuity[move].sum(axis=0)), flip, np.empty((frames, 2), bool))
            )
        best = int(np.argmax(gains))
        if gains[best] < 1e-6:
            break
        signs[moves[best]] *= np.where(flips[best], -1, 1)
    return signs < 0


def _epipolar_pixels(rig: Rig, a: int, b: int, rays_a: Floats, rays_b: Floats) -> Floats:
    """Return Sampson's distance between the rays (..., 2) of two cameras, in pixels."""
    essential = rig.poses[b, :, :3] @ np.cross(np.eye(3), rig.centres[b] - rig.centres[a]) @ rig.poses[a, :, :3].T
    in_b, in_a = rays_a @ essential[:, :2].T + essential[:, 2], rays_b @ essential[:2, :2] + essential[2, :2]
    miss = in_b[..., 0] * rays_b[..., 0] + in_b[..., 1] * rays_b[..., 1] + in_b[..., 2]
    slope = np.hypot(in_b[..., 0], in_b[..., 1]) ** 2 / rig.focals[b] ** 2
    slope += np.hypot(in_a[..., 0], in_a[..., 1]) ** 2 / rig.focals[a] ** 2
    return abs(miss) / np.sqrt(slope + 1e-30)


def _extra_cost(alike: Floats, opposite: Floats, weights: Floats, other_weights: Floats) -> Floats:
    """Return, for each frame, how much worse the `opposite` distances (time, side, pair) are than the `alike` ones."""
    nearer = np.fmin(alike, opposite)
    if not np.isfinite(nearer).any():
        return np.zeros(len(alike))
    wrong = WRONG_OVER_TYPICAL * max(float(np.nanmedian(nearer)), LEAST_TYPICAL_PIXELS)
    extra = opposite**2 / (opposite**2 + wrong**2) - alike**2 / (alike**2 + wrong**2)
    return np.nansum(extra * weights * (other_weights + other_weights[:, ::-1]) / 2, axis=(1, 2))


@kernel
def _viterbi(to_flip: Floats, to_change: Floats, flips: Bools, changed: Bools) -> float:
    """Fill `flips` with the cheapest choice, and return what it gains over flipping nothing."""
    kept, flipped = 0.0, to_flip[0]
    for frame in range(1, len(flips)):
        changed[frame, 0] = flipped + to_change[frame] < kept
        changed[frame, 1] = kept + to_change[frame] < flipped
        kept, flipped = (
            flipped + to_change[frame] if changed[frame, 0] else kept,
            (kept + to_change[frame] if changed[frame, 1] else flipped) + to_flip[frame],
        )
    state = flipped < kept
    gain = -flipped if state else -kept
    for frame in range(len(flips) - 1, -1, -1):
        flips[frame] = state
        state = state != changed[frame, 1 if state else 0]
    return gain
