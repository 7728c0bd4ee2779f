"""Body points from BlazePose (Bazarevsky, Grishchenko, Raveendran, Zhu, Zhang and Grundmann 2020).

One network finds a person. A second places the points in a square crop, and says where the next frame's crop lies.
So the first runs only until someone is found, and the same person is followed from then on.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np
from pydantic import DirectoryPath, Field
from scipy.special import expit

from graph_engine import Node
from mocap_core import Image, Keypoints
from mocap_core.arrays import Floats, Pixels
from mocap_core.networks import Network, read_model

_PAIRED = {"eye": (2, 5), "ear": (7, 8), "shoulder": (11, 12), "elbow": (13, 14), "wrist": (15, 16)}
_PAIRED |= {"pinky": (17, 18), "index": (19, 20), "thumb": (21, 22), "hip": (23, 24), "knee": (25, 26)}
_PAIRED |= {"ankle": (27, 28), "heel": (29, 30), "toe": (31, 32)}
_ROWS = {"nose": 0} | {f"{side}_{part}": row for part in _PAIRED for side, row in zip(("left", "right"), _PAIRED[part])}
NAMES = tuple(_ROWS)

FINDER_PIXELS = 224
CROP_PIXELS = 256
CROP_OVER_RADIUS = 2.5
HEATMAP_REACH = 3
SETTLING_PASSES = 2  # The finder's crop is rough, so a newly found person is cropped again from their own points.
MOST_CANDIDATES = 3


class DetectBody(Node):
    """Find one person's body points in each picture with a neural network, and follow that person.

    It starts on the most prominent person. The networks are downloaded on first use.
    """

    heavy = True

    threshold: float = Field(0.5, gt=0, lt=1, description="How sure the networks must be that a person is there.")
    models: DirectoryPath | None = Field(None, description="A folder with the network files, for use offline.")

    def open(self) -> None:
        finder, placer = (
            Network(read_model(name, self.models, self.context.announce))
            for name in ("pose_detection.tflite", "pose_landmark_full.tflite")
        )
        self._tracker = BodyTracker(finder, placer, self.threshold)

    def process(self, image: Image) -> Keypoints:
        positions, confidence = self._tracker.track(image.pixels, image.quarter_turns)
        return Keypoints(names=NAMES, positions=positions, confidence=confidence)


class Crop(NamedTuple):
    """A square of a picture."""

    centre: Floats
    side: float
    angle: float
    """Radians clockwise from the picture's up to the square's."""

    @classmethod
    def around(cls, hips: Floats, above_head: Floats) -> "Crop":
        """Return the crop that the networks describe by two points."""
        right, down = above_head - hips
        return cls(hips, CROP_OVER_RADIUS * math.hypot(right, down), math.atan2(right, -down))

    def to_picture(self, points: Floats) -> Floats:
        """Map points (..., 2) that run from 0 to 1 across the square to the picture's pixels."""
        cosine, sine = math.cos(self.angle), math.sin(self.angle)
        return self.centre + (points - 0.5) * self.side @ np.array([[cosine, sine], [-sine, cosine]])

    def cut(self, pixels: Pixels, size: int) -> Pixels:
        """Return the square at `size` pixels a side. Sampling it finer and averaging keeps aliasing out."""
        fine = size * (2 if self.side > 1.5 * size else 1)
        origin, right, down = self.to_picture((np.array([[0, 0], [1, 0], [0, 1]]) + 0.5) / fine)
        warp = np.column_stack([right - origin, down - origin, origin])
        square = cv2.warpAffine(pixels, warp, (fine, fine), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        return np.asarray(cv2.resize(square, (size, size), interpolation=cv2.INTER_AREA))


class _Sighting(NamedTuple):
    points: Floats
    confidence: Floats
    next_crop: Crop


class BodyTracker:
    """Follows one person through the pictures of one camera."""

    def __init__(self, finder: Network, placer: Network, threshold: float) -> None:
        self._finder = finder
        self._placer = placer
        self._threshold = threshold
        self._crop: Crop | None = None
        self._searches = 0

    def track(self, pixels: Pixels, quarter_turns: int = 0) -> tuple[Floats, Floats]:
        """Return the pixels (point, 2) and confidences (point,) of `NAMES`. NaN and 0 if nobody is there."""
        sighting = (self._crop and self._place(pixels, self._crop)) or self._search(pixels, quarter_turns)
        self._crop = sighting.next_crop if sighting else None
        if sighting is None:
            return np.full((len(NAMES), 2), np.nan), np.zeros(len(NAMES))
        # The network also guesses at points beyond the picture's edge.
        inside = np.all((sighting.points >= 0) & (sighting.points < pixels.shape[1::-1]), axis=1)
        return np.where(inside[:, None], sighting.points, np.nan), np.where(inside, sighting.confidence, 0.0)

    def _search(self, pixels: Pixels, quarter_turns: int) -> _Sighting | None:
        """Look at the whole picture, then more closely at one part, a different one each time."""
        size = np.array(pixels.shape[1::-1], dtype=np.float64)
        angle = -quarter_turns * math.pi / 2
        side = max(size.max() / 2, min(size.min(), 0.6 * size.max()))
        steps = [np.linspace(side / 2, length - side / 2, 3) if length > side else [length / 2] for length in size]
        parts = [Crop(np.array([x, y]), side, angle) for x in steps[0] for y in steps[1]]
        part = parts[(len(parts) // 2 + self._searches) % len(parts)]
        self._searches += 1
        for region in (Crop(size / 2, size.max(), angle), part):
            for crop in self._find(pixels, region):
                sighting = self._place(pixels, crop)
                for _ in range(SETTLING_PASSES):
                    sighting = sighting and self._place(pixels, sighting.next_crop)
                if sighting:
                    return sighting
        return None

    def _find(self, pixels: Pixels, region: Crop) -> list[Crop]:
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
            crop = Crop.around(*np.average(marks[same], axis=0, weights=scores[same]))
            people.append((scores[best] * crop.side, crop))
            scores[same] = 0
        return [crop for _, crop in sorted(people, key=lambda person: -person[0])][:MOST_CANDIDATES]

    def _place(self, pixels: Pixels, crop: Crop) -> _Sighting | None:
        picture = crop.cut(pixels, CROP_PIXELS).astype(np.float32) / np.float32(255)
        raw, presence, heatmaps = self._placer(picture, "Identity", "Identity_1", "Identity_3")
        if not presence[0] >= self._threshold:
            return None
        raw = raw.reshape(-1, 5).astype(np.float64)
        points = crop.to_picture(_refine(raw[:, :2] / CROP_PIXELS, heatmaps))
        rows = list(_ROWS.values())
        return _Sighting(points[rows], expit(raw[rows, 3]), Crop.around(points[33], points[34]))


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
