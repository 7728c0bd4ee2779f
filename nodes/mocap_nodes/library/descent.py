"""Searching the index tree, and adding to it.

One wrong turn in the tree would lose every hit, so a query goes down the best few branches, and from the clips that
it finds there along the links to their nearest neighbours.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats, Ints
from mocap_nodes.library.clips import BODY, Banks, Keys, as_query
from mocap_nodes.library.tree import LINKS, Tree, vote

BRANCHES = 2
EFFORT = 3.0
"""Whole-body matches, in square roots of the number of clips."""
MATCHES_FOR_A_HIT = 4


class Ranking(NamedTuple):
    """The clips that were matched, nearest first."""

    clips: Ints
    distances: Floats
    matches: int
    """With those that were made on the way down."""


def rank_all(banks: Banks, keys: Keys) -> Ranking:
    """Match a query against every clip."""
    distances = banks.levels[BODY].distances(as_query(keys[BODY], BODY), np.arange(banks.count()))
    order = distances.argsort(kind="stable")
    return Ranking(order, distances[order], len(order))


class Searcher:
    """A tree that is ready for queries."""

    def __init__(self, banks: Banks, tree: Tree) -> None:
        self._banks, self._tree = banks, tree
        self._children, self._members = (_lists(owners, len(tree.parents)) for owners in (tree.parents, tree.leaves))
        linked_from = _lists(tree.links.ravel(), len(tree.leaves))
        self._neighbours = [
            [clip for clip in own if clip >= 0] + [place // LINKS for place in places]
            for own, places in zip(tree.links.tolist(), linked_from)
        ]

    def rank(self, keys: Keys, wanted: int, effort: float = EFFORT) -> Ranking:
        """Return at least `wanted` clips, if there are that many."""
        count, query = len(self._neighbours), as_query(keys[BODY], BODY)
        budget = min(count, max(round(effort * math.sqrt(count)), MATCHES_FOR_A_HIT * wanted))
        leaves, matches = self.descend(keys)
        found: dict[int, float] = {}
        frontier: list[tuple[float, int]] = []
        coming = [clip for leaf in leaves for clip in self._members[leaf][:LINKS]]
        while True:
            fresh = [clip for clip in dict.fromkeys(coming) if clip not in found][: budget - len(found)]
            for clip, distance in zip(fresh, self._banks.levels[BODY].distances(query, np.array(fresh)).tolist()):
                found[clip] = distance
                heapq.heappush(frontier, (distance, clip))
            if len(found) == budget:
                break
            # Links run out only in a group that is far from all others.
            coming = self._neighbours[heapq.heappop(frontier)[1]] if frontier else list(range(count))
        clips = sorted(found, key=lambda clip: (found[clip], clip))
        return Ranking(np.array(clips), np.array([found[clip] for clip in clips]), matches + budget)

    def descend(self, keys: Keys) -> tuple[list[int], int]:
        """Return the leaves that a query reaches, the best first, and how many matches that took."""
        leaves, matches, tree = [], 0, self._tree
        waiting = [(0, BRANCHES)]
        while waiting:
            group, branches = waiting.pop()
            if (level := tree.levels[group]) < 0:
                leaves.append(group)
                continue
            samples = tree.samples[children := self._children[group]]
            distances, present = np.full(samples.shape, np.inf), samples >= 0
            distances[present] = self._banks.levels[level].distances(as_query(keys[level], level), samples[present])
            matches += int(present.sum())
            waiting += [(children[child], 1) for child in vote(distances)[:branches][::-1]]
        return leaves, matches


def add_to_tree(banks: Banks, tree: Tree) -> Tree:
    """Return the tree with those of the clips that it lacks, which come last, each in the leaf that it reaches."""
    searcher, added = Searcher(banks, tree), np.arange(len(tree.leaves), banks.count())
    leaves, links = np.empty_like(added), np.full((len(added), LINKS), -1)
    for row, clip in enumerate(added.tolist()):
        keys = banks.keys(clip)
        leaves[row] = searcher.descend(keys)[0][0]
        old, others = searcher.rank(keys, LINKS), added[added != clip]
        order = np.append(old.distances, banks.between(clip, others, BODY)).argsort(kind="stable")
        # One link always leads to the older clips, so that a batch of a new action can be reached from them.
        nearest = list(dict.fromkeys([old.clips[0], *np.append(old.clips, others)[order[:LINKS]]]))[:LINKS]
        links[row, : len(nearest)] = nearest
    return tree.replace(leaves=np.append(tree.leaves, leaves), links=np.vstack([tree.links, links]))


def _lists(owners: Ints, count: int) -> list[list[int]]:
    """Return the indices that each owner has. -1 is none."""
    lists: list[list[int]] = [[] for _ in range(count + 1)]
    for index, owner in enumerate(owners.tolist()):
        lists[owner].append(index)
    return lists[:count]
