""".kgm on the real CMU clips at 30 Hz: rates and errors, zstandard, the learnt coder, drift, speed and hostile files.

`python -m benchmarks.compression` also draws docs/compression.svg.
"""

import struct
import subprocess
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.hostile_files import MOST_SLOWER, attempt
from benchmarks.measuring import BALANCE, Row
from benchmarks.peers import python_with
from graph_engine import Graph
from mocap_core import Motion
from mocap_core.arrays import Floats
from mocap_core.formats.bvh_writer import write_bvh
from mocap_core.formats.takes import Hints, read_take
from mocap_core.kgm.file import MAGIC, encode_motion
from mocap_core.kgm.packets import StreamDecoder, StreamEncoder
from mocap_core.kgm.wire import Cursor, counts, seal
from mocap_nodes.compression.compare_coders import Trial, pick_frames, run_trial
from mocap_nodes.compression.cost import DEFAULT_MILLIMETRES
from mocap_nodes.compression.learn_coder import learn_coder
from mocap_nodes.compression.measure_error import measure_error
from mocap_nodes.compression.rate_chart import rate_chart

CMU = BALANCE.parents[1] / "motion/cmu"
LONG = ("02_05", "02_06", "09_12", "14_20", "14_27", "14_32", "17_10", "86_01")
"""All the clips of 15 s or more. The encoder's constants were chosen on 17_10 and 86_01."""
LEARNT_FROM = ("02_01", "02_03", "09_01", "16_11", "16_15", "16_17", "16_21", "16_27", "16_35", "16_37", "16_55")
HELD_OUT = ("02_02", "05_01", "09_05", "16_13", "16_16", "16_20", "16_29", "16_39", "16_43")
STEPS_DEGREES = (0.25, 0.5, 1, 2, 4, 8)
ZSTANDARD = "import sys, zstandard; print(*(len(zstandard.compress(open(p, 'rb').read(), 22)) for p in sys.argv[1:]))"


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        yield from _converted(Path(folder))
        yield from _hostile(Path(folder))
    yield from _streamed()
    for name, curve in _curves().items():
        yield Row(f"{name}, at 8 mm of mean error", f"{_rate_at(curve, 8):.2f} kbit/s")
    yield from _learnt()
    yield from _ten_minutes()


@cache
def _clip(name: str, every: int = 4) -> Motion:
    """Return every fourth frame, with no filter, so that the capture's noise stays in."""
    if every > 1:
        return pick_frames(_clip(name, 1), slice(None, None, every))
    take = read_take(CMU / f"{name}.bvh", Hints(), print)
    assert isinstance(take, Motion)
    return take


def _converted(folder: Path) -> Iterator[Row]:
    for name in LONG:
        write_bvh(folder / "in.bvh", clip := _clip(name), print)
        for source, target in (("in.bvh", "out.kgm"), ("out.kgm", "back.bvh")):
            Graph.load("convert").set({"input": folder / source, "output": target}).run(folder, cache=False)
        back = read_take(folder / "back.bvh", Hints(), print)
        assert isinstance(back, Motion)
        rate, errors = (folder / "out.kgm").stat().st_size / 125 / np.ptp(clip.times), measure_error(clip, back)
        figure = f"{rate:.2f} kbit/s, {1000 * errors.mean():.1f} mm, worst {1000 * errors.worst():.1f} mm"
        yield Row(
            f"{name} through convert", figure, "under 4 kbit/s and 10 mm", bool(rate < 4 and errors.mean() < 0.01)
        )
    rates = [run_trial([_clip(name, 1)], DEFAULT_MILLIMETRES, None, False).kilobits_a_second for name in LONG]
    yield Row("the same files at 120 Hz", ", ".join(f"{rate:.2f}" for rate in rates) + " kbit/s")


def _streamed() -> Iterator[Row]:
    for name in LONG:
        trial = run_trial([_clip(name)], DEFAULT_MILLIMETRES, None, True)
        rate, degrees = trial.kilobits_a_second, np.degrees(trial.angle_rms)
        figure = f"{rate:.2f} kbit/s, {degrees:.2f} degrees, {1000 * trial.mean:.1f} mm"
        met = bool(rate < 4 and degrees <= 1 and trial.mean <= 0.02)
        yield Row(f"{name} as a stream", figure, "under 4 kbit/s, 1 degree and 20 mm", met)


@cache
def _curves() -> dict[str, Floats]:
    clips = [_clip(name) for name in LONG]
    angles, changes = np.array([_zstandard(clips, step) for step in STEPS_DEGREES]).swapaxes(0, 1)
    return {
        ".kgm file": _curve([run_trial(clips, own, None, False) for own in (4, 10, 25, 60, 140)]),
        ".kgm stream": _curve([run_trial(clips, own, None, True) for own in (4, 25, 120)]),
        "zstandard, quantised angles": angles,
        "zstandard, their differences": changes,
    }


def _curve(trials: list[Trial]) -> Floats:
    return np.array([(1000 * trial.mean, trial.kilobits_a_second) for trial in trials])


def _rate_at(curve: Floats, millimetres: float) -> float:
    errors, rates = np.log(curve).T
    return float(np.exp(np.interp(np.log(millimetres), errors, rates, left=np.nan, right=np.nan)))


def _zstandard(clips: list[Motion], degrees: float) -> list[tuple[float, float]]:
    """Return the error and the rate at level 22, of the clips' own Euler angles and of their differences in time.

    The root's step is 5 mm for each degree. Channels lie one after another, with low and high bytes apart, and the
    skeleton is not counted. All of that favours zstandard.
    """
    errors = []
    paths: list[Path] = []
    with TemporaryDirectory() as folder:
        for clip in clips:
            frames, metres = len(clip.times), degrees / 200
            angles = Rotation.from_quat(clip.rotations.reshape(-1, 4).copy()).as_euler("ZYX", degrees=True)
            turns, places, translations = np.rint(angles / degrees), clip.translations[:, 0], clip.translations.copy()
            translations[:, 0] = (places := np.rint(places / metres)) * metres
            rotations = Rotation.from_euler("ZYX", turns * degrees, degrees=True).as_quat().reshape(frames, -1, 4)
            errors.append(measure_error(clip, clip.replace(translations=translations, rotations=rotations)).distances)
            table = np.hstack([places, turns.reshape(frames, -1)]).T.astype(int)
            for numbers in (table, np.diff(table, prepend=0)):
                folded = np.abs(2 * numbers + (numbers < 0)).astype("<u2").ravel()
                paths.append(Path(folder, str(len(paths))))
                paths[-1].write_bytes(folded.view(np.uint8).reshape(-1, 2).T.tobytes())
        sizes = subprocess.check_output([python_with("zstandard", "zstandard"), "-c", ZSTANDARD, *paths]).split()
    mean, seconds = 1000 * float(np.concatenate(errors).mean()), sum(len(clip.times) for clip in clips) / 30
    return [(mean, sum(map(int, sizes[kind::2])) / 125 / seconds) for kind in (0, 1)]


def _learnt() -> Iterator[Row]:
    coder = learn_coder([_clip(name) for name in LEARNT_FROM])
    for what, names in (
        ("short walks and runs", HELD_OUT),
        ("a long walk", ("09_12",)),
        ("unlearnt boxing", ("17_10",)),
    ):
        for is_stream in (True, False):
            clips, tolerances = [_clip(name) for name in names], (60, 100, 160)
            plain, learnt = (
                _rate_at(_curve([run_trial(clips, tolerance, own, is_stream) for tolerance in tolerances]), 30)
                for own in (None, coder)
            )
            judged = ("less", learnt < plain) if is_stream and "unlearnt" not in what else ()
            figure = f"{learnt:.2f} against {plain:.2f} kbit/s"
            yield Row(f"learnt {'stream' if is_stream else 'file'} at 3 cm, {what}", figure, *judged)


def _ten_minutes() -> Iterator[Row]:
    """Play a clip to and fro as one stream."""
    clip, encoder, decoder = _clip("86_01"), StreamEncoder(DEFAULT_MILLIMETRES / 1000), StreamDecoder()
    last, times = len(clip.times) - 1, np.arange(18_000) / 30
    poses = [clip.at(abs((frame + last) % (2 * last) - last)) for frame in range(len(times))]
    start = process_time()
    packets = [packet for time, pose in zip(times, poses) for packet in encoder.encode(pose, time)]
    middle = process_time()
    decoded = [pose for packet in packets for pose in decoder.decode(packet, 0.0)]
    encoding, decoding = 1000 * np.diff([start, middle, process_time()]) / len(times)
    errors = measure_error(Motion.collect(times.tolist(), poses), Motion.collect(*zip(*decoded)))
    first, final = (1000 * errors.distances[part].mean() for part in (slice(2 * last), slice(-2 * last, None)))
    figure = f"{first:.1f} mm at first, {final:.1f} mm at last, worst {1000 * errors.worst():.1f} mm"
    yield Row("a stream of 10 minutes", figure, "no drift", bool(final < 1.05 * first and len(decoded) == len(times)))
    figure = f"{encoding:.2f} and {decoding:.2f} ms, {(encoding + decoding) * 0.03:.1%} of a 30 Hz frame"
    yield Row("CPU time to encode and to decode a frame", figure, "under 1 ms", bool(encoding + decoding < 1))


def _hostile(folder: Path) -> Iterator[Row]:
    good = encode_motion(_clip("02_01"), print)
    body = Cursor(good[5:-4])
    layout, clock = counts(len(packed := body.take(body.count()))) + packed, struct.pack("<2d", 0, 0.01)
    bomb = zlib.compress(bytes(10**8), wbits=-15)
    files = {
        "cut": good[:-9],
        "newer": good[:4] + b"\2" + good[5:-4] + struct.pack("<I", zlib.crc32(good[:4] + b"\2" + good[5:-4])),
        "frames": seal(MAGIC, layout + counts(10**13) + clock),
        "hollow": seal(MAGIC, layout + counts(78 * 4096) + clock + bytes(78)),
        "noise": seal(MAGIC, layout + counts(4096) + clock + counts(10**7) + np.random.default_rng(0).bytes(10**7)),
        "bomb": seal(MAGIC, counts(len(bomb)) + bomb),
        "oversized": good + bytes(2**28),
    }
    outcomes = []
    for name, content in {"good": good, **files}.items():
        (path := folder / f"{name}.kgm").write_bytes(content)
        outcomes.append(attempt(path))
        path.unlink()
    clear, seconds, _ = np.array(outcomes[1:]).T
    figure = f"{clear.sum():.0f} of {len(files)}, in at most {(ratio := seconds.max() / outcomes[0][1]):.1f}x the time"
    met = bool(clear.all() and ratio <= MOST_SLOWER)
    yield Row("hostile files refused by name under a 2 GB cap", f"{figure} of a good one", "all", met)


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ", flush=True)
    (Path(__file__).parents[1] / "docs/compression.svg").write_text(rate_chart(_curves()) + "\n", encoding="utf-8")
