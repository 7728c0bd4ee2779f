"""The motion index tree of Zhuang, Pan and Xiao (2008).

Clips are grouped by how the root moves, each group by the hips and the chest, and so on down the levels of joints.
Clustering needs the distances of all pairs, so a large group is clustered on a sample, and the rest join by vote.
"""

from typing import Annotated

import numpy as np
from scipy.sparse.csgraph import connected_components

from graph_engine import Data, Shape
from mocap_core.arrays import Floats, Ints
from mocap_nodes.library.clips import BODY, Banks

LEAF_CLIPS = 12
SAMPLES = 3
"""Central clips that stand for each group."""
VOTERS = 3
MOST_CLUSTERED = 60
LINKS = 12
SHORTLIST = 48
_BLOCK = 256


class Tree(Data):
    """Groups of clips. Each comes after its parent, and the first is the whole library."""

    parents: Annotated[Ints, Shape("group")]
    levels: Annotated[Ints, Shape("group")]
    """The level of joints that a group is divided by, or -1 for a leaf."""
    samples: Annotated[Ints, Shape("group", SAMPLES)]
    """Its central clips, and then -1."""
    leaves: Annotated[Ints, Shape("clip")]
    """Each clip's group."""
    links: Annotated[Ints, Shape("clip", LINKS)]
    """Each clip's nearest, by the whole body, and then -1. A search follows them out of the leaves that it reached."""


def build_tree(banks: Banks) -> Tree:
    """Group all the clips."""
    members, parents, next_levels = [np.arange(banks.count())], [-1], [0]
    levels, samples, leaves = [], [np.full(SAMPLES, -1)], np.zeros(banks.count(), dtype=np.int64)
    for group, clips in enumerate(members):
        leaves[clips] = group
        levels.append(-1)
        for level in range(next_levels[group], BODY if len(clips) > LEAF_CLIPS else 0):
            labels, central = _divide(banks, clips, level)
            if len(central) > 1:
                levels[group] = level
                members += [clips[labels == label] for label in range(len(central))]
                parents += [group] * len(central)
                next_levels += [level + 1] * len(central)
                samples += list(central)
                break
    return Tree(
        parents=np.array(parents), levels=np.array(levels), samples=np.array(samples), leaves=leaves, links=_link(banks)
    )


def cluster_by_rank(distances: Floats) -> Ints:
    """Return each item's cluster, by the nearest-neighbour rule, which needs no count and no threshold.

    A link costs the sum of two items' ranks among each other's neighbours, less 2. Each item makes its cheapest link.
    Clusters merge while a link between them costs no more than the dearest that was made inside either.
    """
    count = len(distances)
    ranks = np.where(np.eye(count, dtype=bool), -1, distances).argsort(axis=1, kind="stable").argsort(axis=1)
    costs = np.where(np.eye(count, dtype=bool), 2 * count, ranks + ranks.T - 2)
    made = np.arange(count) == costs.argmin(axis=1)[:, None]
    while True:
        labels = connected_components(made, directed=False)[1].astype(np.int64)
        dearest = np.zeros(count)
        np.maximum.at(dearest, labels, (costs * made).max(axis=1))
        merging = (labels[:, None] != labels) & (costs <= np.maximum.outer(dearest[labels], dearest[labels]))
        if not merging.any():
            return labels
        made.flat[np.where(merging, costs, np.inf).argmin()] = True


def vote(distances: Floats) -> Ints:
    """Rank groups, given the distances (group, sample): by their share of the nearest few, then by their nearest."""
    nearest = np.argsort(distances, axis=None, kind="stable")[:VOTERS] // distances.shape[1]
    return np.lexsort((distances.min(axis=1), -np.bincount(nearest, minlength=len(distances))))


def _divide(banks: Banks, clips: Ints, level: int) -> tuple[Ints, Ints]:
    """Return each clip's cluster, and each cluster's central clips."""
    chosen = np.sort(np.random.default_rng(0).permutation(len(clips))[:MOST_CLUSTERED])
    distances = np.array([banks.between(clip, clips[chosen], level) for clip in clips[chosen]])
    labels = np.full(len(clips), -1)
    labels[chosen] = own = cluster_by_rank(distances)
    central = np.full((own.max() + 1, SAMPLES), -1)
    for label, row in enumerate(central):
        inside = np.flatnonzero(own == label)
        best = inside[distances[np.ix_(inside, inside)].sum(axis=1).argsort(kind="stable")[:SAMPLES]]
        row[: len(best)] = clips[chosen[best]]
    found, present = np.full(central.shape, np.inf), central >= 0
    for index in np.flatnonzero(labels < 0) if len(central) > 1 else ():
        found[present] = banks.between(clips[index], central[present], level)
        labels[index] = vote(found)[0]
    return labels, central


def _link(banks: Banks) -> Ints:
    """Find each clip's nearest, by matching it with those whose outlines are most like its own."""
    outlines, count = banks.outlines(), banks.count()
    squares, links = np.sum(outlines**2, axis=1), np.full((count, LINKS), -1)
    for start in range(0, count, _BLOCK):
        block = slice(start, start + _BLOCK)
        rough = (squares[block, None] + squares - 2 * outlines[block] @ outlines.T) / banks.levels[BODY].spreads
        for clip, others in enumerate(rough.argpartition(min(SHORTLIST, count - 1), axis=1)[:, : SHORTLIST + 1], start):
            others = np.sort(others[others != clip])
            nearest = others[banks.between(clip, others, BODY).argsort(kind="stable")[:LINKS]]
            links[clip, : len(nearest)] = nearest
    return links
