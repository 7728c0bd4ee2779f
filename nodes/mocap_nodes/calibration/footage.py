"""The pictures that one camera took for a calibration, whether a video or photos."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import cv2
import numpy as np
from pydantic import Field

from graph_engine import InputError, Node, Shape, Stream
from mocap_core import Image, Video
from mocap_core.arrays import Floats, Pixels
from mocap_core.formats.containers import decode_frames, open_container, read_timestamps


class Footage(Video):
    """One camera's video or photos. A photo's number counts as its time in seconds."""

    photos: tuple[Path, ...] = ()
    timestamps: Annotated[Floats, Shape("frame")]
    """Of each frame or photo."""
    captured: Annotated[Floats, Shape("frame")] | None = None
    """When each was taken, on a clock that the cameras share, if that was logged."""


class ReadFootage(Node):
    """Read a camera's calibration photos, or as many frames of its video as a calibration needs."""

    heavy = True

    rate: float = Field(15.0, gt=0, description="The most frames to take from each second of a video.")

    def process(self, footage: Footage) -> Stream[Image]:
        stride = 1 if footage.photos else max(math.ceil(footage.rate / self.rate - 0.05), 1)
        self.context.expect(math.ceil(footage.frames / stride))
        for time, pixels in pictures(footage, stride):
            yield time, Image(pixels=pixels)


def pictures(footage: Footage, stride: int) -> Iterator[tuple[float, Pixels]]:
    """Yield the timestamp and the RGB pixels of every `stride`th picture."""
    for time, path in zip(footage.timestamps[::stride].tolist(), footage.photos[::stride]):
        yield time, _of_size(read_photo(path), footage, path)
    if footage.photos or footage.path is None:
        return
    from av.video.reformatter import VideoReformatter

    reformatter, last = VideoReformatter(), -math.inf
    with open_container(footage.path) as container:
        for index, frame in enumerate(decode_frames(container)):
            time = index / footage.rate if frame.time is None else frame.time
            if index % stride == 0 and time > last:
                pixels, last = reformatter.reformat(frame, format="rgb24", threads=1).to_ndarray(), time
                pixels = np.ascontiguousarray(np.rot90(pixels, -footage.tag_turns), np.uint8)
                yield time, _of_size(pixels, footage, footage.path)


def read_photo(path: Path) -> Pixels:
    """Return a photo's RGB pixels, turned as its tag says."""
    with suppress(OSError, cv2.error):
        if (pixels := cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)) is not None:
            return np.asarray(cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB), np.uint8)
    raise InputError(f"{path} cannot be read as a picture. Copy it again, or move it out of the folder.")


def video_footage(path: Path) -> Footage:
    """Describe a video, decoding only its first frame."""
    with open_container(path) as container:
        first = next(decode_frames(container), None) if container.streams.video else None
    if first is None:
        raise InputError(f"{path} has no frames. Copy it from the camera again.")
    with open_container(path) as container:
        stream = container.streams.video[0]
        rate = float(stream.average_rate or stream.guessed_rate or 25)
        times = read_timestamps(container, rate)
    turns = round(-first.rotation / 90) % 4
    size = (first.height, first.width) if turns % 2 else (first.width, first.height)
    return Footage(path=path, size=size, frames=len(times), rate=rate, tag_turns=turns, timestamps=times)


def _of_size(pixels: Pixels, footage: Footage, path: Path) -> Pixels:
    if pixels.shape[1::-1] != footage.size:
        raise InputError(
            f"{path} has a picture of {pixels.shape[1]}x{pixels.shape[0]}, but this camera's first is "
            f"{footage.size[0]}x{footage.size[1]}. Take all at one size and one way up."
        )
    return pixels
