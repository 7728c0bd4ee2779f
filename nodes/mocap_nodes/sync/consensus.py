"""From the agreement of pairs of cameras to one offset and one drift for each. Times here are in steps of the grid."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Bools, Floats
from mocap_nodes.sync.agreement import LEAST_OVERLAP, Agreement, Matches
from mocap_nodes.sync.lines import along, best_drift
from mocap_nodes.sync.peaks import find_peaks

OVERLAP_WORTH = 0.25
"""A longer overlap is preferred only gently, so that it cannot decide between the repeats of a motion."""
DRIFT_STEPS = 200
"""The shortest take in which a drift is looked for."""
MOST_PEAKS = 12
MOST_RIVALS, RIVAL_MARGIN, RIVAL_SHARE = 10, 0.8, 0.6
SAME_PEAK_STEPS = 3
LEAST_MARGIN, CHANCE_MARGIN = 0.12, 3.0
CHANCE_SCORE = 0.3
TRUSTED_SHARE = 0.7
"""A measured offset stands while it scores this share of the best."""


class Pair(NamedTuple):
    """What the motion says of the offset between two cameras."""

    first: int
    scores: Floats
    """For each offset from `first` on."""
    overlaps: Floats
    peaks: dict[int, Matches]
    """What matches what at the likeliest offsets."""


Pairs = Mapping[tuple[int, int], Pair]


def summarise(agreement: Agreement, middle: float) -> Pair:
    """Add up the stretches. Under drift, the offsets are those `middle` samples into the first camera."""
    gains, places = agreement.gains, agreement.firsts + agreement.length / 2 - middle
    drift = best_drift(gains, places) if np.ptp(places) > DRIFT_STEPS else 0.0
    overlaps = along(agreement.overlaps, places, drift).clip(0)
    scores = along(gains, places, drift) / (overlaps + LEAST_OVERLAP)
    scores = (scores + OVERLAP_WORTH * np.log((overlaps + 1e-9) / (overlaps.max() + 1e-9))).clip(0)
    tops = find_peaks(scores, distance=SAME_PEAK_STEPS)
    kept = {*tops[np.argsort(-scores[tops])[:MOST_PEAKS]], *tops[np.argsort(abs(tops + agreement.first))[:2]]}
    peaks = {int(top) + agreement.first: agreement.matches(top + drift * places) for top in sorted(kept)}
    return Pair(agreement.first, scores, overlaps, peaks)


def rescored(pair: Pair, score_of: Callable[[Matches], float]) -> Pair:
    """Return a pair whose closest rivals have been judged by a second, dearer score as well."""
    heights = {peak: pair.scores[peak - pair.first] for peak in pair.peaks}
    ranked = sorted(heights, key=lambda peak: -heights[peak])[:MOST_RIVALS]
    best = max(heights.values(), default=0.0)
    rivals = [peak for peak in ranked if heights[peak] > max(best - RIVAL_MARGIN, RIVAL_SHARE * best)]
    if len(rivals) < 2:
        return pair
    second = np.array([score_of(pair.peaks[peak]) for peak in rivals])
    second += 2 * OVERLAP_WORTH * np.log(pair.overlaps[np.subtract(rivals, pair.first)] + 1e-9)
    # The best is raised until it leads the next as it does on the mean of both scores, and so on down.
    means = (second + [heights[peak] for peak in rivals]) / 2
    wanted = means - np.sort(means)[-2] + heights[rivals[1]]
    offsets = pair.first + np.arange(len(pair.scores))
    nearest = abs(offsets[:, None] - np.array(rivals)).argmin(axis=1)
    changes = (wanted - [heights[peak] for peak in rivals])[nearest]
    far = abs(offsets - np.array(rivals)[nearest]) > 2 * SAME_PEAK_STEPS
    return pair._replace(scores=(pair.scores + np.where(far, min(changes.min(), 0), changes)).clip(0))


def link(pairs: Pairs, doubts: Floats, least_clarity: float) -> list[dict[int, int]]:
    """Return groups of cameras whose motion clearly matches, each camera with its shift in whole steps.

    The two groups with the clearest match are joined until none is clear. So a camera that is unclear against any one
    other is judged against them all. `doubts` are the given clocks' standard errors, infinite where assumed.
    """
    groups = [{camera: 0} for camera in range(len(doubts))]
    while True:
        verdicts = [(*_judge(pairs, one, other, doubts), one, other) for one, other in combinations(groups, 2)]
        clarity, offset, one, other = max(verdicts, key=lambda verdict: verdict[0], default=(0, 0, {}, {}))
        if clarity < least_clarity:
            return groups
        groups.remove(other)
        one.update({camera: shift - offset for camera, shift in other.items()})


def _judge(pairs: Pairs, one: dict[int, int], other: dict[int, int], doubts: Floats) -> tuple[float, int]:
    """Return how clear the best offset from one group to another is, where chance stays below 1, and that offset."""
    curves = []
    for a, b in ((a, b) for a in one for b in other):
        if pair := pairs.get((a, b)):
            curves.append((pair.first - one[a] + other[b], pair.scores, pair.overlaps))
        elif pair := pairs.get((b, a)):
            curves.append(
                (1 - pair.first - len(pair.scores) - one[a] + other[b], pair.scores[::-1], pair.overlaps[::-1])
            )
    if not curves:
        return 0.0, 0
    first = min(start for start, _, _ in curves)
    totals = np.zeros((2, max(start + len(own) for start, own, _ in curves) - first))
    for start, *own in curves:
        totals[:, start - first : start - first + len(own[0])] += own
    scores, overlaps = totals[0] / len(curves), totals[1]
    tops = find_peaks(scores, distance=SAME_PEAK_STEPS)
    if not len(tops):
        return 0.0, 0
    tops = tops[np.argsort(-scores[tops])]
    a, b = (min(group, key=lambda camera: doubts[camera]) for group in (one, other))
    reach = 3 * math.hypot(doubts[a], doubts[b]) + SAME_PEAK_STEPS
    allowed = tops[abs(tops + first - other[b] + one[a]) <= reach]
    if len(allowed) and scores[allowed[0]] >= TRUSTED_SHARE * scores[tops[0]]:
        tops = allowed
    best, rival = scores[tops[0]], max(scores[tops[1:2]].max(initial=0), CHANCE_SCORE)
    margin = LEAST_MARGIN + CHANCE_MARGIN / math.sqrt(overlaps[tops[0]] + 1e-9)
    return (best - rival) / margin, int(tops[0]) + first


def matches_within(pairs: Pairs, group: dict[int, int]) -> Iterator[tuple[int, int, Matches]]:
    """Yield each two cameras of a group with the matches that fit their shifts."""
    for (a, b), pair in pairs.items():
        if a in group and b in group and pair.peaks:
            peak = min(pair.peaks, key=lambda offset: abs(offset - group[a] + group[b]))
            if abs(peak - group[a] + group[b]) <= 2 * SAME_PEAK_STEPS and len(pair.peaks[peak].firsts):
                yield a, b, pair.peaks[peak]


def solve(measures: Floats, middle: float, free: Bools) -> tuple[Floats, Floats]:
    """Return each camera's shift at the time `middle` and its drift, as (camera, 2), and their standard errors.

    A measure is a row of two cameras, a time, their offset then, and its standard error. Only the values that
    are `free` (camera, 2) change. What no measure decides is made as small as can be.
    """
    a, b, times, offsets, errors = measures.T
    design, rows = np.zeros((len(measures), *free.shape)), np.arange(len(measures))
    span = max(float(np.ptp(times)), 1.0)
    design[rows, a.astype(int)] = np.column_stack([np.ones(len(rows)), (times - middle) / span])
    design[rows, b.astype(int)] = -np.column_stack([np.ones(len(rows)), (times + offsets - middle) / span])
    design = (design * free).reshape(len(rows), -1)
    weights = errors**-2.0
    for _ in range(6):
        covariance = np.linalg.pinv(design.T @ (weights[:, None] * design), rcond=1e-9, hermitian=True)
        values = covariance @ (design.T @ (weights * offsets))
        misses = (design @ values - offsets) / errors
        scale = max(1.48 * float(np.median(abs(misses))), 1.0)
        weights = 1 / (errors**2 * (1 + (misses / (2.5 * scale)) ** 2))
    return free * values.reshape(-1, 2) / [1, span], scale * np.sqrt(covariance.diagonal().clip(0)).reshape(-1, 2) / [
        1,
        span,
    ]
