"""Decodes a video with PyAV, which gives each frame's true time where OpenCV assumes an even rate."""

import math
from collections.abc import Iterator

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter
from pydantic import Field

from graph_engine import InputError, Node, Stream
from mocap_core import Image, Video
from mocap_nodes.video.probe import open_container

_TURNS = {1: cv2.ROTATE_90_CLOCKWISE, 2: cv2.ROTATE_180, 3: cv2.ROTATE_90_COUNTERCLOCKWISE}


class ReadFrames(Node):
    """Decode a video into pictures, at the times that the file gives them and turned as its rotation tag says."""

    heavy = True

    start: float = Field(0.0, ge=0, description="Seconds to skip after the first frame.")
    duration: float | None = Field(None, gt=0, description="Seconds to read. By default, to the end.")

    def process(self, video: Video) -> Stream[Image]:
        length = self.duration or math.inf
        self.context.expect(round(min(max(video.frames - self.start * video.rate, 0), length * video.rate)))
        reformatter = VideoReformatter()
        first, last, decoded, delivered = math.nan, -math.inf, 0, 0
        for frame in _decode(video):
            time = decoded / video.rate if frame.pts is None or frame.time is None else frame.time
            if time <= last:
                continue
            first, last, decoded = first if decoded else time, time, decoded + 1
            # Half a frame's allowance keeps rounding from moving a bound across a frame.
            elapsed = time - first + 0.5 / video.rate
            if elapsed >= self.start + length:
                return
            if elapsed >= self.start:
                delivered += 1
                pixels = np.asarray(reformatter.reformat(frame, format="rgb24").to_ndarray(), np.uint8)
                if video.tag_turns:
                    pixels = np.asarray(cv2.rotate(pixels, _TURNS[video.tag_turns]), np.uint8)
                if pixels.shape[1::-1] != video.size:
                    raise InputError(f"{video.path} changes its picture size at {time:.2f} s. Cut the video there.")
                yield time, Image(pixels=pixels, quarter_turns=video.quarter_turns)
        if not delivered:
            raise InputError(f"{video.path} has no frames after {self.start:g} s. Start earlier.")
        if decoded < video.frames:
            self.context.warn(
                f"{video.path.name} holds {video.frames} frames, but only {decoded} could be decoded. "
                "The others are gaps; the times of the rest are right."
            )


def _decode(video: Video) -> Iterator[av.VideoFrame]:
    """Yield every frame that can be decoded, passing over damaged ones."""
    try:
        with open_container(video.path) as container:
            stream = container.streams.video[0]
            # Each camera has a thread already. The decoder's own would only fight for cores and hold more frames.
            stream.codec_context.thread_count = 1
            for packet in container.demux(stream):
                try:
                    yield from stream.decode(packet)
                except av.InvalidDataError:
                    continue
    except av.InvalidDataError:
        return
    except av.FFmpegError as error:
        raise InputError(f"{video.path} cannot be decoded ({error.strerror}). Copy it again.") from None
