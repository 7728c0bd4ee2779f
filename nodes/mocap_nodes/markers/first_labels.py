"""Matches a template to the markers of one frame, with nothing known but which way is up."""

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core.arrays import Floats, Ints
from mocap_nodes.markers.naming import Model, Pairs, Spans, evidence, search

HEADINGS = 8
POLISHED = 3
"""How many of the best headings are searched again, a region at a time."""
REGION = 10
WIDTH = 150
TURN_WEIGHT = 2.5
"""What a pair gains by pointing as it does in the template. Only this tells left from right."""
NAMING_GAIN = 3.0
"""What any label gains, since most points are markers."""
PLACE_METRES = 0.15
"""Each this far from its place on the whole body costs a label 1, up to 2."""


def first_labels(model: Model, shape: Floats, seen: Spans, points: Floats) -> tuple[Ints, float]:
    """Return each label's point, or -1, and how well they fit.

    `shape` (label, 3) is one frame of the template, and `seen` describes the `points` (point, 3) over a short while.
    """
    links = model.links()
    gains = {
        (one, other): evidence(model.part((one, other)), seen) for one, other in np.argwhere(np.triu(links)).tolist()
    }
    towards, shape = _unit(points - points[:, np.newaxis]), shape - np.nanmedian(shape, axis=0)
    strength = np.where(links, 1 / model.deviations, 0)
    order = _grown(strength, int(np.nanargmin(np.linalg.norm(shape, axis=1))), len(shape))
    tries = []
    for heading in np.arange(HEADINGS) * 2 * np.pi / HEADINGS:
        turned = shape @ Rotation.from_rotvec([0, heading, 0]).as_matrix()
        pairs: Pairs = {}
        for (one, other), gain in gains.items():
            alike = np.nan_to_num(np.maximum(towards @ _unit(turned[other] - turned[one]), 0) ** 2 - 0.4)
            pairs[one, other] = gain + TURN_WEIGHT * (1 - model.strays[one, other]) * alike
        apart = np.linalg.norm(turned[:, np.newaxis] - points + np.median(points, axis=0), axis=2)
        alone = NAMING_GAIN - np.fmin(apart / PLACE_METRES, 2)
        choices = search(alone, pairs, order, np.full(len(shape), -1), WIDTH)
        tries.append((_total(alone, pairs, choices), choices, alone, pairs))

    results = []
    for best, choices, alone, pairs in sorted(tries, key=lambda own: -own[0])[:POLISHED]:
        # The beam has room for the doubts of only a few limbs at once.
        for centre in order[::-2]:
            again = search(alone, pairs, _grown(strength, centre, REGION), choices, WIDTH)
            if (total := _total(alone, pairs, again)) > best:
                best, choices = total, again
        results.append((choices, best))
    return max(results, key=lambda result: result[1])


def _grown(strength: Floats, first: int, count: int) -> list[int]:
    """Return `count` labels from a first, each as well linked to those before it as can be."""
    order = [first]
    while len(order) < min(count, len(strength)):
        pull = strength[order].sum(axis=0)
        pull[order] = -1
        order.append(int(pull.argmax()))
    return order


def _total(alone: Floats, pairs: Pairs, choices: Ints) -> float:
    own = choices.tolist()
    together = sum(gain[own[one], own[other]] for (one, other), gain in pairs.items() if min(own[one], own[other]) >= 0)
    return float(together + alone[choices >= 0, choices[choices >= 0]].sum())


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)
