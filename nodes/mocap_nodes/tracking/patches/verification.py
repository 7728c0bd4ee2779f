"""Tests a tracker's results, by correlation with the last frame and in 3D (Zhuang, Pan and Xiao 2008, 4.2.3.4)."""

import itertools
from collections.abc import Sequence

import cv2
import numpy as np

from mocap_core.arrays import Pixels
from mocap_nodes.tracking.patches.colour import LEAST_SHARE, Singles, sample
from mocap_nodes.tracking.patches.patch import Patch
from mocap_nodes.tracking.patches.stereo import Stereo

LEAST_CORRELATION = 0.9
LOOK_STEP, LOOK_SAMPLES = 0.2, 8
"""A look reaches this many samples from the centre, this share of an axis apart: well past the marker's border,
without which a flat colour has no correlation."""
RETRY_SAMPLES = 10


class Verifier:
    """Remembers how each marker looked when it was last whole."""

    def __init__(self, stereo: Stereo | None) -> None:
        self._stereo = stereo
        self._looks: dict[Patch, Singles] = {}

    def verify(self, marker: int, patches: Sequence[Patch], pictures: Sequence[Pixels]) -> None:
        """Correct or reject what each view found of one marker."""
        passed = [
            patch.state == "whole" and self._correlates(pixels, patch) for patch, pixels in zip(patches, pictures)
        ]
        if self._stereo:
            _test_in_space(self._stereo, marker, patches, passed)
        for patch, pixels in zip(patches, pictures):
            if patch.state == "whole":
                self._looks[patch] = _look(pixels, patch, LOOK_SAMPLES)

    def _correlates(self, pixels: Pixels, patch: Patch) -> bool:
        """Tell whether a marker looks as it did. If it does only at a place nearby, move it there."""
        if (last := self._looks.get(patch)) is None:
            return False
        patch.score = float(cv2.matchTemplate(_look(pixels, patch, LOOK_SAMPLES), last, cv2.TM_CCOEFF_NORMED)[0, 0])
        if patch.score > LEAST_CORRELATION:
            return True
        around = _look(pixels, patch, LOOK_SAMPLES + RETRY_SAMPLES)
        # Correlation is blind to strength, and would match any faint square.
        coloured = around[LOOK_SAMPLES:-LOOK_SAMPLES, LOOK_SAMPLES:-LOOK_SAMPLES] > LEAST_SHARE
        _, best, _, place = cv2.minMaxLoc(cv2.matchTemplate(around, last, cv2.TM_CCOEFF_NORMED) * coloured)
        if best > LEAST_CORRELATION:
            patch.centre, patch.score = patch.centre + LOOK_STEP * (np.array(place) - RETRY_SAMPLES) @ patch.axes, best
        return best > LEAST_CORRELATION


def _look(pixels: Pixels, patch: Patch, samples: int) -> Singles:
    """Return the strength of a marker's colour on a grid that turns and stretches with its outline."""
    steps = LOOK_STEP * np.arange(-samples, samples + 1)[:, np.newaxis]
    return patch.shade.strength(sample(pixels, patch.centre + steps * patch.axes[0] + (steps * patch.axes[1])[:, None]))


def _test_in_space(stereo: Stereo, marker: int, patches: Sequence[Patch], passed: list[bool]) -> None:
    """Reject an incomplete find far from the predicted point, and the weaker of two that cannot be one point."""
    limit = stereo.leeway(marker)
    seen = [view for view, patch in enumerate(patches) if patch.state != "hidden"]
    vouched = set()
    for a, b in itertools.combinations(seen, 2):
        weak, strong = sorted((a, b), key=lambda view: (passed[view], min(patches[view].run, 5), patches[view].share))
        first, second = patches[strong], patches[weak]
        miss = stereo.off_line(strong, first.centre, weak, second.centre)
        if "hidden" in (first.state, second.state):
            continue
        if miss > stereo.gate(second) + (2 - first.share - second.share) * second.size / 4:
            second.lose()
            stereo.disagreements += 1
        elif first.state == "whole" and stereo.off_prediction(marker, strong, first.centre) > limit / 2:
            # The whole view shows that it was the prediction that failed.
            vouched.add(weak)
    for view in seen:
        patch = patches[view]
        if patch.state != "whole" and view not in vouched and stereo.off_prediction(marker, view, patch.centre) > limit:
            patch.lose()
