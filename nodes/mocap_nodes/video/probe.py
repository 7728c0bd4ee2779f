"""Looks into a video file without decoding it, so that a bad one is refused before any long work starts."""

from collections.abc import Callable
from pathlib import Path

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from graph_engine import InputError
from mocap_core import Video
from mocap_core.formats.containers import open_container

MISSING_FRAMES_ALLOWED = 2.5


def probe(path: Path, on_cut_off: Callable[[str], None]) -> Video:
    """Describe a video. If it ends sooner than its header says, `on_cut_off` gets a sentence saying so."""
    with open_container(path) as container:
        if not container.streams.video:
            raise InputError(f"{path} holds no video. Choose a video file.")
        first = next(container.decode(container.streams.video[0]), None)
    if first is None:
        raise InputError(f"{path} has no frames. Copy it from the camera again.")
    with open_container(path) as container:
        stream = container.streams.video[0]
        rate = float(stream.average_rate or stream.guessed_rate or 25)
        packets, shown, seconds = _count(container, stream)
        promised = _promised_seconds(container, stream, rate)
        all_there = 0 < stream.frames <= packets
    if not all_there and promised - (seconds or packets / rate) > MISSING_FRAMES_ALLOWED / rate:
        on_cut_off(f"{path} is cut off: it promises {round(promised * rate)} frames but holds {packets}.")
    turns = round(-first.rotation / 90) % 4
    size = (first.height, first.width) if turns % 2 else (first.width, first.height)
    return Video(path=path, size=size, frames=shown, rate=rate, tag_turns=turns)


def _count(container: InputContainer, stream: VideoStream) -> tuple[int, int, float]:
    """Return the number of packets, how many of them an edit list leaves visible, and the time at which they end."""
    packets = shown = end = 0
    try:
        for packet in container.demux(stream):
            if packet.size and not packet.is_corrupt:
                packets += 1
                shown += not packet.is_discard
                end = max(end, (packet.pts or packet.dts or 0) + (packet.duration or 0))
    except av.InvalidDataError:
        pass  # The file ends here, which the caller sees from the count.
    return packets, shown, float(end * (stream.time_base or 0))


def _promised_seconds(container: InputContainer, stream: VideoStream, rate: float) -> float:
    if stream.frames:
        return stream.frames / rate
    try:
        hours, minutes, seconds = stream.metadata["DURATION"].split(":")
        return int(hours) * 3600 + int(minutes) * 60 + float(seconds)
    except (KeyError, ValueError):
        # The container's length is that of its longest stream, which may be the sound.
        return (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0.0
