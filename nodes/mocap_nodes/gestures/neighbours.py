"""Labels a movement or a pose by a vote of the nearest examples, or as unknown (Unzueta 2009)."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field

from graph_engine import Data, InputError, Shape
from mocap_core import Segment, Segments
from mocap_core.arrays import Floats, Ints
from mocap_core.dtw import dtw_path
from mocap_nodes.gestures.features import Features, Frames

UNKNOWN = "unknown"
MARGIN = 1.5
"""How much further from the examples a performance may be than they are from each other."""

BAND = 0.25
"""How far `dtw` lets two movements be out of step, as a share of their length."""

Distance: TypeAlias = Literal["spline", "dtw"]
Voters = Annotated[
    int, Field(ge=1, le=25, description="How many of the nearest examples vote, at most. Nearer ones count more.")
]


class Match(NamedTuple):
    """The outcome of a vote."""

    label: str
    """The winner, or `unknown` if it is too far."""
    nearest: str
    """The winner, however far."""
    distance: float
    strayed: str
    """The feature that was furthest from the winner's nearest example."""
    state: int
    """The state at which it was."""

    def segment(self, start: float, end: float, strayed_at: float) -> Segment:
        """Describe a stretch of time by this match."""
        details: dict[str, float | str] = {"distance": self.distance, "nearest": self.nearest, "strayed": self.strayed}
        return Segment(start=start, end=end, label=self.label, details={**details, "strayed_at": strayed_at})


NO_MATCH = Match(UNKNOWN, "", np.nan, "", 0)


class Examples(Data):
    """Labelled examples, and how to compare a performance with them."""

    features: Features
    labels: Annotated[tuple[str, ...], Shape("example")]
    states: Annotated[Floats, Shape("example", "state", "feature", "axis")]
    """A held pose has one state. NaN for a feature that was not seen."""
    sizes: Annotated[Floats, Shape("example")]
    """How much each example moves. A small one lies near the middle of all others, so its vote is handicapped."""
    limits: Annotated[Floats, Shape("example")]
    """The distance from each example beyond which a performance is unknown."""
    distance: Distance = "spline"
    neighbours: int

    def of(self, label: str) -> "Examples":
        """Return the examples of one label."""
        own = np.array(self.labels) == label
        arrays = {name: getattr(self, name)[own] for name in ("states", "sizes", "limits")}
        return self.replace(labels=(label,) * int(own.sum()), **arrays)

    def match(self, states: Floats) -> Match:
        """Label one (state, feature, axis) performance."""
        apart = distances(states, self.states, self.distance)
        ranks = np.square(apart) / self.sizes
        # With more voters than the rarest label has examples, that label could be outvoted on a perfect match.
        voters = np.argsort(ranks, kind="stable")[: min(self.neighbours, *Counter(self.labels).values())]
        if not np.isfinite(apart[voters[0]]):
            return NO_MATCH
        votes: dict[str, float] = {}
        for voter in voters:
            votes[self.labels[voter]] = votes.get(self.labels[voter], 0.0) + 1 / max(ranks[voter], 1e-100)
        winner = max(votes, key=votes.__getitem__)
        best = next(voter for voter in voters if self.labels[voter] == winner)
        example = self.states[best]
        if self.distance == "dtw":
            example = example[warp(states, example)[1]]
        strays = np.square(states - example).sum(axis=-1)
        state, feature = np.unravel_index(np.nanargmax(strays), strays.shape)
        label = winner if apart[best] <= self.limits[best] else UNKNOWN
        return Match(label, winner, float(apart[best]), self.features.names[feature], int(state))


def distances(states: Floats, examples: Floats, kind: Distance) -> Floats:
    """Return the root mean square distance of a feature from each example's. Infinite if they share no feature."""
    if kind == "dtw":
        return np.array([warp(states, example)[0] for example in examples])
    squares = np.square(examples - states).sum(axis=-1)
    known = np.isfinite(squares).sum(axis=(1, 2))
    return np.where(known, np.sqrt(np.nansum(squares, axis=(1, 2)) / np.maximum(known, 1)), np.inf)


def warp(states: Floats, example: Floats) -> tuple[float, Ints]:
    """Align two (state, feature, axis) movements of one length, leaving out features that are NaN in either.

    Returns the root mean square distance of a feature along the best path, and the example's state for each state.
    """
    count, shared = len(states), np.isfinite(states + example).all(axis=(0, 2))
    if not shared.any():
        return np.inf, np.arange(count)
    distance, path = dtw_path(states[:, shared], example[:, shared], band=round(BAND * count), diagonal=2)
    return distance / np.sqrt(2 * count * shared.sum()), path[np.searchsorted(path[:, 0], np.arange(count)), 1]


def learn_limits(states: Floats, labels: Sequence[str], kind: Distance, least: Floats) -> Floats:
    """Return each example's unknown distance: its label's mean of `least`, or more if the examples differ more."""
    limits = np.zeros(len(labels))
    for label in set(labels):
        members = np.flatnonzero(np.array(labels) == label)
        apart = np.array([distances(states[member], states[members], kind) for member in members])
        np.fill_diagonal(apart, np.inf)
        nearest = apart.min(axis=1)
        nearest = nearest[np.isfinite(nearest)]
        limits[members] = max(least[members].mean(), MARGIN * np.quantile(nearest, 0.9) if len(nearest) else 0.0)
    return limits


def labelled_frames(frames: Frames, labels: Segments) -> list[tuple[Segment, Frames]]:
    """Pair each label with its frames, in time order. Refuses a label that cannot be an example."""
    if not labels.items:
        raise InputError("There are no labels. Give the start, the end and the name of at least one example.")
    pairs = [(item, frames.between(item.start, item.end)) for item in sorted(labels.items, key=lambda item: item.start)]
    for item, part in pairs:
        if not item.label.strip():
            raise InputError(f"The label from {item.start:g} to {item.end:g} s has no name. Name it, or remove it.")
        if not item.start <= item.end or not len(part.times):
            raise InputError(
                f"{describe(item)} covers no frame of the take, which runs from {frames.times[0]:g} to "
                f"{frames.times[-1]:g} s. Give its start and then its end, in seconds."
            )
    return pairs


def describe(item: Segment) -> str:
    """Name a label at the start of a message."""
    place = f" in {item.details['file']}" if item.details.get("file") else ""
    return f"The label '{item.label}' from {item.start:g} to {item.end:g} s{place}"
