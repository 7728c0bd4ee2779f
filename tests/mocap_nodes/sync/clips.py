"""Small videos with sound, flashes and tags, whose true clocks are known."""

from fractions import Fraction

import av
import numpy as np
from scipy.signal import fftconvolve

from graph_engine import Graph

HZ = 16000


def write_clip(path, seconds=1, sound=None, sound_start=0, pictures=None, times=None, rate=10, tags=None, codec="aac"):
    """Write a tiny video. `sound` is samples at HZ, and `pictures` are grey."""
    times = np.arange(round(seconds * rate)) / rate if times is None else times
    with av.open(str(path), "w") as container:
        container.metadata.update(tags or {})
        video = container.add_stream("libx264", rate=Fraction(rate).limit_denominator(1001), width=64, height=48)
        video.options = {"preset": "ultrafast", "crf": "18"}
        video.time_base = video.codec_context.time_base = Fraction(1, 60000)
        if sound is not None:
            audio = container.add_stream(codec, rate=HZ, layout="mono", options={"aac_coder": "fast"})
            frame = av.AudioFrame.from_ndarray(np.clip(sound, -1, 1).astype(np.float32)[None], "fltp", "mono")
            frame.sample_rate, frame.pts, frame.time_base = HZ, round(sound_start * HZ), Fraction(1, HZ)
        for index, time in enumerate(times):
            grey = np.full((48, 64), 90) if pictures is None else pictures[index]
            picture = av.VideoFrame.from_ndarray(grey.astype(np.uint8), "gray")
            picture.pts, picture.time_base = round(60000 * time), video.time_base
            container.mux(video.encode(picture))
        container.mux(video.encode())
        if sound is not None:
            container.mux(audio.encode(frame))
            container.mux(audio.encode())
    return path


def claps(times, seconds, seed=0):
    random, sound = np.random.default_rng(seed), np.zeros(round(seconds * HZ))
    for time in times:
        sound[round(time * HZ) :][:800] += 0.3 * random.normal(size=800) * np.exp(-np.arange(800) / 120)
    return sound


def real_sound(path):
    with av.open(str(path)) as container:
        resampler = av.AudioResampler("flt", "mono", HZ)
        parts = [own.to_ndarray()[0] for frame in container.decode(audio=0) for own in resampler.resample(frame)]
    return 0.5 * np.concatenate(parts) / abs(np.concatenate(parts)).max()


def heard(source, start, seconds, seed, drift=1, echo=1.0, noise=0.003):
    """Return what a microphone records from `start` on, with its own echoes, level and noise.

    `echo` is the echoes' strength against the direct sound's. They die away in 0.4 s.
    """
    random = np.random.default_rng(seed)
    room = random.normal(size=HZ // 2) * np.exp(-np.arange(HZ // 2) / (0.058 * HZ)) * (np.arange(HZ // 2) > 60)
    room *= echo / np.linalg.norm(room)
    room[0] = 1
    places = start * HZ + drift * np.arange(round(seconds * HZ))
    sound = np.interp(places, np.arange(len(source)), fftconvolve(source, room)[: len(source)])
    return random.uniform(0.3, 1) * sound + random.normal(0, noise, len(sound))


def match(node, folder, **parameters):
    """Return the clocks that a node finds for a folder's videos, and all that it said."""
    graph = Graph().add("videos", "video.find_videos", folder=folder).add("match", f"sync.{node}", **parameters)
    result = graph.link("videos.videos", "match.videos").run()
    said = " ".join(text for record in result.records for text in (*record.warnings, *record.notes))
    return result["match.clocks"], said


def offsets(clocks):
    return [clock.offset for clock in clocks.values()]
