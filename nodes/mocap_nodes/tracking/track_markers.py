"""Names the blobs of one camera after the markers that they show."""

from typing import Annotated

import numpy as np
from pydantic import Field, StringConstraints

from graph_engine import InputError, Node
from mocap_core import Blobs, Keypoints
from mocap_core.body import stick_lines
from mocap_nodes.tracking.attribute_tracker import AttributeTracker, Limits
from mocap_nodes.tracking.matching import Assignment

_USUAL = Limits()


class TrackMarkers(Node):
    """Follow named markers among blobs, by their colour, position, speed and size together.

    Give each marker a colour, or a position in the first frame, or both. Markers of one colour need positions.
    Confidence is the share of a marker that shows.
    """

    colours: dict[str, Annotated[str, StringConstraints(pattern="^#[0-9a-fA-F]{6}$")]] = Field(
        {}, description="Markers' colours by name, as #rrggbb. Name them after body points, such as left_wrist."
    )
    positions: dict[str, tuple[float, float]] = Field(
        {},
        description="Markers' first places by name, in pixels. Write camera/name for one camera alone.",
        json_schema_extra={"pick": "point"},
    )
    assignment: Assignment = Field(
        "hungarian", description="Hungarian finds the best total score. Greedy takes the best pair first."
    )
    position_limit: float = Field(_USUAL.position, gt=0, le=4096, description="The longest step in a frame, in pixels.")
    speed_limit: float = Field(_USUAL.speed, gt=0, le=4096, description="The most that a step may change, in pixels.")
    brightness_limit: float = Field(_USUAL.brightness, gt=0, le=255, description="The most change, in grey levels.")
    size_limit: float = Field(_USUAL.size, gt=0, le=1, description="The most change, as a share of the larger area.")
    hue_limit: float = Field(_USUAL.hue, gt=0, le=180, description="Degrees by which a blob's hue may be off.")
    least_shown: float = Field(0.25, ge=0, le=1, description="A marker counts as hidden when a smaller share shows.")

    def open(self) -> None:
        self._names = tuple(dict.fromkeys([*self.colours, *(key.rpartition("/")[2] for key in self.positions)]))
        if not self._names:
            raise InputError(
                "There are no markers to track. Give each a colour in 'colours' or a place in 'positions'."
            )
        colours, starts = np.full((len(self._names), 3), np.nan), np.full((len(self._names), 2), np.nan)
        for index, name in enumerate(self._names):
            starts[index] = self.positions.get(f"{self.context.lane}/{name}", self.positions.get(name, np.nan))
            if name in self.colours:
                colours[index] = list(bytes.fromhex(self.colours[name][1:]))
        unplaced = [name for name, start in zip(self._names, starts) if np.isnan(start[0]) and name in self.colours]
        first_of_colour: dict[str, str] = {}
        for name in unplaced:
            if (twin := first_of_colour.setdefault(self.colours[name].lower(), name)) != name:
                raise InputError(f"'{twin}' and '{name}' have the same colour. Tell them apart in 'positions'.")
        bones = np.array(stick_lines(self._names), dtype=np.int64).reshape(-1, 2)
        limits = Limits(self.position_limit, self.speed_limit, self.brightness_limit, self.size_limit, self.hue_limit)
        self._tracker = AttributeTracker(colours, starts, bones, limits, self.assignment)
        self._ever_seen = np.zeros(len(self._names), bool)

    def process(self, blobs: Blobs) -> Keypoints:
        positions, shown = self._tracker.step(blobs)
        self._ever_seen |= shown > 0
        hidden = shown < self.least_shown
        positions[hidden], shown[hidden] = np.nan, 0
        return Keypoints(names=self._names, positions=positions, confidence=shown)

    def finish(self) -> None:
        if not self._ever_seen.any():
            self.context.warn("No marker was ever found. Check their colours and positions, and the blobs' threshold.")
        elif unseen := [name for name, seen in zip(self._names, self._ever_seen) if not seen]:
            self.context.note(f"These markers were never seen: {', '.join(unseen)}.")
