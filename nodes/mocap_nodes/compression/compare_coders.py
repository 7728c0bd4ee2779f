"""Rate against error for each way of coding, measured from real bytes that are decoded again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import Data, Node
from graph_engine.preview import Table
from mocap_core import Motion
from mocap_core.formats.frames import without_gaps
from mocap_core.kgm.file import decode_motion, encode_motion
from mocap_core.kgm.learnt import LearntCoder
from mocap_core.kgm.packets import StreamDecoder, StreamEncoder
from mocap_nodes.compression.cost import Cost, Millimetres
from mocap_nodes.compression.measure_error import measure_error

TOLERANCES = (5.0, 12.0, 25.0, 50.0, 100.0, 150.0)


class Trial(NamedTuple):
    """One way of coding at one tolerance. Lengths are in metres, and the angle in radians."""

    way: str
    tolerance: float
    kilobits_a_second: float
    mean: float
    worst: float
    angle_rms: float


class Comparison(Data):
    """The rate, error and delay of several ways of coding the same motion."""

    subject: str
    """What was coded."""
    trials: tuple[Trial, ...]

    def preview(self) -> Table:
        rows = tuple(
            (
                trial.way,
                f"{1000 * trial.tolerance:g} mm",
                f"{trial.kilobits_a_second:.2f} kbit/s",
                f"{1000 * trial.mean:.1f} mm",
                f"{1000 * trial.worst:.1f} mm",
                f"{np.degrees(trial.angle_rms):.2f}°",
                "none" if "stream" in trial.way else "the whole take",
            )
            for trial in self.trials
        )
        return Table(("Coder", "Tolerance", "Rate", "Mean joint error", "Worst", "Angle RMS", "Look-ahead"), rows)


class CompareCoders(Node):
    """Code a motion at several tolerances, as a file and as a stream, plainly and with a learnt coder."""

    tolerances: tuple[Millimetres, ...] = Field(TOLERANCES, min_length=1, description="Those to try, in millimetres.")
    streams: bool = Field(True, description="Try streams as well as files, which takes ten times as long.")
    seconds: float = Field(60, gt=0, description="How much of the take to try, from its start.")

    def process(self, motion: Motion, coder: LearntCoder | None = None) -> Comparison:
        known = without_gaps(motion, lambda message: None)
        kept = int(np.searchsorted(known.times, known.times[0] + self.seconds, side="right"))
        subject = "the whole take" if kept == len(known.times) else f"the take's first {self.seconds:g} s"
        trials = compare_coders([pick_frames(known, slice(kept))], coder, self.tolerances, self.streams)
        return Comparison(subject=subject, trials=trials)


def compare_coders(
    clips: Sequence[Motion], coder: LearntCoder | None, tolerances: Sequence[float], streams: bool
) -> tuple[Trial, ...]:
    """Return the figures over all the clips, which have no gaps. Tolerances are in millimetres."""
    return tuple(
        run_trial(clips, tolerance, own, is_stream)
        for is_stream in (False, True)[: 1 + streams]
        for own in (None, coder)[: 1 + bool(coder)]
        for tolerance in sorted(tolerances)
    )


def run_trial(clips: Sequence[Motion], millimetres: float, coder: LearntCoder | None, is_stream: bool) -> Trial:
    """Code each clip by itself, and weigh them by their lengths."""
    figures = []
    for clip in clips:
        size, decoded = (_through_stream if is_stream else _through_file)(clip, millimetres / 1000, coder)
        cost, errors = Cost.of(size, clip.times, millimetres), measure_error(clip, decoded)
        figures.append((cost.seconds, cost.kilobits_a_second(), errors.mean(), errors.angle_rms() ** 2, errors.worst()))
    table = np.array(figures)
    rate, mean, square = np.average(table[:, 1:4], axis=0, weights=table[:, 0]).tolist()
    way = "learnt " * bool(coder) + ("stream" if is_stream else "file")
    return Trial(way, millimetres / 1000, rate, mean, float(table[:, 4].max()), square**0.5)


def pick_frames(motion: Motion, frames: slice) -> Motion:
    """Return some of a motion's frames."""
    return motion.replace(**{name: value[frames] for name, value in motion if isinstance(value, np.ndarray)})


def _through_file(clip: Motion, tolerance: float, coder: LearntCoder | None) -> tuple[int, Motion]:
    content = encode_motion(clip, lambda message: None, tolerance, coder)
    return len(content), decode_motion(content, "The trial", coder)[0]


def _through_stream(clip: Motion, tolerance: float, coder: LearntCoder | None) -> tuple[int, Motion]:
    encoder, decoder = StreamEncoder(tolerance, coder), StreamDecoder(coder)
    packets = [packet for time, pose in clip.play() for packet in encoder.encode(pose, time)]
    poses = [pose for packet in packets for _, pose in decoder.decode(packet, 0.0)]
    return sum(map(len, packets)), Motion.collect(clip.times.tolist(), poses)
