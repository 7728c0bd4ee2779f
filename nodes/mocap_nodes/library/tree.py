"""The motion index tree of Zhuang, Pan and Xiao (2008).

Clips are grouped by how the root moves, each group by the hips and the chest, and so on down the levels of joints.
Clustering needs the distances of all pairs, so a large group is clustered on a sample, and the rest join by vote.
"""

import heapq
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from scipy.sparse.csgraph import connected_components

from graph_engine import Data, Shape
from mocap_core.arrays import Floats, Ints
from mocap_nodes.library.clips import BODY, Banks, Keys, as_query

LEAF_CLIPS = 12
SAMPLES = 3
"""Central clips that stand for each group."""
VOTERS = 3
MOST_CLUSTERED = 60
LARGEST_SHARE = 0.25
"""Clusters merge up to this share of all. Clips that shade into each other would otherwise all end in one."""


class Tree(Data):
    """Groups of clips. Each comes after its parent, and the first is the whole library."""

    parents: Annotated[Ints, Shape("group")]
    levels: Annotated[Ints, Shape("group")]
    """The level of joints that a group is divided by, or -1 for a leaf."""
    samples: Annotated[Ints, Shape("group", SAMPLES)]
    """Its central clips, and then -1."""
    leaves: Annotated[Ints, Shape("clip")]
    """Each clip's group."""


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
    return Tree(parents=np.array(parents), levels=np.array(levels), samples=np.array(samples), leaves=leaves)


def add_to_tree(banks: Banks, tree: Tree) -> Tree:
    """Return the tree with those of the clips that it lacks, which come last, each in the leaf that it reaches."""
    added = [next(descend(banks, tree, banks.keys(clip)))[0] for clip in range(len(tree.leaves), banks.count())]
    return tree.replace(leaves=np.append(tree.leaves, np.array(added, dtype=np.int64)))


def descend(banks: Banks, tree: Tree, keys: Keys) -> Iterator[tuple[int, int]]:
    """Yield every leaf, the likeliest for a query first, with the matches that have been made so far.

    The first is the one that wins each vote. One wrong turn would lose every hit, so the others follow, by how far
    their branches' samples were behind the winners'.
    """
    waiting, matches = [(0.0, 0)], 0
    while waiting:
        behind, group = heapq.heappop(waiting)
        if (level := tree.levels[group]) < 0:
            yield group, matches
            continue
        samples = tree.samples[children := np.flatnonzero(tree.parents == group)]
        distances, present = np.full(samples.shape, np.inf), samples >= 0
        distances[present] = banks.levels[level].distances(as_query(keys[level], level), samples[present])
        matches += int(present.sum())
        gaps = distances.min(axis=1) - distances.min() + 1e-9
        gaps[vote(distances)] = 0
        for child, gap in zip(children.tolist(), gaps.tolist()):
            heapq.heappush(waiting, (behind + gap, child))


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
        sizes = np.bincount(labels)[labels]
        merging &= sizes[:, None] + sizes <= LARGEST_SHARE * count
        if not merging.any():
            return labels
        made.flat[np.where(merging, costs, np.inf).argmin()] = True


def vote(distances: Floats) -> int:
    """Return the group that has most of the nearest few samples, or else the nearest, given (group, sample)."""
    nearest = np.argsort(distances, axis=None, kind="stable")[:VOTERS] // distances.shape[1]
    return int(nearest[np.bincount(nearest)[nearest].argmax()])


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
        labels[index] = vote(found)
    return labels, central
