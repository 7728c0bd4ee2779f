"""Finds balls and other things of known colours in ordinary footage, with its shade, blur, clutter and hands."""

import math
from typing import Annotated, ClassVar, Literal

import cv2
import numpy as np
from pydantic import Field, StringConstraints

from graph_engine import InputError, Node, Stream
from mocap_core import Blobs, Image
from mocap_core.arrays import Pixels
from mocap_nodes.vision.colour_model import bins_of
from mocap_nodes.vision.discs import Disc
from mocap_nodes.vision.thing import Thing


class FindColours(Node):
    """Find one thing for each given colour or first position, and learn its true colours as the frames pass.

    Each blob has the colour that it was asked for, so `tracking.track_markers` can name it by the same settings.
    """

    heavy: ClassVar[bool] = True

    colours: dict[str, Annotated[str, StringConstraints(pattern="^#[0-9a-fA-F]{6}$")]] = Field(
        {}, description="The things' rough colours by name, as #rrggbb."
    )
    positions: dict[str, tuple[float, float]] = Field(
        {},
        description="Things' places in the first picture by name, in pixels. One with no colour takes it from there.",
        json_schema_extra={"pick": "point"},
    )
    shape: Literal["ball", "any"] = Field(
        "ball", description="A ball's centre comes from its rim, even when half is hidden. `any` takes the centroid."
    )
    smallest: float = Field(6, ge=4, le=1000, description="The least width of a thing, in pixels.")
    largest: float = Field(160, ge=4, le=2000, description="The greatest width of a thing, in pixels.")
    least_quality: float = Field(
        0.15, gt=0, le=1, description="What a find needs unless it continues a path. A whole, sharp ball has about 0.6."
    )
    rehearsal: int = Field(
        40,
        ge=0,
        le=1000,
        description="So many first frames are held back, and searched again backwards once the colours are learnt.",
    )

    def open(self) -> None:
        if not self.colours and not self.positions:
            raise InputError('There is nothing to find. Give colours, as {"ball": "#d02040"}, or positions.')
        if self.smallest > self.largest:
            raise InputError(f"Nothing is at least {self.smallest:g} and at most {self.largest:g}. Raise 'largest'.")
        self._things: list[Thing] = []
        self._held: list[tuple[float, Pixels]] = []
        self._seen = 0

    def most_lag(self) -> float:
        return math.inf if self.rehearsal else 0.0

    def process(self, image: Image, time: float) -> Stream[Blobs]:
        self._things = self._things or self._start(image.pixels)
        blobs = self._find(self._things, image.pixels)
        self._seen += 1
        if self._seen > self.rehearsal:
            yield time, blobs
            return
        self._held.append((time, image.pixels))
        if self._seen == self.rehearsal:
            yield from self.finish()

    def finish(self) -> Stream[Blobs]:
        things, held, self._held = [thing.reversed() for thing in self._things], self._held, []
        yield from reversed([(time, self._find(things, pixels)) for time, pixels in reversed(held)])

    def _find(self, things: list[Thing], pixels: Pixels) -> Blobs:
        bins = bins_of(pixels)
        radii = self.smallest / 2, self.largest / 2
        offers = [
            (trust, disc, thing)
            for thing in things
            for trust, disc in thing.search(pixels, bins, radii, self.least_quality)
        ]
        found: dict[Thing, Disc] = {}
        for _, disc, thing in sorted(offers, key=lambda offer: -offer[0]):
            if thing not in found and all(
                math.dist(disc.centre, own.centre) > own.radius / 2 for own in found.values()
            ):
                found[thing] = disc
        for thing in things:
            thing.update(bins, found.get(thing))
        centres = np.array([disc.centre for disc in found.values()]).reshape(-1, 2)
        widths = np.array([2 * disc.radius for disc in found.values()]).reshape(-1, 1)
        return Blobs(
            positions=centres,
            areas=np.pi / 4 * widths[:, 0] ** 2,
            colours=np.array([thing.colour for thing in found]).reshape(-1, 3),
            boxes=np.rint(np.hstack([centres - (widths - 1) / 2, widths, widths])).astype(np.int64),
        )

    def _start(self, pixels: Pixels) -> list[Thing]:
        things, (height, width), ball = [], pixels.shape[:2], self.shape == "ball"
        for name in dict.fromkeys([*self.colours, *(key.rpartition("/")[2] for key in self.positions)]):
            place = self.positions.get(f"{self.context.lane}/{name}", self.positions.get(name))
            if place and not (0 <= place[0] < width and 0 <= place[1] < height):
                raise InputError(
                    f"The position of '{name}' is outside the picture, which is {width}x{height}. Give x, y."
                )
            if name in self.colours:
                things.append(Thing(np.array(list(bytes.fromhex(self.colours[name][1:])), float), place, ball))
            elif place:
                things.append(Thing(np.median(cv2.getRectSubPix(pixels, (5, 5), place), axis=(0, 1)), place, ball))
        return things
