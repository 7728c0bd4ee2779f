"""Finds reflective markers and lamps, in the whole picture or in predicted windows (Dorfmüller and Wirth 1998)."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Blobs, Camera, Image, Points
from mocap_core.arrays import Floats, Pixels
from mocap_core.lenses import project
from mocap_nodes.vision.dots import Centre, DotLook, find_dots

WINDOW_DOTS = 3.0
"""A window reaches this many dot widths from the predicted place."""
LEAST_REACH_PIXELS = 16

_USUAL = DotLook()


class FindDots(Node):
    """Find small bright dots, such as reflective markers or LEDs, to a fraction of a pixel, in uneven light and glare.

    Told where every dot is expected, it looks only there, and takes the uppermost dot of each window, since the one
    below is a reflection. If a place is unknown or a window is empty, it searches the whole picture.
    """

    heavy: ClassVar[bool] = True
    tunable = ("contrast", "smallest", "largest", "likeness", "centre")

    contrast: float = Field(
        _USUAL.contrast, ge=2, le=255, description="Grey levels by which a dot must outshine its surroundings."
    )
    smallest: float = Field(_USUAL.smallest, ge=1, le=200, description="The least width of a dot, in pixels.")
    largest: float = Field(_USUAL.largest, ge=3, le=200, description="The greatest width of a dot. Wider is glare.")
    likeness: float = Field(
        _USUAL.likeness, gt=0, le=1, description="The least correlation with a bright disc in a dark ring."
    )
    centre: Centre = Field(
        _USUAL.centre, description="Weigh pixels by their grey level, or by correlation, which is steadier in noise."
    )

    def open(self) -> None:
        if self.smallest > self.largest:
            raise InputError(f"No dot can be at least {self.smallest:g} and at most {self.largest:g}. Raise 'largest'.")
        self._reach = LEAST_REACH_PIXELS
        self._frames = self._dots = self._windowed = 0
        self._searched = 0.0

    def process(
        self,
        image: Image,
        camera: Annotated[Camera | None, "Needed only with `expected`."] = None,
        expected: Annotated[Points | None, "Where all the dots should be now, through a `flow.delay`."] = None,
    ) -> Blobs:
        look = DotLook(self.contrast, self.smallest, self.largest, self.likeness, self.centre)
        blobs = None
        if expected is not None:
            if camera is None:
                raise InputError("Expected points need the camera that sees them. Link 'camera'.")
            blobs = search_windows(image.pixels, project(camera, expected.positions), self._reach, look)
        if blobs is None:
            blobs = find_dots(image.pixels, look)
        else:
            self._windowed += 1
            self._searched += len(blobs.areas) * (2 * self._reach + 1) ** 2 / image.pixels[..., 0].size
        self._reach = max(LEAST_REACH_PIXELS, int(WINDOW_DOTS * blobs.boxes[:, 2:].max(initial=0)))
        self._frames, self._dots = self._frames + 1, self._dots + len(blobs.areas)
        return blobs

    def finish(self) -> None:
        if self._frames and not self._dots:
            self.context.warn("No dot was ever found. Lower 'contrast', or raise 'largest' if the dots are wide.")
        if self._windowed:
            self.context.note(
                f"Windows served {self._windowed} of {self._frames} frames, "
                f"and covered {self._searched / self._windowed:.1%} of their pixels."
            )


def search_windows(pixels: Pixels, places: Floats, reach: int, look: DotLook) -> Blobs | None:
    """Return the uppermost dot within `reach` pixels of each place (dot, 2), or None if any place has none."""
    height, width = pixels.shape[:2]
    if not len(places) or not ((places >= 0) & (places < (width, height))).all():
        return None
    rows = []
    for index, place in enumerate(places):
        corner = np.maximum(place.astype(int) - reach, 0)
        right, bottom = place.astype(int) + reach + 1
        found = find_dots(pixels[corner[1] : bottom, corner[0] : right], look)
        positions = found.positions + corner
        # Where windows overlap, a dot belongs to the nearest place.
        own = np.flatnonzero(np.linalg.norm(positions[:, np.newaxis] - places, axis=2).argmin(axis=1) == index)
        if not len(own):
            return None
        top = own[positions[own, 1].argmin()]
        rows.append((positions[top], found.areas[top], found.colours[top], found.boxes[top] + [*corner, 0, 0]))
    positions, areas, colours, boxes = map(np.array, zip(*rows))
    return Blobs(positions=positions, areas=areas, colours=colours, boxes=boxes)
