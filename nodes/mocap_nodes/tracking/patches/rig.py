"""Steps the markers of all cameras through a frame: predict, find, correct, settle."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Literal

import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.patches.edge_tracker import EdgeTracker
from mocap_nodes.tracking.patches.epipolar_tracker import EpipolarTracker
from mocap_nodes.tracking.patches.hmm_tracker import HmmTracker
from mocap_nodes.tracking.patches.start import put_right
from mocap_nodes.tracking.patches.stereo import Stereo
from mocap_nodes.tracking.patches.template_tracker import TemplateTracker
from mocap_nodes.tracking.patches.view import Tracker, View

Method = Literal["templates", "hmm", "epipolar", "edges"]

FLASH_GAIN, MOST_FLASH_FRAMES = 1.2, 6
"""A picture that is suddenly this much brighter has false colours, and is passed over for at most this long."""
MOST_DISCORD, DISCORD_FRAMES = 0.1, 20
"""Cameras that disagree on this share of the markers for about this long are out of step, or badly calibrated."""

_TRACKERS: dict[Method, Callable[[list[View], Stereo | None], Tracker]] = {
    "templates": TemplateTracker,
    "hmm": HmmTracker,
    "epipolar": EpipolarTracker,
    "edges": lambda views, _: EdgeTracker(views),
}
_NO_PICTURE = np.zeros((1, 1, 3), np.uint8)


class Rig:
    """The views of one take, and the method that tracks them."""

    def __init__(self, views: dict[str, View], method: Method, stereo: Stereo | None) -> None:
        self.views, self._method = views, method
        self._stereo = None if method == "edges" else stereo
        self._tracker = _TRACKERS[method](list(views.values()), self._stereo)
        self._lights: dict[str, float] = {}
        self._flashed, self._discord = 0, 0.0
        self.parted = False
        """Whether the cameras disagreed so much that each is now tracked alone."""

    def step(self, pictures: Mapping[str, Pixels], frames: int, corrections: Iterable[tuple[str, int, Floats]]) -> None:
        """Take pictures that come some usual frames after the last. A correction is a camera, a marker and a place."""
        views = list(self.views.values())
        for view in views:
            view.predict(frames)
        if self._stereo:
            self._stereo.predict(frames)
        if self._is_flash(pictures):
            for patch in (patch for view in views for patch in view.patches):
                patch.lose()
        else:
            self._tracker.step([pictures.get(lane, _NO_PICTURE) for lane in self.views])
        for lane, marker, place in corrections:
            put_right(pictures[lane], self.views[lane].patches, marker, place)
        if self._stereo:
            self._settle_in_space(self._stereo, views)
        for view in views:
            view.settle()

    def _settle_in_space(self, stereo: Stereo, views: list[View]) -> None:
        for marker, patches in enumerate(zip(*(view.patches for view in views))):
            stereo.settle(marker, patches)
        share = stereo.disagreements / len(views[0].patches) / math.comb(len(views), 2)
        self._discord += (share - self._discord) / DISCORD_FRAMES
        if self._discord > MOST_DISCORD:
            self._stereo, self._tracker, self.parted = None, _TRACKERS[self._method](views, None), True

    def _is_flash(self, pictures: Mapping[str, Pixels]) -> bool:
        lights = {lane: float(pixels[::16, ::16].mean()) for lane, pixels in pictures.items()}
        bright = any(light > FLASH_GAIN * self._lights.get(lane, light) for lane, light in lights.items())
        self._flashed = self._flashed + 1 if bright and self._flashed < MOST_FLASH_FRAMES else 0
        self._lights = self._lights if self._flashed else lights
        return self._flashed > 0
