"""Finger points from MediaPipe Hands (Zhang, Bazarevsky, Vakunov, Tkachenka, Sung, Chang and Grundmann 2020).

The body's points say where to look, so no palm detector runs. Once found, a hand's own points give its next crop.
"""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import DirectoryPath, Field

from graph_engine import InputError, Node
from mocap_core import Image, Keypoints, Points
from mocap_core.arrays import Floats, Pixels
from mocap_core.body import SIDES
from mocap_core.humanoid import HAND_POINTS
from mocap_core.networks import Network, read_model
from mocap_nodes.detection.crop import Crop

NAMES = (*HAND_POINTS["left"], *HAND_POINTS["right"])
CROP_PIXELS = 224
HAND_METRES = 0.19
CROP_OVER_HAND = 1.7
CROP_OVER_POINTS = 1.9
WRIST_REACH = 0.6  # Hand lengths between the two networks' wrists, beyond which the hand is another one.
LEAST_SHARE_INSIDE = 0.8
LEAST_CONFIDENCE = 0.3
SURELY_OTHER_SIDE = 0.85

_PALM = [5, 9, 13]
_BODY_PARTS = ("shoulder", "hip", "wrist", "index", "pinky")
# A span that is seldom foreshortened together with the other, and its usual metres.
_SHOULDERS_METRES, _TORSO_METRES = 0.34, 0.5


class Hands(NamedTuple):
    """Each hand's wrist, and four points along each finger. NaN for a hand that is hidden or too small."""

    keypoints: Keypoints
    points: Annotated[Points, "Metres from each wrist: X right in the picture, Y up, Z towards the camera."]


class DetectHands(Node):
    """Find the fingers of a detected person with a neural network, where the hands are large enough to see."""

    heavy = True

    network: Literal["lite", "full"] = Field("lite", description="`full` is a little better and takes twice as long.")
    least_size: float = Field(55, ge=0, description="The shortest hand to look at, from wrist to fingertip, in pixels.")
    threshold: float = Field(0.5, gt=0, lt=1, description="How sure the network must be that a hand is there.")
    models: DirectoryPath | None = Field(None, description="A folder with the network files, for use offline.")

    def open(self) -> None:
        self._network = Network(read_model(f"hand_landmark_{self.network}.tflite", self.models, self.context.announce))
        self._crops: dict[str, Crop] = {}
        self._frames, self._found = 0, dict.fromkeys(SIDES, 0)

    def process(self, image: Image, keypoints: Annotated[Keypoints, "The person's body points."]) -> Hands:
        if missing := {f"{side}_{part}" for side in SIDES for part in _BODY_PARTS} - set(keypoints.names):
            raise InputError(f"The keypoints have no {min(missing)}. Link those of a detect_body node.")
        body = dict(zip(keypoints.names, keypoints.positions))
        size = _hand_pixels(body)
        pixels, metres, confidence = np.full((2, 21, 2), np.nan), np.full((2, 21, 3), np.nan), np.zeros((2, 21))
        before, self._crops = self._crops, {}
        for index, side in enumerate(SIDES):
            wrist = body[f"{side}_wrist"]
            sure = keypoints.confidence[keypoints.names.index(f"{side}_wrist")] >= LEAST_CONFIDENCE
            crop = before.get(side) or _crop_from_body(body, side, size)
            hand = self._look(image.pixels, crop, side) if sure and size >= self.least_size and crop else None
            if hand and _is_at(hand[0][0], wrist, body[f"{SIDES[1 - index]}_wrist"], size):
                pixels[index], metres[index], confidence[index] = hand
                self._crops[side] = _crop_from_hand(hand[0], size)
                self._found[side] += 1
        self._frames += 1
        return Hands(
            Keypoints(names=NAMES, positions=pixels.reshape(-1, 2), confidence=confidence.ravel()),
            Points(names=NAMES, positions=metres.reshape(-1, 3)),
        )

    def finish(self) -> None:
        left, right = self._found.values()
        self.context.note(f"Of {self._frames} frames, {left} show the left hand's fingers and {right} the right's.")

    def _look(self, pixels: Pixels, crop: Crop, side: str) -> tuple[Floats, Floats, float] | None:
        raw, presence, rightness, metres = self._network(
            crop.network_input(pixels, CROP_PIXELS), "Identity", "Identity_1", "Identity_2", "Identity_3"
        )
        # Where the hands meet, a crop holds both, and the network may answer for the other.
        other = rightness[0] if side == "left" else 1 - rightness[0]
        places = crop.to_picture(raw.reshape(-1, 3)[:, :2] / CROP_PIXELS)
        inside = np.all((places >= 0) & (places < pixels.shape[1::-1]), axis=1).mean()
        if not presence[0] >= self.threshold or other > SURELY_OTHER_SIDE or inside < LEAST_SHARE_INSIDE:
            return None
        metres = crop.to_view(metres.reshape(-1, 3))
        return places, metres - metres[0], float(presence[0])


def _is_at(found: Floats, wrist: Floats, other_wrist: Floats, size: float) -> bool:
    """Tell whether a hand's wrist is this one of the body's, and not clearly the other."""
    miss = np.linalg.norm(found - wrist)
    return bool(miss < WRIST_REACH * size and not miss > 1.5 * np.linalg.norm(found - other_wrist))


def _hand_pixels(body: dict[str, Floats]) -> float:
    """Return how long an open hand would be in the picture, judged by the trunk. NaN if nobody is there."""
    across = np.linalg.norm(body["left_shoulder"] - body["right_shoulder"]) / _SHOULDERS_METRES
    down = np.linalg.norm(sum(body[f"{side}_shoulder"] - body[f"{side}_hip"] for side in SIDES)) / 2 / _TORSO_METRES
    return HAND_METRES * float(np.fmax(across, down))


def _crop_from_body(body: dict[str, Floats], side: str, size: float) -> Crop | None:
    knuckles = (2 * body[f"{side}_index"] + body[f"{side}_pinky"]) / 3
    up = knuckles - body[f"{side}_wrist"]
    return Crop.along(knuckles, CROP_OVER_HAND * size, up) if np.isfinite(up).all() else None


def _crop_from_hand(pixels: Floats, size: float) -> Crop:
    low, high = pixels.min(axis=0), pixels.max(axis=0)
    side = np.clip(CROP_OVER_POINTS * np.max(high - low), size, 2 * CROP_OVER_HAND * size)
    return Crop.along((low + high) / 2, float(side), pixels[_PALM].mean(axis=0) - pixels[0])
