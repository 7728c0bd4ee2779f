"""The hands-free start of a capture (Unzueta 2009, section 3.4).

The thesis shows four fixed windows for the performer to fill. Those can be marked here too. A window that is not
marked goes to the silhouette's own hand or foot, so that a clip can be filmed with no screen in sight.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Camera, Image, Mask, Skeleton
from mocap_core.humanoid import STANDARD_HEIGHT
from mocap_nodes.tracking.start_pose import FAULTS, PARTS, Outline, StartPose, measure, read_outline
from mocap_nodes.tracking.windows import Box, Region, draw_window, require_inside

STILL = 0.04
"""How far a part may wander while the pose is held, as a share of the stature."""
HOW = "face the camera with the whole body in view, the feet apart and the arms straight out to the sides"


def _window(part: str) -> Any:
    return Field(
        None,
        description=f"Where the {part} must be: left, top, width and height in pixels. Empty finds it anywhere.",
        json_schema_extra={"pick": "region"},
    )


class Start(NamedTuple):
    start_pose: StartPose | None
    skeleton: Annotated[Skeleton | None, "A humanoid of the performer's size."]
    camera: Annotated[Camera | None, "The camera, in a world whose origin is on the floor under the start pose."]
    guide: Annotated[Image | None, "Until the start: the silhouette and the windows, green while the pose is right."]


class FindStartPose(Node):
    """Wait until the performer stands still with feet apart and arms out, then measure them and start the capture.

    From then on it repeats what it found in every frame.
    """

    height: float = Field(STANDARD_HEIGHT, ge=0.5, le=2.6, description="The performer's stature, in metres.")
    hold: float = Field(0.5, ge=0, le=60, description="Seconds for which the pose must be held.")
    field_of_view: float = Field(45, ge=5, le=100, description="Degrees from the top of the picture to the bottom.")
    tilt: float = Field(0, ge=-35, le=35, description="Degrees by which the camera looks down.")
    left_hand: Region | None = _window("performer's left hand")
    right_hand: Region | None = _window("right hand")
    left_foot: Region | None = _window("left foot")
    right_foot: Region | None = _window("right foot")

    def open(self) -> None:
        self._windows: dict[str, Region] = {name: window for name in PARTS[1:] if (window := getattr(self, name))}
        self._start: Start | None = None
        self._held: tuple[float, Outline] | None = None
        self._nearest = -1

    def process(self, mask: Mask, time: float) -> Start:
        if self._start:
            return self._start
        if self._nearest < 0:
            for name, window in self._windows.items():
                require_inside(window, mask.pixels.shape, name)
            self.context.announce(f"Waiting for the start pose: {HOW}.")
        outline = read_outline(mask.pixels, self._windows)
        if isinstance(outline, int):
            self._held, self._nearest = None, max(self._nearest, outline)
            return Start(None, None, None, self._guide(mask, None))
        self._nearest = len(FAULTS) - 1
        stature = outline.soles - outline.crown[1]
        if not self._held or np.abs(outline.centres - self._held[1].centres).max() > STILL * stature:
            self._held = time, outline
        if time - self._held[0] < self.hold:
            return Start(None, None, None, self._guide(mask, outline))
        rows, columns = mask.pixels.shape
        pose = measure(outline, (columns, rows), self.height, math.radians(self.field_of_view), math.radians(self.tilt))
        self.context.note(f"Capture started at {time:.2f} s, about {pose.camera.position[2]:.1f} m from the camera.")
        self._start = Start(pose, pose.skeleton, pose.camera, None)
        return self._start

    def finish(self) -> None:
        if not self._start:
            raise InputError(
                f"The performer never took the start pose, so nothing was captured: {FAULTS[max(self._nearest, 0)]}. "
                f"Begin with a second of the empty room. Then {HOW}, and keep still for {self.hold:g} s."
            )

    def _guide(self, mask: Mask, outline: Outline | None) -> Image:
        pixels = np.repeat(mask.pixels.view(np.uint8)[..., None] * np.uint8(180), 3, axis=2)
        for index, name in enumerate(PARTS):
            if name in self._windows:
                left, top, width, height = self._windows[name]
                draw_window(pixels, Box(left, top, left + width, top + height), outline is not None)
            elif outline:
                side = 0.13 * (outline.soles - outline.crown[1])
                draw_window(pixels, Box.around(outline.centres[index], (side, side), pixels.shape), True)
        return Image(pixels=pixels)
