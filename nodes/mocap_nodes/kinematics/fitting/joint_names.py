"""Recognises a person in a tree of rigid segments, with no help from the markers' names."""

import networkx
import numpy as np

from mocap_core.arrays import Floats
from mocap_core.body import SIDES

_LEG, _ARM = ("hip", "knee", "ankle"), ("shoulder", "elbow", "wrist")


def name_joints(tree: "networkx.Graph[int]", middles: Floats) -> tuple[int, dict[int, str]]:
    """Return the root segment, and names for the joints that lead to others, given their middles (time, segment, 3).

    A person has two legs of three segments that hang from a pelvis, and may have arms and a head. The knees bend
    forward, which tells left from right. Anything else is rooted at its stillest segment, and gets no names.
    """
    places = np.nan_to_num(np.nanmedian(middles, axis=0))
    branches = sorted((_branch(tree, end) for end in tree if tree.degree[end] == 1), key=lambda way: places[way[-1], 1])
    legs, others = branches[:2], branches[2:]
    if not others:  # With legs alone the tree is one line.
        legs = [way[3:] for way in legs] if len(tree) == 7 else []
    if len(legs) < 2 or legs[0][0] != legs[1][0] or not all(len(leg) in (4, 5) for leg in legs):
        root = int(np.argmin(np.nanvar(middles, axis=0).sum(axis=1)))
        return root, {root: "root"}
    pelvis, apart = legs[0][0], middles[:, legs[0][1]] - middles[:, legs[1][1]]
    leftward = 0.0
    for _, thigh, shin, foot, *_ in legs:
        knee = middles[:, thigh] + middles[:, shin] - middles[:, pelvis] - middles[:, foot]
        # The cube lets the frames with a well-bent knee decide.
        leftward += np.nansum(np.sum(np.cross(middles[:, pelvis] - middles[:, foot], knee) * apart, axis=1) ** 3)
    left = apart * np.sign(leftward)
    names = {pelvis: "pelvis"}

    def name_pair(pair: list[list[int]], first: int, parts: tuple[str, ...]) -> None:
        pair = sorted(
            pair, key=lambda way: -np.nanmedian(np.sum((middles[:, way[first]] - middles[:, pelvis]) * left, 1))
        )
        for side, way in zip(SIDES, pair):
            names.update({segment: f"{side}_{part}" for segment, part in zip(way[first:], parts)})

    name_pair(legs, 1, _LEG)
    arms = [way for way in others if len(way) > 3]
    if len(arms) == 2 and len(arms[0]) == len(arms[1]) < 6 and arms[0][0] == arms[1][0] != pelvis:
        name_pair(arms, -3, _ARM)
        names[networkx.shortest_path(tree, pelvis, arms[0][0])[1]] = "waist"
        names |= {way[-1]: "neck" for way in others if len(others) == 3 and way not in arms}
    return pelvis, names


def _branch(tree: "networkx.Graph[int]", end: int) -> list[int]:
    """Return the segments from the nearest fork out to an end."""
    way = [end]
    while len(way) == 1 or tree.degree[way[0]] == 2:
        way.insert(0, next(other for other in tree[way[0]] if other not in way))
    return way
