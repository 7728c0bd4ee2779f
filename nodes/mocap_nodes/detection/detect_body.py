"""One person's body points, followed from picture to picture."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import DirectoryPath, Field

from graph_engine import Node
from mocap_core import Image, Keypoints, Mask, Points
from mocap_nodes.detection.body_networks import NAMES, BodyNetworks, Sighting, points_inside
from mocap_nodes.detection.body_tracker import BodyTracker
from mocap_nodes.detection.cast import Cast, Person

GLANCE_SECONDS = 0.7
_BACKGROUND_LOGIT = -20.0


class Body(NamedTuple):
    """What the network sees. With nobody there, the points are NaN and the mask is empty."""

    keypoints: Keypoints
    points: Annotated[
        Points, "The network's own 3D guess, from between the hips: X right in the picture, Y up, Z towards the camera."
    ]
    mask: Annotated[Mask | None, "The person's pixels, if `mask` is on."]


class DetectBody(Node):
    """Find one person's body points in each picture with a neural network, and follow that person.

    It starts on the most prominent person. The networks are downloaded on first use.
    """

    heavy = True

    threshold: float = Field(0.5, gt=0, lt=1, description="How sure the networks must be that a person is there.")
    wait: float = Field(
        0, ge=0, description="Seconds to wait for a lost person to return, passing over bystanders. 0 takes anyone."
    )
    mask: bool = Field(False, description="Also give the person's mask.")
    models: DirectoryPath | None = Field(None, description="A folder with the network files, for use offline.")

    def open(self) -> None:
        self._tracker = BodyTracker(BodyNetworks(self.models, self.context.announce, self.threshold, mask=self.mask))
        self._cast = Cast(self.wait)
        self._glanced = -math.inf

    def process(self, image: Image, time: float = 0.0) -> Body:
        if self.wait:
            sighting = self._track_performer(image, time)
        else:
            sighting = self._tracker.track(image.pixels, image.quarter_turns, lambda *_: True)
        pixels, confidence = points_inside(sighting, image.pixels)
        return Body(
            Keypoints(names=NAMES, positions=pixels, confidence=confidence),
            Points(names=NAMES, positions=sighting.metres if sighting else np.full((len(NAMES), 3), np.nan)),
            _mask(image, sighting) if self.mask else None,
        )

    def _track_performer(self, image: Image, time: float) -> Sighting | None:
        cast, tracker, before = self._cast, self._tracker, self._cast.performer
        sighting = tracker.track(
            image.pixels,
            image.quarter_turns,
            lambda one, followed: cast.accept(Person(image.pixels, one, time), followed),
            before.crop if before else None,
        )
        if before and cast.performer is not before:
            self.context.warn(f"The performer was gone for over {self.wait:g} s, so whoever came next was followed.")
        if tracker.is_glancing or time - self._glanced >= GLANCE_SECONDS:
            self._glanced = time
            if other := tracker.glance(image.pixels, image.quarter_turns):
                cast.note_bystander(Person(image.pixels, other, time))
        return sighting


def _mask(image: Image, sighting: Sighting | None) -> Mask:
    if sighting is None or sighting.mask_logits is None:
        return Mask(pixels=np.zeros(image.pixels.shape[:2], dtype=bool))
    return Mask(pixels=sighting.crop.paste(sighting.mask_logits, image.pixels.shape, _BACKGROUND_LOGIT) > 0)
