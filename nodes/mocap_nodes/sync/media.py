"""Reads from a video file what matching needs: its frames' times, its sound, and small pictures."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graph_engine import InputError
from mocap_core import Video
from mocap_core.arrays import Floats, Pixels
from mocap_core.formats.containers import decode_frames, open_container, read_timestamps

if TYPE_CHECKING:
    from av.container import InputContainer

SOUND_HZ = 8000
SOUND_GAP_SECONDS = 0.015
"""A sound track whose timestamps stray further than this from its count of samples has lost or gained some."""
LONGEST_GAP_SECONDS = 600


class Sound(NamedTuple):
    """One channel at `SOUND_HZ`."""

    start: float
    """The first sample's time on the video's clock."""
    samples: NDArray[np.int16]


def opened(video: Video) -> AbstractContextManager["InputContainer"]:
    """Open a video's file."""
    if video.path is None:
        raise InputError(f"{video.address} is live, and only files can be matched. Live cameras share a clock already.")
    if video.path.is_dir():
        raise InputError(f"{video.path} holds pictures, and this needs a video. Match them by the motion or by marks.")
    return open_container(video.path)


def is_folder(video: Video) -> bool:
    """Tell whether a video is a folder of numbered pictures."""
    return video.path is not None and video.path.is_dir()


def frame_times(video: Video) -> Floats:
    """Return each frame's timestamp, without decoding."""
    if not is_folder(video):
        with opened(video) as container:
            if len(times := read_timestamps(container, video.rate)):
                return times
    return np.arange(max(video.frames, 1)) / video.rate


def first_times(videos: Mapping[str, Video]) -> dict[str, float]:
    """Return the timestamp of each video's first frame."""
    return {name: float(frame_times(video)[0]) for name, video in videos.items()}


def read_sound(video: Video) -> Sound | None:
    """Return the first sound track, with silence where it has gaps, or None if there is none that can be decoded."""
    import av

    if is_folder(video):
        return None
    pieces: list[NDArray[np.int16]] = []
    start, count = 0.0, 0
    with opened(video) as container, suppress(av.FFmpegError, ValueError):
        resampler = av.AudioResampler("s16", "mono", SOUND_HZ)
        for packet in container.demux(audio=0) if container.streams.audio else ():
            with suppress(av.InvalidDataError):
                for frame in (own for raw in packet.stream.decode(packet) for own in resampler.resample(raw)):
                    piece = np.asarray(frame.to_ndarray(), np.int16).ravel()
                    start = start if pieces else frame.time or 0.0
                    gap = 0 if frame.time is None else round((frame.time - start) * SOUND_HZ) - count
                    if SOUND_GAP_SECONDS < abs(gap) / SOUND_HZ < LONGEST_GAP_SECONDS:
                        piece = np.pad(piece, (gap, 0)) if gap > 0 else piece[-gap:]
                    pieces.append(piece)
                    count += len(piece)
    return Sound(start, np.concatenate(pieces)) if count else None


def read_brightness(video: Video, cells: int) -> tuple[Floats, Pixels]:
    """Return the frames' times, and each frame's grey levels on a grid of `cells` by `cells`, as (frame, cell)."""
    from av.video.reformatter import VideoReformatter

    times: list[float] = []
    levels, reformatter = [], VideoReformatter()
    with opened(video) as container:
        for frame in decode_frames(container):
            time = len(times) / video.rate if frame.time is None else frame.time
            if not times or time > times[-1]:
                times.append(time)
                small = reformatter.reformat(frame, cells, cells, "gray", interpolation="AREA", threads=1)
                levels.append(small.to_ndarray().flatten())
    return np.array(times), np.array(levels, np.uint8).reshape(len(times), cells**2)


def read_picture(video: Video, timestamp: float, longest: int) -> Pixels | None:
    """Return the frame at a timestamp, upright and `longest` pixels long, or None if it cannot be decoded."""
    import av

    if is_folder(video):
        return None
    with opened(video) as container, suppress(av.FFmpegError):
        stream = container.streams.video[0]
        # Some containers land after the time that was asked for.
        for before in (0.0, 2.0, timestamp + 1):
            container.seek(max(int((timestamp - before) / (stream.time_base or 1)), 0), stream=stream)
            frame = next((own for own in container.decode(stream) if (own.time or 0) >= timestamp - 1e-4), None)
            if frame and (frame.time or 0) < timestamp + 0.5 / video.rate:
                scale = longest / max(frame.width, frame.height)
                width, height = (max(round(scale * side), 2) for side in (frame.width, frame.height))
                pixels = frame.to_ndarray(width=width, height=height, format="rgb24")
                return np.ascontiguousarray(np.rot90(pixels, -video.tag_turns - video.quarter_turns), np.uint8)
    return None
