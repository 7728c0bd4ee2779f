"""Which clips a query is matched against, and their order."""

import math
from typing import Literal, NamedTuple

import numpy as np

from mocap_core.arrays import Floats, Ints
from mocap_nodes.library.clips import BODY, Banks, Keys, as_query, outline
from mocap_nodes.library.tree import Tree, descend

Method = Literal["outlines", "tree", "exhaustive"]

EFFORT = 1.2
"""Whole-body matches, in square roots of the number of clips."""
MATCHES_FOR_A_HIT = 6


class Ranking(NamedTuple):
    """The clips that were matched, nearest first."""

    clips: Ints
    distances: Floats
    matches: int
    """With those that were made on the way down the tree."""


def rank(banks: Banks, tree: Tree, keys: Keys, wanted: int, method: Method) -> Ranking:
    """Return at least `wanted` clips, if there are that many."""
    count, matches = banks.count(), 0
    budget = max(round(EFFORT * math.sqrt(count)), MATCHES_FOR_A_HIT * wanted)
    if method == "exhaustive" or budget >= count:
        clips = np.arange(count)
    elif method == "outlines":
        clips = np.sort(banks.rough_distances(outline(keys[BODY])).argpartition(budget)[:budget])
    else:
        clips, leaves = np.arange(0), descend(banks, tree, keys)
        while len(clips) < budget:
            leaf, matches = next(leaves)
            clips = np.append(clips, np.flatnonzero(tree.leaves == leaf))
    distances = banks.levels[BODY].distances(as_query(keys[BODY], BODY), clips)
    order = distances.argsort(kind="stable")
    return Ranking(clips[order], distances[order], matches + len(clips))
