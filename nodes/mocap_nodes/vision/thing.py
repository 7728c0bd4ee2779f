"""What is known so far of one coloured thing: its colours, its size and its path."""

import math
from copy import deepcopy
from typing import Self

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.vision.colour_model import Bins, ColourModel
from mocap_nodes.vision.discs import Chances, Disc, find_patches, fit_ball, fit_patch

CANDIDATES = 3
SIZE_SLACK = 0.06
"""How much a ball's radius changes in a frame, as a share of it."""
UNKNOWN_SIZE_SLACK = 0.3
NEAR_RADII = 2.5
"""A thing is near when it is within this of where it was heading, and half its last step more."""
NEAR_FRAMES = 5
"""After this many frames unseen, no place is near."""
NEAR_SHARE = 0.25
"""The share of the least quality that is enough near by, where a hand may hide most of a ball."""
FAR_SHARE = 0.5
"""Far off, a find needs this share of the best quality of late, and its own quality counts for only this share."""
BEST_DECAY = 0.99
CLEAR_QUALITY = 0.35
DOUBTFUL_FRAMES = 30
"""Until a clear view, but for no longer than this, the rough colour is tried too: the first find may be wrong."""
SETTLING_ROUNDS = 2
LEAST_LIKENESS = 0.3
"""A first find loses quality if it is on average less like the rough colour than this."""


class Thing:
    """Looks for one thing in each picture, and learns from where it is found."""

    def __init__(self, colour: Floats, place: tuple[float, float] | None, ball: bool) -> None:
        self.colour = colour
        self._model, self._ball = ColourModel(colour), ball
        self._place, self._step = np.array(place or (np.nan, np.nan), float), np.zeros(2)
        self._radius = math.nan
        self._best, self._unseen, self._doubts = 0.0, 0, DOUBTFUL_FRAMES

    def search(self, pixels: Pixels, bins: Bins, radii: tuple[float, float], least: float) -> list[tuple[float, Disc]]:
        """Return the discs that may be the thing, each with how far to trust it. `least` is a first find's quality."""
        known = not math.isnan(self._radius)
        discs = self._follow(pixels, self._model.chances(bins), radii) if known else []
        if not known or self._doubts:
            rough = self._model.rough_chances(bins)
            fresh = [self._first_fit(pixels, bins, rough, start, least) for start in self._starts(rough, radii, 3)]
            discs += [disc for disc in fresh if not known or disc.quality >= CLEAR_QUALITY]
        offers = []
        for disc in discs:
            if any(_is_spot_on(disc, other) for other in discs):
                continue
            enough = NEAR_SHARE * least if self._is_near(disc) else max(least, FAR_SHARE * self._best)
            if disc.quality >= enough and 0.8 * radii[0] <= disc.radius <= 1.2 * radii[1]:
                offers.append((disc.quality * self._trust(disc), disc))
        return offers

    def update(self, bins: Bins, disc: Disc | None) -> None:
        """Note where the thing was found, or that it was not."""
        self._best = max(BEST_DECAY * self._best, disc.quality if disc else 0.0)
        if disc is None:
            self._unseen += 1
            return
        if self._doubts and disc.quality >= CLEAR_QUALITY and not self._is_near(disc):
            self._model = self._model.afresh()
        self._doubts = 0 if disc.quality >= CLEAR_QUALITY else max(self._doubts - 1, 0)
        followed = not self._unseen and not math.isnan(self._radius)
        self._step = disc.centre - self._place if followed else np.zeros(2)
        self._place, self._radius, self._unseen = disc.centre, disc.radius, 0
        self._model.learn(bins, disc.centre, disc.radius, disc.quality**2)

    def reversed(self) -> Self:
        """Return a copy that goes back through the pictures, starting with the latest."""
        other = deepcopy(self)
        other._place, other._step = self._place + self._step, -self._step
        return other

    def _starts(self, chances: Chances, radii: tuple[float, float], effort: int) -> list[Disc]:
        """Return the most promising patches that lie apart, the best first."""
        starts: list[Disc] = []
        for patch in sorted(find_patches(chances, radii, 2 * CANDIDATES), key=self._promise, reverse=True):
            if all(math.dist(patch.centre, own.centre) > own.radius for own in starts):
                starts.append(patch)
                if len(starts) == effort * CANDIDATES:
                    break
        return starts

    def _follow(self, pixels: Pixels, chances: Chances, radii: tuple[float, float]) -> list[Disc]:
        starts = self._starts(chances, radii, 1)
        if self._unseen < NEAR_FRAMES:
            starts.append(Disc(self._place + self._step, self._radius, 0.0))
        discs = [self._fit(pixels, chances, start) for start in starts]
        if self._ball and discs and discs[0].quality < CLEAR_QUALITY:
            # The known size may be wrong, if the ball has only been seen in a hand. A clear view overrules it.
            free = fit_ball(pixels, chances, starts[0], UNKNOWN_SIZE_SLACK)
            discs += [free] * (free.quality >= max(CLEAR_QUALITY, 1.25 * discs[0].quality))
        return discs

    def _fit(self, pixels: Pixels, chances: Chances, start: Disc) -> Disc:
        if not self._ball:
            return fit_patch(chances, start)
        slack = SIZE_SLACK * math.sqrt(1 + self._unseen)
        alike = self._is_near(start) or 0.7 < start.radius / self._radius < 1.4
        if alike and slack < UNKNOWN_SIZE_SLACK:
            return fit_ball(pixels, chances, start._replace(radius=self._radius), slack)
        return fit_ball(pixels, chances, start, UNKNOWN_SIZE_SLACK)

    def _first_fit(self, pixels: Pixels, bins: Bins, rough: Chances, start: Disc, least: float) -> Disc:
        """Fit by the rough colour, and then by the find's own colours, since the first may suit only its lit side."""
        disc = fit_ball(pixels, rough, start, UNKNOWN_SIZE_SLACK) if self._ball else fit_patch(rough, start)
        for _ in range(SETTLING_ROUNDS):
            if disc.quality < NEAR_SHARE * least:
                break
            model = self._model.afresh()
            model.learn(bins, disc.centre, disc.radius, 1.0)
            own = model.chances(bins)
            disc = fit_ball(pixels, own, disc, UNKNOWN_SIZE_SLACK) if self._ball else fit_patch(own, disc)
        side = max(1, int(1.4 * disc.radius))
        likeness = float(cv2.getRectSubPix(rough, (side, side), disc.centre.tolist()).mean())
        return disc._replace(quality=disc.quality * min(1.0, likeness / LEAST_LIKENESS))

    def _promise(self, patch: Disc) -> float:
        odd = 0.0 if math.isnan(self._radius) else math.log(patch.radius / self._radius)
        return patch.quality * self._trust(patch) / (1 + 2 * odd**2)

    def _trust(self, disc: Disc) -> float:
        return 1 - (1 - FAR_SHARE) * self._miss(disc)

    def _is_near(self, disc: Disc) -> bool:
        return self._miss(disc) < 1

    def _miss(self, disc: Disc) -> float:
        """Return how far a disc is from where the thing was heading: 1 at the edge of what is near, and beyond."""
        if self._unseen >= NEAR_FRAMES or np.isnan(self._place[0]):
            return 1.0
        radius = disc.radius if math.isnan(self._radius) else self._radius
        reach = (NEAR_RADII * radius + math.hypot(*self._step) / 2) * math.sqrt(1 + self._unseen)
        return min(math.dist(disc.centre, self._place + self._step) / reach, 1.0)


def _is_spot_on(disc: Disc, other: Disc) -> bool:
    """Tell whether a disc is only a highlight or a mark on another, which is often the rounder of the two."""
    within = other.radius > max(2 * disc.radius, math.dist(disc.centre, other.centre))
    return within and other.quality > disc.quality / 3
