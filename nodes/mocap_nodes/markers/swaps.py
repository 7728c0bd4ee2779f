"""Undoes lasting swaps of neighbouring labels, which no single frame shows clearly enough."""

from collections.abc import Sequence

import numpy as np

from mocap_core.arrays import Bools, Floats, Ints
from mocap_nodes.markers.naming import Model, Spans, evidence
from mocap_nodes.markers.pieces import distances

RIVALS = 2
"""A label may have been swapped with one of this many nearest."""
INDEPENDENT_SECONDS = 0.1
"""Frames within this time of each other count as one piece of evidence."""
SWITCH_COST = 4.0
JUMP_METRES = 0.004
"""Each this much by which a switch lengthens the two markers' steps costs 1 more."""


def undo_swaps(times: Floats, named: Floats, models: Sequence[Model]) -> Ints:
    """Return the label (time, label) whose point each label should have. `named` is (time, label, 3)."""
    count, links = named.shape[1], models[0].links()
    nearest = np.argsort(models[0].means + np.diag(np.full(count, np.nan)), axis=1)[:, :RIVALS]
    pairs = np.unique(np.sort(np.column_stack([np.repeat(np.arange(count), RIVALS), nearest.ravel()])), axis=0)
    gains, costs = np.zeros((2, len(times), len(pairs)))
    for index, pair in enumerate(pairs):
        others = np.setdiff1d(np.flatnonzero(links[pair].any(axis=0)), pair)
        seen = Spans(distances(named[:, pair], named[:, others]), np.zeros(1))
        for model in models:
            kept, swapped = (evidence(model.part(np.ix_(own, others)), seen) for own in (pair, pair[::-1]))
            gains[:, index] += (swapped - kept).sum(axis=(1, 2)) / len(models)
        steps = distances(named[1:, pair], named[:-1, pair])
        longer = steps[:, 0, 1] + steps[:, 1, 0] - steps[:, 0, 0] - steps[:, 1, 1]
        costs[1:, index] = SWITCH_COST + np.fmax(longer, 0) / JUMP_METRES
    gains *= np.minimum(np.diff(times, prepend=times[0]) / INDEPENDENT_SECONDS, 1)[:, np.newaxis]

    stretches, sources = _best_stretches(gains, costs), np.tile(np.arange(count), (len(times), 1))
    for index in np.argsort(-(gains * stretches).sum(axis=0), kind="stable"):
        pair = pairs[index]
        if (sources[np.ix_(stretches[:, index], pair)] == pair).all():
            sources[np.ix_(stretches[:, index], pair)] = pair[::-1]
    return sources


def _best_stretches(gains: Floats, costs: Floats) -> Bools:
    """Return the frames (time, pair) to swap, for the most gain less the cost of each switch, by Viterbi's method."""
    leads = np.empty_like(gains)
    lead = np.full(gains.shape[1], -SWITCH_COST)
    for frame in range(len(gains)):
        lead = leads[frame] = gains[frame] + (np.clip(lead, -costs[frame], costs[frame]) if frame else lead)
    swapped = leads > SWITCH_COST
    for frame in range(len(gains) - 2, -1, -1):
        swapped[frame] = leads[frame] > np.where(swapped[frame + 1], -costs[frame + 1], costs[frame + 1])
    return swapped
