"""Labels blobs by a hidden Markov model that is learnt while tracking (Zhuang, Pan and Xiao 2008, section 4.2.4).

The states are the markers and clutter. The chain runs down the picture, over one frame's blobs. An observation is the
change of brightness, hue and saturation, and the acceleration in x and y. The template tracker gives the first samples,
and classes and verifies what is labelled.
"""

import math
from collections import deque
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.patches.clustering import cluster_blobs
from mocap_nodes.tracking.patches.colour import hue_of, wrapped
from mocap_nodes.tracking.patches.decoding import decode_once_each
from mocap_nodes.tracking.patches.patch import COASTING_FRAMES, WHOLE_SHARE, Patch
from mocap_nodes.tracking.patches.regions import HIDDEN_SHARE, MOST_GROWTH, Region
from mocap_nodes.tracking.patches.stereo import Stereo
from mocap_nodes.tracking.patches.template_tracker import TemplateTracker
from mocap_nodes.tracking.patches.view import View

SEED_FRAMES = 10
LEAST_DEVIATIONS = np.array([6.0, 2.0, 0.04, 0.2, 0.2])
"""Grey levels, degrees, saturation, and marker sizes: seed frames of someone standing still would teach too little."""
WRONG_PARENT_CHANCE = 0.1
"""A marker's own filter then predicts it better than its parent does."""
TAIL = 4.0
"""Deviations beyond which the cost grows only linearly, since limbs jerk and light flickers more than Gaussians do."""
MOST_SPREADING = 6
"""The deviation of a hidden marker's place grows to this many times the usual."""
CLUTTER_CHANCE = 0.1
GAP_PIXELS = 10.0
"""Is added to each gap in y, which may be zero."""


class HmmTracker(TemplateTracker):
    """Finds regions for the template tracker by labelling all of a frame's blobs together."""

    def __init__(self, views: Sequence[View], stereo: Stereo | None) -> None:
        super().__init__(views, stereo)
        self._models = {view: MarkerModel(view) for view in views}

    def step(self, pictures: Sequence[Pixels]) -> None:
        """Find every marker in a picture for each view, and learn from those that pass verification."""
        super().step(pictures)
        for model in self._models.values():
            model.learn()

    def _regions(self, pixels: Pixels, view: View) -> dict[Patch, Region]:
        model = self._models[view]
        if model.frames < SEED_FRAMES:
            return model.note(super()._regions(pixels, view))
        reaches = np.array([view.reach(patch) + patch.size / 2 for patch in view.patches])
        blobs = cluster_blobs(pixels, view.patches, model.predict({}), reaches)
        return model.label(blobs)


def turn_steadily(before: complex, now: complex) -> complex:
    """Return a limb's next vector in the picture, if it goes on turning and lengthening as it has (equation 4-24)."""
    return now * (now / before) / abs(now / before) * max(2 - abs(before) / abs(now), 0)


class MarkerModel:
    """One view's Gaussians, and its prediction of each marker from its parent."""

    def __init__(self, view: View) -> None:
        self._view, self._patches, self.frames = view, view.patches, 0
        count = len(view.patches)
        self._counts, self._sums, self._squares = np.zeros((count, 1)), np.zeros((count, 5)), np.zeros((count, 5))
        self._floors = np.array([LEAST_DEVIATIONS * (1, 1, 1, patch.size, patch.size) for patch in view.patches])
        self._limbs: dict[Patch, deque[complex]] = {patch: deque(maxlen=2) for patch in view.parents}
        self._observed: dict[Patch, Floats] = {}
        self._doubtful: dict[Patch, Floats] = {}
        self._likelihoods: dict[Patch, float] = {}

    def predict(self, found: dict[Patch, Region]) -> Floats:
        """Return where each marker is expected: a root by its filter, and a child by turning about its parent.

        A parent that has been `found` whole is taken to be there.
        """
        places: dict[Patch, Floats] = {}

        def place(patch: Patch) -> Floats:
            if patch not in places:
                places[patch], limbs = patch.expected, self._limbs.get(patch, ())
                if len(limbs) == 2 and min(map(abs, limbs)) > patch.size:
                    parent, limb = self._view.parents[patch], turn_steadily(*limbs)
                    whole = parent in found and found[parent].area >= WHOLE_SHARE * parent.area
                    places[patch] = (found[parent].centre if whole else place(parent)) + np.array(
                        [limb.real, limb.imag]
                    )
            return places[patch]

        return np.array([place(patch) for patch in self._patches])

    def label(self, blobs: list[Region]) -> dict[Patch, Region]:
        """Return the blob of each marker that has one. A second pass predicts from the parents that the first found."""
        blobs, found = sorted(blobs, key=lambda blob: blob.centre[1]), dict[Patch, Region]()
        self._likelihoods = {}
        for _ in range(2 if blobs else 0):
            places = self.predict(found)
            emissions = self._emissions(blobs, places)
            path, _ = decode_once_each(*chain_of(places[:, 1]), emissions)
            taken = [(row, state) for row, state in enumerate(path) if state < len(places)]
            found = {self._patches[state]: blobs[row] for row, state in taken}
            self._likelihoods = {self._patches[state]: emissions[row, state] for row, state in taken}
        return self.note(self._confirmed(found))

    def _confirmed(self, found: dict[Patch, Region]) -> dict[Patch, Region]:
        """Hold back a hidden marker that turns up away from its prediction, until the next frame has it there too."""
        doubtful = {
            patch: blob.centre
            for patch, blob in found.items()
            if patch.unseen and math.dist(blob.centre, patch.expected) > patch.size
        }
        held = {
            patch
            for patch, place in doubtful.items()
            if patch not in self._doubtful or math.dist(place, self._doubtful[patch]) > self._view.usual_reach
        }
        self._doubtful = doubtful
        return {patch: blob for patch, blob in found.items() if patch not in held}

    def note(self, found: dict[Patch, Region]) -> dict[Patch, Region]:
        """Keep the observations of some labelled blobs until they are verified, and return the blobs."""
        self._observed = {}
        if found:
            observed = self._observe(list(found.values()), self.predict(found))
            self._observed = {patch: own[self._patches.index(patch)] for patch, own in zip(found, observed)}
        return found

    def learn(self) -> None:
        """Add this frame's whole markers to the samples, and note the limbs."""
        self.frames += 1
        for index, patch in enumerate(self._patches):
            if patch.state == "whole" and not patch.unseen:
                self._counts[index] += 1
                self._sums[index] += self._observed[patch]
                self._squares[index] += self._observed[patch] ** 2
            if patch.state != "hidden":
                patch.score = self._likelihoods.get(patch, math.nan)
        for patch, parent in self._view.parents.items():
            if "hidden" in (patch.state, parent.state) or parent.share < WHOLE_SHARE:
                self._limbs[patch].clear()
            else:
                self._limbs[patch].append(complex(*(patch.centre - parent.centre)))

    def _observe(self, blobs: list[Region], places: Floats) -> Floats:
        """Return what is observed (blob, marker, 5) if each blob is each marker."""
        seen = _looks(np.array([blob.colour for blob in blobs]))
        changes = seen[:, np.newaxis] - _looks(np.array([patch.shade.colour for patch in self._patches]))
        changes[..., 1] = wrapped(changes[..., 1])
        return np.dstack([changes, np.array([blob.centre for blob in blobs])[:, np.newaxis] - places])

    def _emissions(self, blobs: list[Region], places: Floats) -> Floats:
        """Return the log-likelihood of each blob as each marker, and last as clutter."""

        def each(attribute: str) -> Floats:
            return np.array([attrgetter(attribute)(patch) for patch in self._patches])

        observed, counts, unseen = self._observe(blobs, places), np.maximum(self._counts, 1), each("unseen")
        centres, areas = np.array([blob.centre for blob in blobs]), np.array([[blob.area] for blob in blobs])
        means, shares = self._sums / counts, np.minimum(areas / each("area"), 1)
        deviations = np.maximum(np.sqrt(np.maximum(self._squares / counts - means**2, 0)), self._floors)
        spreads = np.hypot(deviations[:, 3:].T, each("surprise")) * np.minimum(1 + unseen, MOST_SPREADING)
        # The centroid of a covered marker is off its centre.
        spreads = spreads.T + ((1 - shares) * each("size") / 4)[..., np.newaxis]
        motion = np.logaddexp(
            _log_density(observed[..., 3:] - means[:, 3:], spreads) + math.log(1 - WRONG_PARENT_CHANCE),
            _log_density(centres[:, np.newaxis] - each("expected"), spreads) + math.log(WRONG_PARENT_CHANCE),
        )
        # A marker that has long been hidden may be anywhere that its bone reaches.
        ranges = np.array([min(self._view.tether(patch), self._view.reach(patch)) for patch in self._patches])
        motion = np.where(unseen > COASTING_FRAMES, np.maximum(motion, -np.log(math.pi * ranges**2)), motion)
        # Of a covered or hidden marker only the motion counts, and its look is given the usual likelihood.
        usual = _log_density(deviations[:, :3], deviations[:, :3])
        look = _log_density(observed[..., :3] - means[:, :3], deviations[:, :3])
        look = np.where((shares < WHOLE_SHARE) | (unseen > 0), usual, look)
        possible = (np.abs(observed[..., 1]) <= each("shade.hue_range")) & (shares >= HIDDEN_SHARE)
        possible &= areas <= MOST_GROWTH * each("greatest_area")
        possible &= np.column_stack([self._view.reaches(patch, centres) for patch in self._patches])
        # Only the markers' colours are clustered, so clutter looks like any one of them, anywhere about the figure.
        room = np.prod(np.ptp(places, axis=0) + 4 * self._view.usual_reach) * len(places)
        clutter = np.full(len(blobs), usual.min() - math.log(room))
        return np.column_stack([np.where(possible, look + motion + 2 * np.log(shares), -np.inf), clutter])


def _log_density(misses: Floats, deviations: Floats) -> Floats:
    """Return that of independent Gaussians along the last axis, with longer tails."""
    steps = np.abs(misses) / deviations
    costs = np.where(steps < TAIL, steps**2 / 2, TAIL * (steps - TAIL / 2))
    return -(costs + np.log(deviations * math.tau**0.5)).sum(axis=-1)


def chain_of(heights: Floats) -> tuple[Floats, Floats]:
    """Return the log chances of starting at, and of passing between, markers expected at these rows, then clutter."""
    count = len(heights)
    weights = np.ones((count + 2, count))
    weights[:count] = (1 - np.eye(count)) / (np.abs(heights[:, np.newaxis] - heights) + GAP_PIXELS)
    weights[-1] = 1 / (heights - heights.min() + GAP_PIXELS)
    weights *= (1 - CLUTTER_CHANCE) / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    with np.errstate(divide="ignore"):
        chances = np.log(np.column_stack([weights, np.full(count + 2, CLUTTER_CHANCE)]))
    return chances[-1], chances[:-1]


def _looks(colours: Floats) -> Floats:
    """Return the brightness, hue and saturation of colours (n, 3)."""
    saturation = np.ptp(colours, axis=1) / np.maximum(colours.max(axis=1), 1)
    return np.column_stack([colours.mean(axis=1), hue_of(colours), saturation])
