"""The learner for many examples. Trees and a linear judge label each tick, and then name each whole movement."""

from typing import Annotated

import numpy as np
from scipy.special import softmax

from graph_engine import Data, Shape
from mocap_core.arrays import Floats, Ints
from mocap_nodes.gestures.descriptors import REACH, WINDOW, outline_of, placing_of, windows_at
from mocap_nodes.gestures.linear import Linear
from mocap_nodes.gestures.trees import Trees

LINEAR_SHARPNESS = 6.0
"""Turns the linear judge's scores for a movement into shares about as decided as the trees'."""
LONG_TICKS = 4 * WINDOW
"""A gesture this long is taken for an activity such as a walk, whose halves look alike and whose phase is chance."""
SUCCESSION = 2 * REACH
"""A gesture that starts within this many ticks of another's end follows on from it."""
LONGEST_DOUBT = 2 * REACH
"""Ticks after a gesture's end by which it is decided, however close the alternatives are."""


class Forest(Data):
    """Trees and weights that tell gestures from each other, and from whatever else the examples' takes showed.

    Class 0 is no gesture, and the labels follow. Tick by tick, each label has a class for each of its halves.
    """

    labels: Annotated[tuple[str, ...], Shape("label")]
    lengths: Annotated[Floats, Shape("label")]
    """The ticks that each usually lasts."""
    tick: float
    """Seconds between postures."""
    usual: Annotated[Floats, Shape("feature", "axis")]
    """The mean posture, which stands in for a feature until it is first seen."""
    mirrored: bool
    """Whether a gesture may be made with either side of the body."""
    idle_weight: float
    """How much a vote for no gesture counts."""
    successors: Annotated[Floats, Shape("class", "label")]
    """How many times likelier than by chance each label is to follow on from each class."""
    window_trees: Trees
    outline_trees: Trees
    window_linear: Linear
    outline_linear: Linear
    """Sees only a movement's placing."""

    @property
    def delays(self) -> tuple[float, float]:
        """The least and the most seconds from a gesture's end until it is known."""
        return (REACH + 1) * self.tick, (REACH + 1 + LONGEST_DOUBT) * self.tick

    def label_ticks(self, traits: Floats, ticks: Ints) -> Floats:
        """Return the shares of both judges, (tick, 1 + 2 x labels), on some ticks of (tick, trait)."""
        windows = windows_at(traits, ticks)
        scores = np.maximum(self.window_linear.score(windows), 1e-9)
        return (self.window_trees.vote(windows, scores.shape[1]) + scores / scores.sum(axis=1, keepdims=True)) / 2

    def name(self, traits: Floats, votes: Floats, before: int = 0) -> tuple[int, Floats]:
        """Judge a movement by its traits, the votes on its ticks, and the class that it follows on from.

        Returns the likeliest class that is a gesture, and each class's share of the judges.
        """
        outline, mean = outline_of(traits), votes.mean(axis=0)
        by_ticks = np.append(mean[0], mean[1::2] + mean[2::2])
        [by_outline] = self.outline_trees.vote(outline.reshape(1, -1), len(by_ticks))
        by_weights = softmax(LINEAR_SHARPNESS * self.outline_linear.score(placing_of(outline)))
        shares = (by_ticks + by_outline + by_weights) / 3
        # Shares are much less decided than probabilities, so the odds count by their square root.
        return 1 + int(np.argmax(shares[1:] * np.sqrt(self.successors[before]))), shares
