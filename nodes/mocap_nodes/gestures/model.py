"""What `learn_gestures` learns: numbers and text only."""

from typing import Annotated

import numpy as np

from graph_engine import Data, Shape
from graph_engine.preview import Table
from mocap_core import Segment
from mocap_core.arrays import Floats
from mocap_nodes.gestures.features import Frames
from mocap_nodes.gestures.neighbours import NO_MATCH, Examples
from mocap_nodes.gestures.spotter import moving_part
from mocap_nodes.gestures.states import STATES, to_states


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

    def recognise(self, frames: Frames, start: float, end: float) -> Segment:
        """Label the movement that some frames show between two times."""
        frames = moving_part(frames.between(start, end), self.threshold)
        states = to_states(frames, self.examples.features, centre=self.centre, rescale=self.rescale)
        if states is None:
            return NO_MATCH.segment(start, end, np.nan)
        match = self.examples.match(states)
        return match.segment(start, end, float(np.linspace(frames.times[0], frames.times[-1], STATES)[match.state]))

    def preview(self) -> Table:
        labels, rows = np.array(self.examples.labels), []
        for label in dict.fromkeys(self.examples.labels):
            durations, limits = self.durations[labels == label], self.examples.limits[labels == label]
            rows.append((label, str(len(durations)), f"{durations.mean():.2f}", f"{limits[0]:.3g}"))
        return Table(("gesture", "examples", "seconds", "unknown beyond"), tuple(rows))
