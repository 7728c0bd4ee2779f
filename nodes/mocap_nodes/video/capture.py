"""A camera's or a stream's pictures on the run's clock, with reconnection."""

import math
from collections.abc import Generator
from contextlib import closing
from time import sleep

from graph_engine import Context, InputError
from mocap_core import Image, Video
from mocap_nodes.video.devices import Lost, frames_from, is_stream, without_password

RETRY_SECONDS = 0.25
MOST_DRIFT_SECONDS = 1.0


def capture(video: Video, context: Context, patience: float) -> Generator[tuple[float, Image | None], None, None]:
    """Yield pictures until the source fails. A stream that breaks off is tried again for `patience` seconds."""
    address = str(video.address)
    heard: float | None = None
    size = video.size if video.exact_size else None
    while True:
        offset = math.nan
        try:
            with closing(frames_from(address, video.size, video.rate)) as frames:
                for sent, pixels in frames:
                    heard = time = context.clock()
                    # The sender's times are free of the network's jitter, for as long as they keep step with ours.
                    if sent is not None and not abs(sent + offset - heard) < MOST_DRIFT_SECONDS:
                        offset = heard - sent
                    if sent is not None:
                        time = sent + offset
                    size = size or pixels.shape[1::-1]
                    if pixels.shape[1::-1] != size:
                        raise InputError(
                            f"{without_password(address)} gives {pixels.shape[1]}x{pixels.shape[0]}, not "
                            f"{size[0]}x{size[1]}. Set the camera to that size, or calibrate it at this one."
                        )
                    yield time, Image(pixels=pixels, quarter_turns=video.quarter_turns)
        except Lost as error:
            if heard is None or not is_stream(address):
                raise InputError(f"{error} Check the address, and that the camera is on and not busy.") from None
            if context.clock() - heard > patience:
                raise InputError(f"{error} It has been silent for {patience:g} s. What it gave is kept.") from None
            context.announce(f"{without_password(address)} broke off at {heard:.1f} s. Reconnecting.")
            context.warn(f"{without_password(address)} broke off at {heard:.1f} s, so the take has a gap there.")
        sleep(RETRY_SECONDS)
        yield context.clock(), None
