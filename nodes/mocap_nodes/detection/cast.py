"""Tells the performer from bystanders, by where each can have got to and by the colours of their head and clothes.

Colours alone fail in haze or changing light. So bystanders are noted while the performer is still in sight, and a
person who turns up after a loss must be more like the performer than like any of them.
"""

import math

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_core.body import SIDES
from mocap_nodes.detection.body_networks import NAMES, Sighting

# Differences of colour are in CIELAB units, as the root mean square over the parts.
SAME_COLOURS = 16.0
FOLLOWED_COLOURS = 24.0  # Someone who was there a frame ago gets more benefit of the doubt.
LIGHTNESS_WEIGHT = 0.5  # Shade changes lightness more than hue.
LEARNING_SECONDS = 0.7
LEAST_CONFIDENCE = 0.3
# How far a person can go, in sides of their crop, which is about 2.4 m.
REACH_AT_ONCE = 0.5
REACH_A_SECOND = 2.0
ABSENCE_WEIGHT = 0.4
MOST_BYSTANDERS = 12

_PARTS = (
    (("left_ear", "right_ear"), ("nose", "left_ear"), ("nose", "right_ear")),
    (("left_shoulder", "right_hip"), ("right_shoulder", "left_hip")),
    (("left_shoulder", "right_hip"), ("right_shoulder", "left_hip")),  # The torso is largest, so it counts twice.
    *(
        tuple((f"{side}_{start}", f"{side}_{end}") for side in SIDES)
        for start, end in (("shoulder", "elbow"), ("hip", "knee"), ("knee", "ankle"))
    ),
)
_ENDS = [np.array([[NAMES.index(name) for name in line] for line in part]) for part in _PARTS]
_ALONG = np.linspace(0.15, 0.85, 12)[:, None, None]


class Person:
    """Where someone was last seen, and what they have looked like of late."""

    def __init__(self, pixels: Pixels, sighting: Sighting, time: float) -> None:
        self.colours, self.crop, self.time = _colours_of(pixels, sighting), sighting.next_crop, time

    def colour_gap(self, other: "Person") -> float:
        """Return how much their colours differ. With nothing to compare, not at all."""
        squares = np.sum((other.colours - self.colours) ** 2, axis=1)
        return math.sqrt(np.nanmean(squares)) if np.isfinite(squares).any() else 0.0

    def strain(self, later: "Person") -> float:
        """Return the way to a later sighting, as a share of how far this person could have gone."""
        return math.dist(later.crop.centre, self.crop.centre) / (self.crop.side * self._reach(later))

    def doubt(self, later: "Person") -> float:
        """Return how unlike this person a later sighting is. Above 1, it is someone else."""
        return math.hypot(self.colour_gap(later) / SAME_COLOURS, self.strain(later) ** 2)

    def surprise(self, later: "Person") -> float:
        """Return the doubt in a form that compares people: someone long unseen could be anywhere, so hardly here."""
        return self.doubt(later) ** 2 + ABSENCE_WEIGHT * math.log(self._reach(later))

    def _reach(self, later: "Person") -> float:
        return REACH_AT_ONCE + REACH_A_SECOND * (later.time - self.time)

    def update(self, later: "Person") -> None:
        """Take the later place, and move towards the later colours, so that changing light is followed."""
        share = 1 - math.exp((self.time - later.time) / LEARNING_SECONDS)
        blended = self.colours + share * (later.colours - self.colours)
        self.colours = np.where(np.isnan(blended), np.fmin(later.colours, self.colours), blended)
        self.crop, self.time = later.crop, later.time


class Cast:
    """The performer and the bystanders. Anyone not seen for `memory` seconds is forgotten."""

    def __init__(self, memory: float) -> None:
        self.performer: Person | None = None
        self._bystanders: list[Person] = []
        self._memory = memory

    def accept(self, seen: Person, followed: bool) -> bool:
        """Tell whether this is the performer. `followed` says that it is where they were in the picture before."""
        performer = self.performer
        if performer is None or seen.time - performer.time > self._memory:
            self.performer, self._bystanders = seen, []
            return True
        if followed:
            same = performer.colour_gap(seen) < FOLLOWED_COLOURS
        else:
            other = self._likeliest_bystander(seen)
            is_other = other is not None and other.surprise(seen) < performer.surprise(seen)
            same = performer.doubt(seen) < 1 and not is_other
            if is_other or performer.strain(seen) > 1:
                self.note_bystander(seen)
        if same:
            performer.update(seen)
        return same

    def note_bystander(self, seen: Person) -> None:
        """Remember someone who is not the performer."""
        if other := self._likeliest_bystander(seen):
            other.update(seen)
        else:
            self._bystanders = [seen, *self._bystanders][:MOST_BYSTANDERS]

    def _likeliest_bystander(self, seen: Person) -> Person | None:
        self._bystanders = [one for one in self._bystanders if seen.time - one.time <= self._memory]
        possible = (one for one in self._bystanders if one.doubt(seen) < 1)
        return min(possible, key=lambda one: one.surprise(seen), default=None)


def _colours_of(pixels: Pixels, sighting: Sighting) -> Floats:
    """Return each part's median colour, (part, 3). NaN for a part that is hidden or out of the picture."""
    colours = np.full((len(_PARTS), 3), np.nan)
    for colour, ends in zip(colours, _ENDS):
        lines = sighting.pixels[ends[sighting.confidence[ends].max(axis=1) >= LEAST_CONFIDENCE]]
        spots = (lines[:, 0] + _ALONG * (lines[:, 1] - lines[:, 0])).reshape(-1, 2).round().astype(np.int64)
        spots = spots[np.all((spots >= 0) & (spots < pixels.shape[1::-1]), axis=1)]
        if len(spots) >= len(_ALONG):
            colour[:] = np.median(pixels[spots[:, 1], spots[:, 0]], axis=0)
    lab = cv2.cvtColor(np.nan_to_num(colours / 255).astype(np.float32)[np.newaxis], cv2.COLOR_RGB2Lab)[0]
    return np.where(np.isnan(colours), np.nan, lab * np.array([LIGHTNESS_WEIGHT, 1, 1]))
