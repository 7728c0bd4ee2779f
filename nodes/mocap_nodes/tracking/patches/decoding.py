"""The likeliest states of a hidden Markov model whose matrices change with every frame. All inputs are logarithms."""

import numpy as np

from mocap_core.arrays import Floats, Ints

BEAM = 48


def viterbi(start: Floats, transitions: Floats, emissions: Floats) -> tuple[Ints, float]:
    """Return the best path and its score, given (state,), (from, to) and (observation, state)."""
    scores, sources = start + emissions[0], []
    for emission in emissions[1:]:
        options = scores[:, np.newaxis] + transitions
        sources.append(options.argmax(axis=0))
        scores = options.max(axis=0) + emission
    path = [scores.argmax()]
    for source in reversed(sources):
        path.append(source[path[-1]])
    return np.array(path[::-1]), float(scores.max())


def decode_once_each(start: Floats, transitions: Floats, emissions: Floats) -> tuple[Ints, float]:
    """Do as `viterbi`, but use no state twice except the last, which is clutter.

    Where Viterbi's path breaks that rule, a beam search takes over that remembers the states which it has used.
    """
    clutter = len(start) - 1
    path, score = viterbi(start, transitions, emissions)
    if np.bincount(path, minlength=clutter + 1)[:clutter].max(initial=0) <= 1:
        return path, score
    paths, scores, used = np.zeros((1, 0), np.int64), np.zeros(1), np.zeros((1, len(start)), bool)
    for step, emission in enumerate(emissions):
        options = scores[:, np.newaxis] + (transitions[paths[:, -1]] if step else start) + emission
        options[used] = -np.inf
        best = np.argsort(-options, axis=None, kind="stable")[:BEAM]
        rows, states = np.unravel_index(best[np.isfinite(options.flat[best])], options.shape)
        paths, scores, used = np.column_stack([paths[rows], states]), options[rows, states], used[rows]
        used[np.arange(len(rows)), states] = states != clutter
    return paths[0], float(scores[0])
