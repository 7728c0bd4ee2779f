"""Follows one coloured thing from a window that the user marks (Unzueta 2009, section 3.1 and its two rivals)."""

from typing import Annotated, ClassVar, Literal, NamedTuple

import cv2
import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Image, Keypoints, Mask
from mocap_nodes.tracking.blob import Blob
from mocap_nodes.tracking.flock import Flock, FlockSettings
from mocap_nodes.tracking.particles import Particles
from mocap_nodes.tracking.windows import Box, Region, View, draw_window, require_inside, view_of


class Followed(NamedTuple):
    keypoints: Annotated[
        Keypoints, "The window's centre, or NaN while lost. Confidence is how much of the colour shows."
    ]
    overlay: Annotated[Image, "The picture with the window on it: green while it holds, red while it is lost."]


class TrackWindow(Node):
    """Follow a hand, a face or any other thing of one colour, from a window marked round it."""

    heavy: ClassVar[bool] = True

    window: Region = Field(
        description="Left, top, width and height in pixels. The thing must fill the middle half of it.",
        json_schema_extra={"pick": "region"},
    )
    start: float = Field(0, ge=0, description="The time at which the thing is in the window, in seconds.")
    name: str = Field("target", min_length=1, description="The name of the point.")
    method: Literal["flock", "blob", "particles"] = Field(
        "flock",
        description="The flock uses optical flow and colour, and keeps to its own patch of that colour. "
        "The blob (Pfinder) and the particles (Condensation) use colour alone.",
    )
    colour_floor: float = Field(0.01, gt=0, lt=1, description="The least likeness of a colour that counts, of 1.")
    least_colour: float = Field(0.1, gt=0, le=1, description="It is lost when less than this share of it shows.")
    features: int = Field(10, ge=1, le=200, description="How many features of the flock place the window.")
    spread: float | None = Field(
        None,
        gt=0,
        description="How far a feature may be from the flock's median, in pixels. Empty is half the diagonal.",
    )
    flow_window: int = Field(10, ge=3, le=101, description="The side of the patch that a feature follows, in pixels.")
    levels: int = Field(3, ge=0, le=8, description="How often the flow halves the picture. More follow faster moves.")
    coast: float = Field(0.2, ge=0, le=10, description="Seconds for which a lost flock moves on, before it waits.")

    def open(self) -> None:
        self._tracker: Flock | Blob | Particles | None = None
        self._time = 0.0
        self._frames = self._lost = 0

    def process(
        self,
        image: Image,
        time: float,
        mask: Annotated[Mask | None, "A silhouette, outside which nothing counts."] = None,
    ) -> Followed | None:
        if time < self.start:
            return None
        view = view_of(image.pixels, mask.pixels if mask else None)
        if self._tracker is None:
            self._tracker = self._begin(view)
        else:
            self._tracker.step(view, time - self._time)
        tracker, self._time = self._tracker, time
        seen = tracker.confidence > 0
        self._frames, self._lost = self._frames + 1, self._lost + (not seen)
        overlay = image.pixels.copy()
        draw_window(overlay, Box.around(tracker.centre, tracker.size, overlay.shape), seen)
        for x, y in tracker.features.round().astype(int).tolist():
            cv2.circle(overlay, (x, y), 1, (255, 255, 0), cv2.FILLED)
        position = tracker.centre if seen else np.full(2, np.nan)
        keypoints = Keypoints(
            names=(self.name,), positions=np.array([position]), confidence=np.array([tracker.confidence])
        )
        return Followed(keypoints, image.replace(pixels=overlay))

    def finish(self) -> None:
        if not self._frames:
            self.context.warn(f"No picture came at or after {self.start:g} s, so nothing was followed. Lower `start`.")
        elif self._lost > self._frames / 2:
            self.context.warn(
                f"'{self.name}' was lost in {self._lost} of {self._frames} frames. Mark the window more tightly round "
                "it, at a `start` when it is sharp and in full view."
            )

    def _begin(self, view: View) -> Flock | Blob | Particles:
        require_inside(self.window, view.pixels.shape, "window")
        left, top, width, height = self.window
        centre, size = np.array([left + (width - 1) / 2, top + (height - 1) / 2]), (width, height)
        if self.method != "flock":
            kind = Blob if self.method == "blob" else Particles
            return kind(view, centre, size, self.colour_floor, self.least_colour)
        settings = FlockSettings(
            self.features, self.spread, self.flow_window, self.levels, self.colour_floor, self.least_colour, self.coast
        )
        return Flock(view, centre, size, settings)
