"""Small videos for tests."""

from fractions import Fraction

import av
import numpy as np


def write_video(path, pictures, times=None, rotation=0, rate=30, **options):
    """Encode RGB pictures at `times` in seconds. `rotation` is the tag, in degrees anticlockwise."""
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream("libx264", rate=rate, options={"crf": "16", "preset": "ultrafast"})
        stream.time_base = stream.codec_context.time_base = Fraction(1, 6000)
        if rotation:
            stream.set_display_rotation(rotation)
        for index, picture in enumerate(pictures):
            if index == 0:
                stream.height, stream.width = picture.shape[:2]
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), format="rgb24")
            frame.pts, frame.time_base = (
                round(6000 * (index / rate if times is None else times[index])),
                Fraction(1, 6000),
            )
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def read_pictures(path):
    with av.open(str(path)) as container:
        for frame in container.decode(video=0):
            yield frame.to_ndarray(format="rgb24")
