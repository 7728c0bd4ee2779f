"""What `learn_gestures` learns: numbers and text only."""

from typing import Annotated

import numpy as np

from graph_engine import Data, Shape
from graph_engine.preview import Table
from mocap_core import Segment
from mocap_core.arrays import Floats
from mocap_nodes.gestures.descriptors import Ticker, traits_of, windows_at
from mocap_nodes.gestures.features import Frames, mirror_order
from mocap_nodes.gestures.forest import Forest
from mocap_nodes.gestures.neighbours import NO_MATCH, UNKNOWN, Examples
from mocap_nodes.gestures.spotter import moving_part
from mocap_nodes.gestures.states import STATES, to_states

SLOWEST = 4.0
"""A movement that lasts this many times the longest example is no gesture, so its frames need not be kept."""

LEAST_SHARE_OF_IDLE = 0.6
"""A gesture stands with this share of the votes for none, since unlabelled time holds things that are much like it."""


class GestureModel(Data):
    """Learnt gestures, and how to cut them out of a stream."""

    examples: Examples
    durations: Annotated[Floats, Shape("example")]
    """Seconds that each example moves for."""
    threshold: float
    """The speed that counts as movement, in the features' units a second."""
    ceiling: float
    """The most that a noisy stream may raise the threshold to."""
    pause: float
    """Seconds of stillness after which a movement is judged."""
    hold: float
    """Seconds for which a movement that matches nothing may yet go on, as when an arm is raised, held and lowered."""
    centre: bool
    rescale: bool
    forest: Forest | None = None
    """If there is one, it cuts and names, and the examples only tell what is too far from them to be known."""

    @property
    def longest(self) -> float:
        """The most seconds that a gesture may last."""
        return SLOWEST * float(self.durations.max())

    def recognise(self, frames: Frames, start: float, end: float) -> Segment:
        """Label the movement that some frames show between two times."""
        frames, features = frames.between(start, end), self.examples.features
        if self.forest is None:
            found = self._nearest(frames, self.examples)
        elif runs := frames.unbroken():
            postures = [Ticker(features, self.forest.tick, self.forest.usual).push(run)[1] for run in runs]
            traits = traits_of(np.concatenate(postures), features)
            # The linear judge of ticks helps to cut a stream. It names a stretch that is already cut no better.
            windows = windows_at(traits, np.arange(len(traits)))
            votes = self.forest.window_trees.vote(windows, 1 + 2 * len(self.forest.labels))
            found = self.judge(self.forest, *self.forest.name(traits, votes), frames)
        else:
            found = NO_MATCH.segment(start, end, np.nan)
        return found.replace(start=start, end=end)

    def judge(self, forest: Forest, best: int, shares: Floats, frames: Frames) -> Segment:
        """Check the forest's choice. Trees are as sure of what they never saw, so an example must be near too."""
        label, score = forest.labels[best - 1], float(shares[best])
        examples = self.examples.of(label)
        readings = [self._nearest(frames, examples)]
        if readings[0].label == UNKNOWN and forest.mirrored and (order := mirror_order(examples.features)):
            images = examples.replace(states=examples.states[:, :, order] * (-1.0, 1.0, 1.0))
            readings.append(self._nearest(frames, images))
        found = min(readings, key=lambda reading: float(reading.details["distance"]))
        known = found.label != UNKNOWN and score > LEAST_SHARE_OF_IDLE * shares[0]
        details = {**found.details, "nearest": label, "score": score}
        return found.replace(label=label if known else UNKNOWN, details=details)

    def _nearest(self, frames: Frames, examples: Examples) -> Segment:
        frames = moving_part(frames, self.threshold)
        states = to_states(frames, examples.features, centre=self.centre, rescale=self.rescale)
        if states is None:
            return NO_MATCH.segment(0.0, 0.0, np.nan)
        match, times = examples.match(states), np.linspace(frames.times[0], frames.times[-1], STATES)
        return match.segment(times[0], times[-1], float(times[match.state]))

    def preview(self) -> Table:
        labels, rows = np.array(self.examples.labels), []
        for label in dict.fromkeys(self.examples.labels):
            durations, limits = self.durations[labels == label], self.examples.limits[labels == label]
            rows.append((label, str(len(durations)), f"{durations.mean():.2f}", f"{limits[0]:.3g}"))
        return Table(("gesture", "examples", "seconds", "unknown beyond"), tuple(rows))
