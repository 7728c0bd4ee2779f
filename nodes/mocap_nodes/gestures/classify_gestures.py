"""Names stretches of a take that are already cut."""

from typing import Annotated

from graph_engine import Node
from mocap_core import Segments
from mocap_core.formats.takes import AnyTake
from mocap_nodes.gestures.features import Recording
from mocap_nodes.gestures.model import GestureModel


class ClassifyGestures(Node):
    """Say which learnt gesture each given stretch of a take shows, or that it is unknown."""

    def process(
        self,
        model: GestureModel,
        movement: Annotated[Recording | AnyTake, "The same points or channels as the examples."],
        segments: Annotated[Segments, "The stretches to name. Their labels are ignored."],
    ) -> Segments:
        frames = model.examples.features.measure_take(movement)
        named = []
        for item in segments.items:
            found = model.recognise(frames, item.start, item.end)
            named.append(item.replace(label=found.label, details={**item.details, **found.details}))
        return segments.replace(items=tuple(named))
