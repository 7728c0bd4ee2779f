"""The head's direction from Face Mesh (Kartynnik, Ablavatski, Grishchenko and Grundmann 2019).

The body network barely turns a head. The mesh's left-right and chin-forehead lines give the turn much better.
"""

from typing import Annotated

import numpy as np
from pydantic import DirectoryPath, Field
from scipy.special import expit

from graph_engine import InputError, Node
from mocap_core import Image, Keypoints, Points
from mocap_core.arrays import Floats
from mocap_core.humanoid import humanoid
from mocap_core.networks import Network, read_model
from mocap_nodes.detection.crop import Crop

NAMES = ("nose", "left_eye", "right_eye", "left_ear", "right_ear")
CROP_PIXELS = 192
CROP_OVER_FACE = 1.5
FACE_OVER_EARS = 1.25

# Rows of the mesh. The pairs are the outer eye corners, the cheeks' edges and the mouth's corners.
_LEFT, _RIGHT, _FOREHEAD, _CHIN, _NOSE = [263, 454, 291], [33, 234, 61], 10, 152, 1


class DetectHead(Node):
    """Find which way a detected person's head is turned with a neural network, where the face is large enough."""

    heavy = True

    least_size: float = Field(48, ge=0, description="The smallest face to look at, from chin to forehead, in pixels.")
    threshold: float = Field(0.5, gt=0, lt=1, description="How sure the network must be that a face is there.")
    models: DirectoryPath | None = Field(None, description="A folder with the network files, for use offline.")

    def open(self) -> None:
        self._network = Network(read_model("face_landmark.tflite", self.models, self.context.announce))
        sites = {site.name: site.offset for site in humanoid().sites}
        head = np.array([sites[name] for name in NAMES])
        self._head = head - head[-2:].mean(axis=0)
        self._crop: Crop | None = None
        self._frames = self._found = 0

    def process(
        self, image: Image, keypoints: Annotated[Keypoints, "The person's body points."]
    ) -> Annotated[Points, "A standard head, turned alike: X right in the picture, Y up, Z towards the camera."]:
        if missing := set(NAMES) - set(keypoints.names):
            raise InputError(f"The keypoints have no {min(missing)}. Link those of a detect_body node.")
        nose, left_eye, right_eye, *ears = keypoints.positions[[keypoints.names.index(name) for name in NAMES]]
        size = FACE_OVER_EARS * np.max(np.linalg.norm([ears[0] - ears[1], nose - ears[0], nose - ears[1]], axis=1))
        crop, self._crop, axes = self._crop, None, np.full((3, 3), np.nan)
        if size >= self.least_size and np.isfinite(left_eye + right_eye).all():
            crop = crop or Crop.along(nose, CROP_OVER_FACE * size, (left_eye - right_eye)[::-1] * [1, -1])
            raw, logit = self._network(crop.network_input(image.pixels, CROP_PIXELS), "conv2d_21", "conv2d_31")
            mesh = raw.reshape(-1, 3) / CROP_PIXELS
            pixels = crop.to_picture(mesh[:, :2])
            if expit(logit.item()) >= self.threshold and np.linalg.norm(pixels[_NOSE] - nose) < size / 2:
                low, high = pixels.min(axis=0), pixels.max(axis=0)
                up = pixels[_FOREHEAD] - pixels[_CHIN]
                self._crop = Crop.along((low + high) / 2, CROP_OVER_FACE * np.max(high - low), up)
                axes = face_axes(crop.to_view(mesh))
                self._found += 1
        self._frames += 1
        return Points(names=NAMES, positions=self._head @ axes)

    def finish(self) -> None:
        self.context.note(f"Of {self._frames} frames, {self._found} show the face well enough to turn the head.")


def face_axes(mesh: Floats) -> Floats:
    """Return rows for the head's left, up and forward, given the mesh (468, 3)."""
    left = np.sum(mesh[_LEFT] - mesh[_RIGHT], axis=0)
    forward = np.cross(left, mesh[_FOREHEAD] - mesh[_CHIN])
    axes = np.array([left, np.cross(forward, left), forward])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)
