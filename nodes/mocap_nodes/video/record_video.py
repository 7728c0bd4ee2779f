"""Writes a stream of pictures to a video file, each at its own time."""

from fractions import Fraction

import av
import cv2
from av.container import OutputContainer
from av.video.stream import VideoStream
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Image

TICK = Fraction(1, 90_000)
NOMINAL_RATE = 30


class RecordVideo(Node):
    """Record pictures as H.264 with their true times.

    Linked straight to a live source, it gets every frame, even while the rest of the graph drops some.
    """

    heavy = True
    lossless = True

    enabled: bool = Field(True, description="Switch this off, and the node does nothing.")
    file: str = Field(
        "videos/{lane}.mp4",
        pattern=r"(?i)\.(mp4|mov|mkv)$",
        description="The name in the output folder, ending in .mp4, .mov or .mkv. {lane} is the camera's name.",
    )
    quality: int = Field(18, ge=0, le=40, description="H.264's constant rate factor: lower is better and larger.")

    def open(self) -> None:
        self._output: tuple[OutputContainer, VideoStream] | None = None
        self._last_tick = -1

    def process(self, image: Image, time: float) -> None:
        if not self.enabled:
            return
        pixels = image.pixels
        if pixels.shape[0] % 2 or pixels.shape[1] % 2:  # The usual colour format needs even sides.
            pixels = cv2.copyMakeBorder(
                pixels, 0, pixels.shape[0] % 2, 0, pixels.shape[1] % 2, cv2.BORDER_REPLICATE
            ).astype("uint8")
        container, stream = self._output = self._output or self._start(*pixels.shape[1::-1])
        if pixels.shape[1::-1] != (stream.width, stream.height):
            raise InputError("The pictures change size, which one video cannot. Record each size in a run of its own.")
        frame = av.VideoFrame.from_ndarray(pixels, format="rgb24")
        frame.pts = self._last_tick = max(round(time / TICK), self._last_tick + 1)
        frame.time_base = TICK
        container.mux(stream.encode(frame))

    def close(self) -> None:
        if self._output:
            container, stream = self._output
            with container:
                container.mux(stream.encode())

    def _start(self, width: int, height: int) -> tuple[OutputContainer, VideoStream]:
        container = av.open(str(self.context.output(self.file).absolute()), "w")
        # One thread keeps the bytes the same on every machine, and the quickest preset keeps up with a camera.
        options = {"crf": str(self.quality), "preset": "ultrafast", "threads": "1"}
        stream = container.add_stream("libx264", rate=NOMINAL_RATE, options=options)
        assert isinstance(stream, VideoStream)
        stream.width, stream.height = width, height
        stream.time_base = stream.codec_context.time_base = TICK
        return container, stream
