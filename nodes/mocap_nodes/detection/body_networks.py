"""Body points from BlazePose (Bazarevsky, Grishchenko, Raveendran, Zhu, Zhang and Grundmann 2020).

One network finds a person. A second places the points in a square crop, and says where the next frame's crop lies.
So the first runs only until someone is found, and the same person is followed from then on.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from mocap_core.arrays import Floats, Pixels
from mocap_core.networks import Network, read_model
from mocap_core.pruning import prune
from mocap_nodes.detection.crop import Crop

_PAIRED = {"eye": (2, 5), "ear": (7, 8), "shoulder": (11, 12), "elbow": (13, 14), "wrist": (15, 16)}
_PAIRED |= {"pinky": (17, 18), "index": (19, 20), "thumb": (21, 22), "hip": (23, 24), "knee": (25, 26)}
_PAIRED |= {"ankle": (27, 28), "heel": (29, 30), "toe": (31, 32)}
_ROWS = {"nose": 0} | {f"{side}_{part}": row for part in _PAIRED for side, row in zip(("left", "right"), _PAIRED[part])}
NAMES = tuple(_ROWS)

PLACER_OUTPUTS = ("Identity", "Identity_1", "Identity_3", "Identity_4")
"""Points, presence, heatmaps and 3D points."""
FINDER_PIXELS = 224
CROP_PIXELS = 256
CROP_OVER_RADIUS = 2.5
HEATMAP_REACH = 3
SETTLING_PASSES = 2  # The finder's crop is rough, so a newly found person is cropped again from their own points.
APART_CROPS = 0.3
"""Two crops whose middles are this share of a side apart hold different people."""


class Sighting(NamedTuple):
    """What the second network makes of one crop. The arrays have a row for each of `NAMES`."""

    pixels: Floats
    confidence: Floats
    metres: Floats
    """From between the hips, in the axes of `Crop.to_view`."""
    crop: Crop
    next_crop: Crop
    mask_logits: NDArray[np.float32] | None


class BodyNetworks:
    """The two networks."""

    def __init__(
        self, folder: Path | None, announce: Callable[[str], None], threshold: float, *, mask: bool = False
    ) -> None:
        self._threshold = threshold
        self._outputs = PLACER_OUTPUTS + ("Identity_2",) * mask
        self._finder = Network(read_model("pose_detection.tflite", folder, announce))
        # The mask takes a third of the network's time.
        self._placer = Network(prune(read_model("pose_landmark_full.tflite", folder, announce), self._outputs))

    def find(self, pixels: Pixels, region: Crop) -> list[Crop]:
        """Return a crop for each person in a region, the most prominent first."""
        picture = region.cut(pixels, FINDER_PIXELS).astype(np.float32) / np.float32(127.5) - np.float32(1)
        boxes, logits = self._finder(picture, "Identity", "Identity_1")
        scores = expit(logits[:, 0].astype(np.float64))
        likely = scores >= self._threshold
        scores, boxes = scores[likely], boxes[likely] / FINDER_PIXELS
        faces = boxes[:, :2] + _ANCHORS[likely]
        marks = region.to_picture(boxes[:, 4:8].reshape(-1, 2, 2) + _ANCHORS[likely, np.newaxis])
        people = []
        while scores.any():
            best = scores.argmax()
            same = np.linalg.norm(faces - faces[best], axis=1) <= abs(boxes[best, 2]) / 2
            crop = _crop_around(*np.average(marks[same], axis=0, weights=scores[same]))
            people.append((scores[best] * crop.side, crop))
            scores[same] = 0
        return [crop for _, crop in sorted(people, key=lambda person: -person[0])]

    def place(self, pixels: Pixels, crop: Crop) -> Sighting | None:
        """Return the person in a crop, if there is one."""
        raw, presence, heatmaps, metres, *mask = self._placer(crop.network_input(pixels, CROP_PIXELS), *self._outputs)
        if not presence[0] >= self._threshold:
            return None
        raw = raw.reshape(-1, 5).astype(np.float64)
        points = crop.to_picture(_refine(raw[:, :2] / CROP_PIXELS, heatmaps))
        rows = list(_ROWS.values())
        metres = crop.to_view(metres.reshape(-1, 3)[rows])
        next_crop = _crop_around(points[33], points[34])
        return Sighting(points[rows], expit(raw[rows, 3]), metres, crop, next_crop, mask[0] if mask else None)

    def settle(self, pixels: Pixels, crop: Crop) -> Sighting | None:
        """Return the person in a rough crop, if there is one."""
        sighting = self.place(pixels, crop)
        for _ in range(SETTLING_PASSES):
            sighting = sighting and self.place(pixels, sighting.next_crop)
        return sighting


def regions_of(pixels: Pixels, quarter_turns: int) -> list[Crop]:
    """Return the whole picture, and then parts in which smaller people can be found, the middle one first."""
    size = np.array(pixels.shape[1::-1], dtype=np.float64)
    angle = -quarter_turns * math.pi / 2
    side = max(size.max() / 2, min(size.min(), 0.6 * size.max()))
    steps = [np.linspace(side / 2, length - side / 2, 3) if length > side else [length / 2] for length in size]
    parts = [Crop(np.array([x, y]), side, angle) for x in steps[0] for y in steps[1]]
    middle = len(parts) // 2
    return [Crop(size / 2, size.max(), angle), *parts[middle:], *parts[:middle]]


def points_inside(sighting: Sighting | None, pixels: Pixels) -> tuple[Floats, Floats]:
    """Return positions and confidence, without the network's guesses at points beyond the picture's edge."""
    if sighting is None:
        return np.full((len(NAMES), 2), np.nan), np.zeros(len(NAMES))
    inside = np.all((sighting.pixels >= 0) & (sighting.pixels < pixels.shape[1::-1]), axis=1)
    return np.where(inside[:, None], sighting.pixels, np.nan), sighting.confidence * inside


def _crop_around(hips: Floats, above_head: Floats) -> Crop:
    """Return the crop that the networks describe by two points."""
    return Crop.along(hips, CROP_OVER_RADIUS * math.hypot(*(above_head - hips)), above_head - hips)


def _refine(points: Floats, heatmaps: Floats) -> Floats:
    """Move points (point, 2), from 0 to 1, to the centre of their heat, where the heatmap (y, x, point) is sure."""
    size = len(heatmaps)
    cells = (points * size).astype(np.int64)[:, :, None] + np.arange(-HEATMAP_REACH, HEATMAP_REACH + 1)
    inside = (cells >= 0) & (cells < size)
    columns, rows = np.clip(cells, 0, size - 1).swapaxes(0, 1)
    heat = expit(heatmaps[rows[:, :, None], columns[:, None, :], np.arange(len(points))[:, None, None]])
    heat = heat * (inside[:, 1, :, None] & inside[:, 0, None, :])
    total = np.maximum(heat.sum(axis=(1, 2)), 1e-9)[:, None]
    centres = np.column_stack([(heat.sum(axis=1) * columns).sum(axis=1), (heat.sum(axis=2) * rows).sum(axis=1)])
    return np.where(heat.max(axis=(1, 2))[:, None] >= 0.5, centres / total / size, points)


def _anchors() -> Floats:
    """Return the centre of each of the finder's outputs, from 0 to 1."""
    grids = []
    for stride, per_cell in ((8, 2), (16, 2), (32, 6)):
        centres = (np.arange(FINDER_PIXELS // stride) + 0.5) * stride / FINDER_PIXELS
        grids.append(np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2).repeat(per_cell, axis=0))
    return np.concatenate(grids)


_ANCHORS = _anchors()
