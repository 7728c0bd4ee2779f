"""Cyclic coordinate descent (Wang and Chen 1991): each freedom in turn, from the ends in, takes its best angle."""

import math

from mocap_core.arrays import Bools, Floats, Ints, kernel
from mocap_nodes.kinematics.damped_least_squares import Chain, place
from mocap_nodes.kinematics.spatial import ZERO, about, add, clip, cross, dot, length, minus, put, rotate, scale, vector

MOST_SWEEPS = 60
MOST_STEP_RADIANS = 0.3
SETTLED_STEP = 2e-4  # Radians or metres.


class CyclicChain(Chain):
    """Minimises what `Chain` does, with no matrix."""

    def _descend(self, state: Floats, goal: tuple[Floats, Floats, Floats, Floats]) -> None:
        parents, offsets, site_joints, site_offsets, unknowns, _, bounds = self._shape
        layout = parents, offsets, site_joints, site_offsets, *self._scratch[:3]
        place(state, *layout)
        for _ in range(MOST_SWEEPS):
            largest = _sweep(state, *goal, unknowns, self._carries, bounds, *self._scratch[:3])
            place(state, *layout)
            if largest < SETTLED_STEP:
                return


@kernel
def _sweep(
    state: Floats,
    targets: Floats,
    weights: Floats,
    springs: Floats,
    anchors: Floats,
    unknowns: Ints,
    carries: Bools,
    bounds: Floats,
    frames: Floats,
    axes: Floats,
    places: Floats,
) -> float:
    """Turn every joint, then shift the root. Return the largest change."""
    largest = 0.0
    for index in range(len(unknowns) - 4, -1, -1):
        joint, component = unknowns[index, 0], unknowns[index, 1]
        pivot, axis, value = vector(frames[joint], 3), vector(axes[joint], component), state[joint, component]
        gearing = length(axis)
        axis, spring = scale(axis, 1 / gearing), springs[joint, component] + 1e-12
        sine, cosine = spring * (anchors[joint, component] - value) / gearing, spring / gearing**2
        for site in range(len(places)):
            if carries[joint, site]:
                now, wanted = minus(vector(places, site), pivot), minus(vector(targets, site), pivot)
                sine += weights[site] ** 2 * dot(axis, cross(now, wanted))
                cosine += weights[site] ** 2 * (dot(now, wanted) - dot(now, axis) * dot(wanted, axis))
        step = clip(math.atan2(sine, cosine), -MOST_STEP_RADIANS, MOST_STEP_RADIANS) / gearing
        state[joint, component] = clip(value + step, bounds[joint, 0, component], bounds[joint, 1, component])
        step = state[joint, component] - value
        rotation, largest = about(axis, step * gearing), max(largest, abs(step))
        for site in range(len(places)):
            if carries[joint, site]:
                put(places, site, add(pivot, rotate(rotation, minus(vector(places, site), pivot)), 1.0))
    shift, total = ZERO, 0.0
    for site in range(len(places)):
        shift = add(shift, minus(vector(targets, site), vector(places, site)), weights[site] ** 2)
        total += weights[site] ** 2
    put(state, len(frames), add(vector(state, len(frames)), shift, 1 / total))
    return max(largest, length(shift) / total)
