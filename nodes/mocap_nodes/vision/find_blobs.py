"""Finds markers as patches of one colour (Zhuang, Pan and Xiao 2008, section 4.2.2.3).

Size and colour are measured before an opening by a three-pixel L, and the centre after it. Beyond the book, patches
that touch stay apart when their hues differ, and a ball's centre can come from its outline.
"""

from typing import Annotated, ClassVar, Literal

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Blobs, Image, Mask
from mocap_core.arrays import Floats, Ints, Pixels, kernel

Labels = NDArray[np.int32]

_HUE_STEPS = 256
_CIRCLE_ROUNDS = 4
_RIM_PIXELS = 0.5
_RADIUS_PER_BOX_SIDE = 0.8
"""A circle larger than this, over the longer side of its blob, rests on too short an arc."""


class FindBlobs(Node):
    """Find coloured or bright markers in a picture, to a fraction of a pixel."""

    heavy: ClassVar[bool] = True

    look_for: Literal["colour", "brightness"] = Field("colour", description="What sets the markers apart.")
    threshold: int = Field(
        100,
        ge=0,
        le=255,
        description="Grey levels. For colour, the least lead of a pixel's strongest channel over its weakest. For "
        "brightness, the least level of its strongest channel: with 0, each piece of the mask is a blob.",
    )
    hue_range: float = Field(20, ge=2, le=180, description="Degrees by which hue may vary within a coloured blob.")
    smallest: int = Field(12, ge=3, le=10**8, description="The least area of a blob, in square pixels.")
    largest: int = Field(20_000, ge=3, le=10**8, description="The greatest area of a blob, in square pixels.")
    centre: Literal["centroid", "circle"] = Field(
        "centroid", description="A circle fitted to the outline finds a ball's centre even when part of it is hidden."
    )

    def open(self) -> None:
        if self.smallest > self.largest:
            raise InputError(f"No blob can be at least {self.smallest} and at most {self.largest}. Raise 'largest'.")

    def process(self, image: Image, mask: Annotated[Mask | None, "Look only here."] = None) -> Blobs:
        height, width = image.pixels.shape[:2]
        if mask is not None and mask.pixels.shape != (height, width):
            size = f"{mask.pixels.shape[1]}x{mask.pixels.shape[0]}"
            raise InputError(f"The picture is {width}x{height}, but its mask is {size}. Link the same camera's mask.")
        left, top, width, height = cv2.boundingRect(mask.pixels.view(np.uint8)) if mask else (0, 0, width, height)
        window = np.s_[top : top + max(1, height), left : left + max(1, width)]
        # A blank border spares the kernel every test of bounds.
        pixels = np.asarray(cv2.copyMakeBorder(image.pixels[window], 1, 1, 1, 1, cv2.BORDER_CONSTANT), np.uint8)
        allowed = np.zeros(pixels.shape[:2], bool)
        allowed[1:-1, 1:-1] = mask.pixels[window] if mask else True
        red, green, blue = cv2.split(pixels)
        strength = cv2.max(cv2.max(red, green), blue)
        if self.look_for == "colour":
            strength = cv2.subtract(strength, cv2.min(cv2.min(red, green), blue))
        places = np.flatnonzero(allowed & (strength >= self.threshold))
        hue_range = self.hue_range if self.look_for == "colour" else 180
        labels = label_patches(pixels, places[np.argsort(255 - strength.ravel()[places], kind="stable")], hue_range)
        blobs = measure_patches(pixels, labels, places, (self.smallest, self.largest), self.centre == "circle")
        corner = (left - 1, top - 1)
        return blobs.replace(positions=blobs.positions + corner, boxes=blobs.boxes + np.array([*corner, 0, 0]))


def label_patches(pixels: Pixels, places: Ints, hue_range: float) -> Labels:
    """Number the connected patches among some pixels from 1, and give the rest 0.

    `places` are flat indices, none on the border. Each patch takes its hue from the first of its pixels among them.
    """
    labels = np.zeros(pixels.shape[:2], np.int32)
    if len(places):
        hues = np.full(labels.size, -1, np.int16)
        hues[places] = cv2.cvtColor(pixels.reshape(1, -1, 3).take(places, axis=1), cv2.COLOR_RGB2HSV_FULL)[0, :, 0]
        _flood(hues, places, pixels.shape[1], hue_range * _HUE_STEPS / 360, np.empty_like(places), labels.ravel())
    return labels


def measure_patches(pixels: Pixels, labels: Labels, places: Ints, sizes: tuple[int, int], circles: bool) -> Blobs:
    """Describe the patches whose areas lie within `sizes`. `places` are the flat indices of all labelled pixels."""
    flat, width = labels.ravel(), labels.shape[1]
    owners = flat[places]
    areas = np.bincount(owners, minlength=1)
    sums = np.column_stack([np.bincount(owners, levels, 1) for levels in pixels.reshape(-1, 3).take(places, axis=0).T])
    corners = places[(flat[places - 1] == owners) & (flat[places - width] == owners)]
    opened = np.zeros(len(flat), bool)
    opened[corners] = opened[corners - 1] = opened[corners - width] = True
    kept = places[opened[places] & ((areas >= sizes[0]) & (areas <= sizes[1]))[owners]]
    kept = kept[np.argsort(flat[kept], kind="stable")]
    chosen, starts, counts = np.unique(flat[kept], return_index=True, return_counts=True)
    points = np.column_stack([kept % width, kept // width])
    centres = np.add.reduceat(points, starts) / counts[:, np.newaxis]
    low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    if circles and len(chosen):
        hulls = [
            np.asarray(cv2.convexHull(patch), np.int32)[:, 0] for patch in np.split(points.astype(np.int32), starts[1:])
        ]
        fitted, radii = fit_circles(hulls)
        sound = radii <= _RADIUS_PER_BOX_SIDE * (high - low + 1).max(axis=1)
        centres[sound] = fitted[sound]
    return Blobs(
        positions=centres,
        areas=areas[chosen].astype(float),
        colours=sums[chosen] / areas[chosen, np.newaxis],
        boxes=np.hstack([low, high - low + 1]),
    )


def fit_circles(outlines: list[NDArray[np.int32]]) -> tuple[Floats, Floats]:
    """Return the centres and radii of least-squares circles through outlines (point, 2), each not a straight line.

    What hides part of a ball cuts a straight or hollow edge, so the corners of the convex hull lie on the true rim.
    """
    counts = np.array([len(outline) for outline in outlines])
    starts, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    origins = np.array([outline[0] for outline in outlines], dtype=float)
    points = np.concatenate(outlines) - origins[owners]
    terms = np.column_stack([2 * points, np.ones(len(points)), np.vecdot(points, points)])
    products, weights = terms[:, :3, np.newaxis] * terms[:, np.newaxis], np.ones(len(points))
    for _ in range(_CIRCLE_ROUNDS):
        normal = np.add.reduceat(weights[:, np.newaxis, np.newaxis] * products, starts)
        solved = np.linalg.solve(normal[..., :3], normal[..., 3:])[..., 0]
        centres = solved[:, :2]
        radii = np.sqrt(solved[:, 2] + np.vecdot(centres, centres))
        # The few corners that lie on a cut edge are inside the circle, and lose their say.
        inside = np.maximum(radii[owners] - np.hypot(*(points - centres[owners]).T), 0)
        weights = 1 / (1 + (inside / _RIM_PIXELS) ** 4)
    return origins + centres, radii


@kernel
def _flood(hues: NDArray[np.int16], seeds: Ints, width: int, hue_range: float, waiting: Ints, labels: Labels) -> None:
    count = 0
    for seed in seeds:
        if labels[seed]:
            continue
        count += 1
        labels[seed], waiting[0], pending = count, seed, 1
        while pending:
            pending -= 1
            place = waiting[pending]
            for neighbour in (place - 1, place + 1, place - width, place + width):
                apart = abs(hues[neighbour] - hues[seed])
                alike = apart <= hue_range or _HUE_STEPS - apart <= hue_range
                if hues[neighbour] >= 0 and not labels[neighbour] and alike:
                    labels[neighbour], waiting[pending] = count, neighbour
                    pending += 1
