"""Decodes a video with PyAV, which gives each frame's true time where OpenCV assumes an even rate."""

import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from time import sleep
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter
from pydantic import Field

from graph_engine import InputError, Node, Stream
from mocap_core import Image, Video
from mocap_core.formats.containers import decode_frames, open_container
from mocap_nodes.video.capture import capture
from mocap_nodes.video.pictures import read_pictures

_TURNS = {1: cv2.ROTATE_90_CLOCKWISE, 2: cv2.ROTATE_180, 3: cv2.ROTATE_90_COUNTERCLOCKWISE}


class ReadFrames(Node):
    """Read the pictures of a video, a camera or a stream, at their true times and turned as a rotation tag says."""

    heavy = True

    start: float = Field(0.0, ge=0, description="Seconds to skip after the first frame.")
    duration: float | None = Field(None, gt=0, description="Seconds to read. By default, to the end.")
    pace: bool = Field(False, description="Play a file at its real pace, as if it were a camera.")
    patience: float = Field(30.0, ge=0, description="Seconds for which to try to reach a stream that has broken off.")

    def is_live(self, inputs: dict[str, Any]) -> bool:
        return self.pace or inputs["video"].path is None

    def process(self, video: Video) -> Stream[Image | None]:
        if video.path is None:
            yield from self._from_camera(video)
            return
        began = math.nan
        for time, image in self._from_file(video, video.path):
            if self.pace:
                began = self.context.clock() - time if math.isnan(began) else began
                sleep(max(began + time - self.context.clock(), 0))
            yield time, image

    def _from_camera(self, video: Video) -> Stream[Image | None]:
        first = math.nan
        with closing(capture(video, self.context, self.patience)) as ticks:
            for time, image in ticks:
                first = time if math.isnan(first) else first
                if time - first >= self.start + (self.duration or math.inf):
                    return
                yield time, image if time - first >= self.start else None

    def _from_file(self, video: Video, path: Path) -> Stream[Image]:
        length = self.duration or math.inf
        self.context.expect(round(min(max(video.frames - self.start * video.rate, 0), length * video.rate)))
        reformatter = VideoReformatter()
        first, last, decoded, delivered = math.nan, -math.inf, 0, 0
        frames = read_pictures(path, video) if path.is_dir() else _decode(path)
        for stamp, frame in frames:
            time = decoded / video.rate if stamp is None else stamp
            if time <= last:
                continue
            first, last, decoded = first if decoded else time, time, decoded + 1
            # Half a frame's allowance keeps rounding from moving a bound across a frame.
            elapsed = time - first + 0.5 / video.rate
            if elapsed >= self.start + length:
                return
            if elapsed >= self.start:
                delivered += 1
                if isinstance(frame, av.VideoFrame):
                    frame = np.asarray(reformatter.reformat(frame, format="rgb24", threads=1).to_ndarray(), np.uint8)
                pixels = frame
                if video.tag_turns:
                    pixels = np.asarray(cv2.rotate(pixels, _TURNS[video.tag_turns]), np.uint8)
                if pixels.shape[1::-1] != video.size:
                    raise InputError(f"{path} changes its picture size at {time:.2f} s. Cut the video there.")
                yield time, Image(pixels=pixels, quarter_turns=video.quarter_turns)
        if not delivered:
            raise InputError(f"{path} has no frames after {self.start:g} s. Start earlier.")
        if decoded < video.frames:
            self.context.warn(
                f"{path.name} holds {video.frames} frames, but only {decoded} could be decoded. "
                "The others are gaps; the times of the rest are right."
            )


def _decode(path: Path) -> Iterator[tuple[float | None, av.VideoFrame]]:
    """Yield every frame that can be decoded, with its time if it has one, passing over damaged ones."""
    with open_container(path) as container:
        yield from ((frame.time, frame) for frame in decode_frames(container))
