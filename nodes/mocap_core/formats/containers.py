"""Video files, through PyAV. It is imported on first use, so that graphs with no video start sooner."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer


@contextmanager
def open_container(path: Path) -> Iterator["InputContainer"]:
    """Open a local file. A playlist in it cannot make FFmpeg fetch anything from the network."""
    import av

    try:
        with av.open(str(path.absolute()), options={"protocol_whitelist": "file"}, metadata_errors="replace") as file:
            yield file
    except av.FFmpegError as error:
        raise InputError(
            f"{path} cannot be read as a video ({error.strerror}). It may be cut off or damaged. "
            "Copy it from the camera again."
        ) from None


def decode_frames(container: "InputContainer") -> Iterator["VideoFrame"]:
    """Yield every frame that can be decoded, passing over damaged ones."""
    import av

    stream = container.streams.video[0]
    # Each camera has a thread already. The decoder's own would only fight for cores and hold more frames.
    stream.codec_context.thread_count = 1
    with suppress(av.InvalidDataError):
        for packet in container.demux(stream):
            with suppress(av.InvalidDataError):
                yield from stream.decode(packet)


def read_timestamps(container: "InputContainer", rate: float) -> Floats:
    """Return each frame's seconds, without decoding. If any has none, they are evenly spaced at `rate`."""
    import av

    stream, stamps = container.streams.video[0], []
    with suppress(av.InvalidDataError):
        for packet in container.demux(stream):
            if packet.size and not packet.is_discard:
                stamps.append(math.nan if packet.pts is None else packet.pts * float(stream.time_base or 0))
    return np.arange(len(stamps)) / rate if np.isnan(stamps).any() else np.unique(stamps)
