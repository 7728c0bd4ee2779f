"""Body points from a user's own top-down pose model, such as RTMPose (Jiang and others 2023) or ViTPose."""

import os
from typing import Annotated, Any, Literal

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FilePath

from graph_engine import InputError, Node
from mocap_core import Image, People
from mocap_core.arrays import Floats, Pixels
from mocap_core.formats.layouts import LAYOUTS, LayoutName, choose_layout

BOX_MARGIN = 1.4
"""The box over the span of a person's points. Models learn on 1.25 times the outline, which lies beyond the points."""
USUAL_SIZE = 192, 256
"""Width and height, for a model that takes any."""
_SCALING = {
    "imagenet": ((123.675, 116.28, 103.53), (58.395, 57.12, 57.375)),
    "0_to_1": (0.0, 255.0),
    "0_to_255": (0.0, 1.0),
}


class RunOnnxModel(Node):
    """Place each person's points again with your own ONNX pose model, such as RTMPose. With no model, do nothing.

    The model gets one crop for each person. It may give SimCC vectors, heatmaps, or x, y and a score for each point.
    It needs the extra `onnx`.
    """

    model: FilePath | None = Field(None, description="The .onnx file.")
    layout: LayoutName = Field("auto", description="The order of its points. `auto` goes by their number.")
    scaling: Literal["imagenet", "0_to_1", "0_to_255"] = Field(
        "imagenet", description="How it wants the colours' values. RTMPose and ViTPose want `imagenet`."
    )
    channels: Literal["rgb", "bgr"] = Field("rgb", description="The order in which it wants the colours.")

    @property
    def heavy(self) -> bool:  # type: ignore[override]
        """Only with a model is it worth a thread for each camera."""
        return self.model is not None

    def open(self) -> None:
        self._session = self._load() if self.model else None
        self._names: tuple[str, ...] = ()

    def process(
        self, image: Image, people: Annotated[People, "Where the people are, from detection.detect_people."]
    ) -> People:
        if self._session is None:
            return people
        if not self._names:
            count = len(self._run(np.zeros((*self._size[::-1], 3), np.uint8)))
            self._names = LAYOUTS[choose_layout(self.layout, count, str(self.model))].names
        found = np.full((len(people.positions), len(self._names), 3), (np.nan, np.nan, 0.0))
        for own, known in zip(found, people.positions):
            if np.isfinite(known[:, 0]).sum() >= 2:
                own[:] = self._place(image, known)[: len(self._names)]
        found[~(found[..., 2] > 0)] = np.nan, np.nan, 0.0
        return People(names=self._names, positions=found[..., :2], confidence=np.minimum(found[..., 2], 1.0))

    def _load(self) -> Any:
        # The runtime reports its use to its maker unless this is set before it is imported.
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        try:
            import onnxruntime
        except ImportError:
            raise InputError("ONNX models need the extra `onnx`. Run: pip install 'kinegraph[onnx]'") from None
        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4
        options.intra_op_num_threads = 1
        try:
            session = onnxruntime.InferenceSession(str(self.model), options, providers=["CPUExecutionProvider"])
        except Exception as error:  # The runtime's errors share no base.
            raise InputError(f"{self.model} cannot be loaded ({_gist(error)}). Export the model again.") from None
        shapes = [list(port.shape) for port in session.get_inputs()]
        if len(shapes) != 1 or len(shapes[0]) != 4 or 3 not in (shapes[0][1], shapes[0][3]):
            raise InputError(f"{self.model} takes {shapes}, not one colour picture. Choose a top-down pose model.")
        self._planar = shapes[0][1] == 3
        sides = shapes[0][:1:-1] if self._planar else shapes[0][2:0:-1]
        self._size = (sides[0], sides[1]) if all(isinstance(side, int) for side in sides) else USUAL_SIZE
        return session

    def _place(self, image: Image, known: Floats) -> Floats:
        """Return x, y and score (point, 3) from an upright crop round the known points."""
        turn = np.linalg.matrix_power(np.array([[0.0, -1], [1, 0]]), image.quarter_turns % 4)
        low, high = np.nanmin(known @ turn.T, axis=0), np.nanmax(known @ turn.T, axis=0)
        zoom = max(BOX_MARGIN * np.max((high - low) / self._size), 1e-3)
        warp = turn.T @ np.column_stack([zoom * np.eye(2), (low + high - zoom * np.array(self._size)) / 2])
        crop = cv2.warpAffine(image.pixels, warp, self._size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        points = self._run(np.asarray(crop, np.uint8))
        return np.column_stack([points[:, :2] @ warp[:, :2].T + warp[:, 2], points[:, 2]])

    def _run(self, crop: Pixels) -> Floats:
        assert self._session is not None
        mean, spread = _SCALING[self.scaling]
        values = ((crop - np.array(mean)) / spread)[..., :: 1 if self.channels == "rgb" else -1].astype(np.float32)
        batch = (values.transpose(2, 0, 1) if self._planar else values)[np.newaxis]
        try:
            outputs = self._session.run(None, {self._session.get_inputs()[0].name: batch})
        except Exception as error:
            raise InputError(f"{self.model} failed ({_gist(error)}). It must take one float32 picture.") from None
        if (points := decode(outputs, self._size)) is None:
            raise InputError(
                f"{self.model} gives {[np.shape(output) for output in outputs]}, which are not SimCC vectors, "
                "heatmaps, or rows of x, y and score. Choose a top-down pose model."
            )
        return points


def decode(outputs: list[NDArray[Any]], size: tuple[int, int]) -> Floats | None:
    """Return x, y and score (point, 3) in the pixels of a crop of that size, or None if the outputs are not known."""
    shapes = [np.shape(output) for output in outputs]
    if len(shapes) == 2 and len(shapes[0]) == len(shapes[1]) == 3 and shapes[0][:2] == shapes[1][:2]:
        across, down = outputs[0][0], outputs[1][0]
    elif len(shapes[0]) == 4:
        across, down = outputs[0][0].max(axis=1), outputs[0][0].max(axis=2)
    elif len(shapes[0]) == 3 and shapes[0][2] == 3:
        return outputs[0][0].astype(np.float64)
    else:
        return None
    places = [_peaks(curves) * side / curves.shape[1] for curves, side in zip((across, down), size)]
    return np.column_stack([*places, np.minimum(across.max(axis=1), down.max(axis=1))])


def _peaks(curves: NDArray[Any]) -> Floats:
    """Return where each row is highest, between samples, by a parabola through the top three."""
    top = curves.argmax(axis=1)
    before, at, after = np.take_along_axis(curves, np.clip(top[:, None] + [-1, 0, 1], 0, curves.shape[1] - 1), 1).T
    return top + (after - before) / np.maximum(2 * (2.0 * at - before - after), 1e-12)


def _gist(error: Exception) -> str:
    return str(error).strip().splitlines()[0].rpartition(" : ")[2][:200]
