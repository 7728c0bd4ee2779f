"""Follows coloured patches through the pictures of one or more cameras, by any of four methods."""

import math
from collections.abc import Collection
from typing import Annotated, NamedTuple

import cv2
import numpy as np
from pydantic import Field, StringConstraints

from graph_engine import Each, InputError, Node
from graph_engine.errors import suggest
from mocap_core import Camera, Image, Keypoints
from mocap_core.arrays import Floats
from mocap_core.suit import SUIT
from mocap_nodes.tracking.patches.colour import LEAST_CHROMA, chroma_of
from mocap_nodes.tracking.patches.rig import Method, Rig
from mocap_nodes.tracking.patches.start import colour_at, label_markers
from mocap_nodes.tracking.patches.stereo import Stereo
from mocap_nodes.tracking.patches.types import Clicks, Patches
from mocap_nodes.tracking.patches.view import View

RETRY_FRAMES = 5
"""Until the markers are found, one frame in this many is searched."""


class Tracked(NamedTuple):
    keypoints: Annotated[Each[Keypoints], "The markers' centres, NaN where hidden. Confidence is the share that shows."]
    patches: Annotated[Each[Patches], "Their outlines, and the stage or the class by which each was found."]


class _Click(NamedTuple):
    lane: str
    marker: str
    time: float
    place: Floats


class TrackPatches(Node):
    """Follow coloured patches on a suit, or coloured balls, through overlaps and occlusions.

    The markers are named in the first frame by clicks, or by their colours on a person who stands facing the cameras.
    """

    heavy = True

    method: Method = Field(
        "templates",
        description="`templates` completes covered and overlapping patches. `hmm` adds labelling for patches of one "
        "colour. `epipolar` takes centroids that agree between cameras. `edges` fits outlines in each camera alone.",
    )
    colours: dict[str, Annotated[str, StringConstraints(pattern="^#[0-9a-fA-F]{6}$")]] = Field(
        {},
        description="Markers' colours by name, as #rrggbb. Empty takes the markers that are clicked in the first "
        "frame, or with no such clicks the standard suit.",
    )
    reach: float = Field(30, ge=2, le=1000, description="Pixels from its prediction within which a marker is sought.")
    epipolar_gate: float | None = Field(
        3, gt=0, description="Pixels by which two cameras may disagree on a still marker. Unset tracks each alone."
    )
    denoise: bool = Field(True, description="Pass the pictures through a 3x3 median first.")

    def open(self) -> None:
        self._colours = {name: _rgb(colour) for name, colour in self.colours.items()}
        for name in (name for name, colour in self._colours.items() if chroma_of(colour) < LEAST_CHROMA):
            raise InputError(f"'{name}' is grey. Give it a colour, or use tracking.track_markers for white markers.")
        self._names: tuple[str, ...] = ()
        self._clicks: list[_Click] = []
        self._rig: Rig | None = None
        self._unlabelled: list[str] = []
        self._ever_seen: set[str] = set()
        self._frames, self._time, self._step = 0, math.nan, math.nan

    def process(
        self,
        images: Annotated[Each[Image], "Each camera's picture of one instant."],
        time: float,
        cameras: Annotated[Each[Camera] | None, "With two or more, the views check and rescue each other."] = None,
        clicks: Annotated[Clicks | None, "First labels and corrections."] = None,
    ) -> Tracked:
        if self.denoise:
            images = Each({lane: own.replace(pixels=cv2.medianBlur(own.pixels, 3)) for lane, own in images.items()})
        if not self._names:
            self._clicks = _in_lanes(clicks, {*images, *(cameras or ())} if len(images) > 1 else images)
            self._name_markers(images)
        if self._frames % RETRY_FRAMES == 0 and images.keys() - (self._rig.views if self._rig else ()):
            self._rig = self._begin(images, cameras) or self._rig
        elapsed, self._time, self._frames = time - self._time, time, self._frames + 1
        frames = max(round(elapsed / self._step), 1) if elapsed / self._step > 0 else 1
        self._step = float(np.nanmean([self._step, elapsed / frames])) if elapsed > 0 else self._step
        views = self._rig.views if self._rig else {}
        if self._rig:
            until = time + (self._step / 2 if self._step > 0 else 1e-3)
            due = [click for click in self._clicks if click.time <= until and click.lane in images.keys() & views]
            self._clicks = [click for click in self._clicks if not click.time <= until]
            corrections = [(click.lane, self._names.index(click.marker), click.place) for click in due]
            self._rig.step({lane: image.pixels for lane, image in images.items()}, frames, corrections)
        self._ever_seen |= {patch.name for view in views.values() for patch in view.patches if not patch.unseen}
        found = {lane: _describe(self._names, views.get(lane)) for lane in images}
        return Tracked(
            Each({lane: own[0] for lane, own in found.items()}), Each({lane: own[1] for lane, own in found.items()})
        )

    def finish(self) -> None:
        if not self._frames:
            raise InputError("No frame came from all cameras at once. Align them with sync.align_frames first.")
        if self._unlabelled:
            message = (
                f"Fewer than half of the markers were found in {', '.join(self._unlabelled)}. Start the take standing "
                "and facing the cameras, and check the markers' colours, or click them in the first frame."
            )
            if not self._rig:
                raise InputError(message)
            self.context.warn(message)
        if unseen := [name for name in self._names if name not in self._ever_seen]:
            self.context.warn(f"These markers were never seen: {', '.join(unseen)}. Click them where they show.")
        if late := [click for click in self._clicks if click.time > self._time]:
            self.context.warn(f"The correction of '{late[0].marker}' comes after the end of the take. Check its time.")
        if self._rig and self._rig.parted:
            self.context.warn(
                "The cameras disagreed on where the markers were, so each was tracked alone. Check their "
                "synchronisation and calibration, or raise epipolar_gate."
            )

    def _name_markers(self, images: Each[Image]) -> None:
        """Settle which markers there are, and their colours."""
        for lane, name, time, place in self._clicks:
            if math.isnan(time) and name not in self._colours and lane in images:
                if (colour := colour_at(images[lane].pixels, place)) is None:
                    raise InputError(
                        f"The click on '{name}' at {place[0]:g}, {place[1]:g} in {lane or 'the video'} is on grey, or "
                        "outside the picture. Click the middle of the marker in the first frame."
                    )
                self._colours[name] = colour
        self._colours = self._colours or {name: _rgb(marker.colour) for name, marker in SUIT.items()}
        self._names = tuple(self._colours)
        for name in (click.marker for click in self._clicks if click.marker not in self._names):
            raise InputError(f"A correction names '{name}', which is no marker. {suggest(name, self._names)}")

    def _begin(self, images: Each[Image], cameras: Each[Camera] | None) -> Rig | None:
        views = {}
        for lane, image in images.items():
            own = {click.marker: click.place for click in self._clicks if click.lane == lane and math.isnan(click.time)}
            if patches := label_markers(image, self._colours, own):
                views[lane] = View(patches, self.reach)
        self._unlabelled = [lane or "the video" for lane in images if lane not in views]
        if self._unlabelled:
            return None
        if not (cameras and len(views) > 1 and self.epipolar_gate):
            return Rig(views, self.method, None)
        for lane in views.keys() - cameras.keys():
            raise InputError(f"The calibration has no camera '{lane}'. {suggest(lane, cameras)}")
        return Rig(views, self.method, Stereo([cameras[lane] for lane in views], len(self._names), self.epipolar_gate))


def _in_lanes(clicks: Clicks | None, lanes: Collection[str]) -> list[_Click]:
    """Return each click with its lane. A single camera takes them whatever they call it."""
    if clicks is None:
        return []
    for camera in clicks.cameras:
        if camera not in lanes and (len(lanes) > 1 or len(set(clicks.cameras)) > 1):
            raise InputError(f"A click names the camera '{camera}', which is not here. {suggest(camera, lanes)}")
    named = [camera if camera in lanes else min(lanes) for camera in clicks.cameras]
    return list(map(_Click, named, clicks.markers, clicks.times.tolist(), clicks.positions))


def _describe(names: tuple[str, ...], view: View | None) -> tuple[Keypoints, Patches]:
    count, patches = len(names), view.patches if view else []
    places = np.array([patch.centre for patch in patches] or np.full((count, 2), np.nan))
    shares = np.array([patch.share for patch in patches] or np.zeros(count), dtype=float)
    outlines = Patches(
        names=names,
        positions=places,
        axes=np.array([patch.axes for patch in patches] or np.zeros((count, 2, 2))),
        states=tuple(patches[index].state if patches else "hidden" for index in range(count)),
        scores=np.array([patch.score for patch in patches] or np.full(count, np.nan), dtype=float),
    )
    seen = np.where(shares[:, np.newaxis] > 0, places, np.nan)
    return Keypoints(names=names, positions=seen, confidence=shares), outlines


def _rgb(colour: str) -> Floats:
    return np.array(list(bytes.fromhex(colour[1:])), dtype=float)
