"""Keeps markers' identities by attribute quantification (Zhuang, Pan and Xiao 2008, section 4.2.2).

Brightness, position, speed and size each score `1 - difference / limit`. The weights of their sum change when markers
crowd each other, and a pair that breaks a limit or the body's layout is vetoed. Beyond the book, hue counts with
brightness, and a hidden marker is regained by its look within a circle that widens.
"""

from typing import NamedTuple

import numpy as np

from mocap_core import Blobs
from mocap_core.arrays import Bools, Floats, Ints
from mocap_nodes.tracking.matching import Assignment, assign, distances, hue_gaps, hues_of, interfere

# The book's weights for brightness, position, speed and size.
ALONE_WEIGHTS = (0.4, 0.1, 0.4, 0.1)
CROWDED_WEIGHTS = (0.2, 0.3, 0.5, 0.0)

COASTING_FRAMES = 5
"""For this long a hidden marker is expected to keep its velocity."""
FULL_AREA_DECAY = 0.99
"""The share of a marker's largest area that is remembered a frame later, as it may be moving away."""
MOST_STRETCH = 1.5
"""Two joined markers may be this many times further apart than they have ever been."""
BONE_PER_BODY = 0.4
"""They may always be this share of the whole body apart, since a bone may so far have been seen only end on."""


class Limits(NamedTuple):
    """The greatest changes from one frame to the next."""

    position: float = 40
    """Pixels."""
    speed: float = 20
    """Pixels a frame."""
    brightness: float = 40
    """Grey levels."""
    size: float = 0.5
    """A share of the larger area."""
    hue: float = 15
    """Degrees."""


class AttributeTracker:
    """The state of all markers in one camera."""

    def __init__(
        self, colours: Floats, starts: Floats, bones: Ints, limits: Limits, method: Assignment = "hungarian"
    ) -> None:
        """Each marker needs a colour (marker, 3) or a first position (marker, 2); the other may be NaN.

        `bones` (bone, 2) are the pairs of markers that the body holds together.
        """
        count = len(colours)
        self._limits, self._method, self._bones = limits, method, bones
        self._hues = hues_of(colours)
        self._has_hue = np.isfinite(colours[:, 0])
        self._brightness = np.nan_to_num(colours.max(axis=1))
        self._positions, self._velocities = starts.astype(float), np.zeros((count, 2))
        self._areas, self._full_areas, self._sizes = np.ones(count), np.zeros(count), np.zeros((count, 2))
        self._found = np.zeros(count, bool)
        self._age = np.ones(count)
        """Frames since each was last seen."""
        self._longest, self._extent = np.zeros(len(bones)), 0.0

    def step(self, blobs: Blobs) -> tuple[Floats, Floats]:
        """Return the markers' positions in the next frame, NaN if hidden, and the share of each that shows."""
        limits, age = self._limits, self._age[:, np.newaxis]
        expected = self._positions + self._velocities * np.minimum(age, COASTING_FRAMES)
        hues, brightness = hues_of(blobs.colours), blobs.colours.max(axis=1)
        hue = np.where(self._has_hue[:, np.newaxis], 1 - hue_gaps(self._hues, hues) / limits.hue, 1)
        light = 1 - np.abs(self._brightness[:, np.newaxis] - brightness) / limits.brightness
        position = 1 - distances(self._positions, blobs.positions) / (limits.position * age)
        speed = 1 - distances(expected, blobs.positions) / (limits.speed * age)
        areas = self._areas[:, np.newaxis]
        size = 1 - np.abs(areas - blobs.areas) / np.maximum(areas, blobs.areas) / limits.size
        described = self._has_hue | np.isfinite(self._positions[:, 0])
        plausible = (hue >= 0) & self._fits_body(blobs.positions) & described[:, np.newaxis]

        recent = self._found & (self._age <= COASTING_FRAMES)
        centres = blobs.boxes[:, :2] + (blobs.boxes[:, 2:] - 1) / 2
        touching = interfere(centres, blobs.boxes[:, 2:].astype(float)).any(axis=1)
        meeting = interfere(np.where(recent[:, np.newaxis], expected, np.nan), self._sizes)
        crowded = np.logical_or.outer(meeting.any(axis=1), touching)
        factors = np.stack([np.minimum(hue, light), position, speed, size], axis=-1)
        scores = np.where(crowded, factors @ CROWDED_WEIGHTS, factors @ ALONE_WEIGHTS)
        steady = (factors[..., :3] >= 0).all(axis=-1) & (crowded | (size >= 0))
        matches = np.full(len(expected), -1)
        self._match(matches, scores, plausible & steady & recent[:, np.newaxis])

        # A marker that is left over may have merged with another, and then shares the blob that it was heading into.
        inside = (2 * np.abs(expected[:, np.newaxis] - centres) <= blobs.boxes[:, 2:]).all(axis=2)
        merged = inside & plausible & (recent & (matches < 0))[:, np.newaxis]
        for marker in np.flatnonzero(merged.any(axis=1)):
            matches[marker] = np.argmax(np.where(merged[marker], speed[marker], -np.inf))

        if (matches < 0).any():
            # The rest are new or were hidden. Where no position is known, look decides, and then the larger blob.
            look = hue + 0.25 / (2 - light) + 0.5 * blobs.areas / blobs.areas.max(initial=1)
            known = self._found[:, np.newaxis] & np.isnan(self._hues)[:, np.newaxis]
            scores = np.where(np.isnan(position), look, np.where(self._found[:, np.newaxis], look, 0) + 4 / (2 - speed))
            self._match(matches, scores, plausible & ~(position < 0) & ~(known & (light < 0)))
        return self._update(blobs, matches, expected, crowded, hues)

    def _match(self, matches: Ints, scores: Floats, allowed: Bools) -> None:
        """Give free blobs to markers that have none."""
        free = np.ones(allowed.shape[1], bool)
        free[matches[matches >= 0]] = False
        markers, blobs = assign(scores, allowed & (matches < 0)[:, np.newaxis] & free, self._method)
        matches[markers] = blobs

    def _fits_body(self, places: Floats) -> Bools:
        """Return, for each marker and place, whether it is within reach of a joined marker that was just seen."""
        reach = np.maximum(MOST_STRETCH * self._longest, BONE_PER_BODY * self._extent) + self._limits.position
        markers, anchors = self._bones.ravel(), self._bones[:, ::-1].ravel()
        usable = (self._found & (self._age == 1))[anchors] & np.repeat(self._longest > 0, 2)
        near = distances(self._positions[anchors], places) <= np.repeat(reach, 2)[:, np.newaxis]
        joined = ((np.arange(len(self._age))[:, np.newaxis] == markers) & usable).astype(float)
        return (joined @ near > 0) | ~joined.any(axis=1, keepdims=True)

    def _update(
        self, blobs: Blobs, matches: Ints, expected: Floats, crowded: Bools, hues: Floats
    ) -> tuple[Floats, Floats]:
        seen = np.flatnonzero(matches >= 0)
        own = matches[seen]
        places = np.full(expected.shape, np.nan)
        places[seen] = blobs.positions[own]
        sharers = np.bincount(own)[own]
        for blob in np.unique(own[sharers > 1]):
            # Merged markers keep their expected places relative to each other, centred on their blob.
            group = matches == blob
            places[group] += expected[group] - np.average(expected[group], axis=0, weights=self._areas[group])

        single = seen[(sharers == 1) & self._found[seen]]
        age = self._age[single, np.newaxis]
        self._velocities[single] = (places[single] - self._positions[single]) / age * (age <= COASTING_FRAMES)
        alone = (sharers == 1) & (~crowded[seen, own] | ~self._found[seen])
        markers, sources = seen[alone], own[alone]
        self._areas[markers], self._sizes[markers] = blobs.areas[sources], blobs.boxes[sources, 2:]
        self._brightness[markers] = blobs.colours[sources].max(axis=1)
        new = ~self._has_hue[markers]
        self._hues[markers[new]], self._has_hue[markers] = hues[sources[new]], True
        self._full_areas[markers] = np.maximum(FULL_AREA_DECAY * self._full_areas[markers], blobs.areas[sources])

        self._positions[seen], self._found[seen] = places[seen], True
        self._age += self._found
        self._age[seen] = 1
        self._longest = np.fmax(self._longest, np.hypot(*(places[self._bones[:, 0]] - places[self._bones[:, 1]]).T))
        if len(seen):
            self._extent = max(self._extent, np.ptp(places[seen], axis=0).max())
        shown = np.zeros(len(places))
        shown[seen] = np.minimum(blobs.areas[own] / self._full_areas[seen], 1) / sharers
        return places, shown
