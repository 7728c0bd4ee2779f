"""Records examples into the folder that `read_examples` reads."""

import re
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from graph_engine import InputError, Node
from mocap_core import Motion, PointTracks, Segment, Segments, Signal
from mocap_core.formats.take_csv import write_take_csv
from mocap_core.formats.takes import AnyTake
from mocap_nodes.gestures.features import FeatureNames, Frames, Recording, choose_features
from mocap_nodes.gestures.learn_gestures import RESTING_BODY_SPEED, STILL
from mocap_nodes.gestures.spotter import ABOVE_REST, BRISK_SHARE, Span, Spotter, speeds_of
from mocap_nodes.gestures.torso import named_points

MARGIN = 0.25
"""Seconds of stillness that are kept on each side of an example."""
SHORTEST = 0.2
"""Seconds. A briefer movement is a twitch."""
ODD_LENGTH = 2.0
"""An example that is this many times longer or shorter than usual is probably something else."""


class RecordExamples(Node):
    """Save each movement of a stream as an example of one gesture, in FOLDER/LABEL/.

    Make the gesture a few times with a pause between, then stop the run. Earlier examples are kept.
    """

    label: str = Field(max_length=100, description="The gesture's name, which its subfolder gets.")
    folder: str = Field("examples", min_length=1, description="The folder of examples, in the output folder.")
    features: FeatureNames = ()
    pause: float = Field(
        1.0, ge=0, le=60, description="Seconds of stillness that end an example. A gesture may stand still for less."
    )
    threshold: float | None = Field(
        None,
        gt=0,
        description="The speed that counts as movement: body heights, metres or a signal's units a second. "
        "Judged from the recording if empty.",
    )

    @field_validator("label")
    @classmethod
    def _is_a_folder_name(cls, label: str) -> str:
        if not re.fullmatch(r'[^./\\:*?"<>|~\x00-\x20]([^/\\:*?"<>|\x00-\x1f]*[^./\\:*?"<>|\x00-\x20])?', label):
            raise ValueError(
                "it must do as a folder's name: no dot or space at an end, and none of / \\ : * ? \" < > |"
            )
        return label

    def process(self, movement: Annotated[Recording | AnyTake, "Points, poses or sensor values."]) -> Segments:
        take = movement.take if isinstance(movement, AnyTake) else movement
        features = choose_features(take, self.features)
        frames = features.measure_take(take)
        threshold = self.threshold or judge_threshold(frames, RESTING_BODY_SPEED if features.torso else STILL)
        if not (spans := cut_at_pauses(frames, threshold, self.pause)):
            raise InputError(
                f"Nothing moved faster than {threshold:.3g} {features.unit} a second, so no example was saved. Stand "
                "still before and after each gesture, or set `threshold`."
            )
        table, saved = _as_table(take), []
        usual = np.median([end - start for start, end in spans])
        for number, (start, end) in enumerate(spans, self._next_number()):
            name = f"{self.folder}/{self.label}/{number:03}.csv"
            write_take_csv(self.context.output(name), _clip(table, start - MARGIN, end + MARGIN))
            saved.append(Segment(start=start, end=end, label=self.label, details={"file": name}))
            if start - MARGIN < take.times[0] or end + MARGIN > take.times[-1]:
                self.context.warn(f"{name} moves at an end of the recording. Delete it if it is not the gesture.")
            elif not usual / ODD_LENGTH < end - start < usual * ODD_LENGTH:
                self.context.warn(f"{name} lasts {end - start:.1f} s, not {usual:.1f}. Delete it if it is no example.")
        self.context.note(f"Examples of '{self.label}' saved: {len(saved)}.")
        return Segments.collect([item.end for item in saved], saved)

    def _next_number(self) -> int:
        folder = self.context.output(f"{self.folder}/{self.label}/001.csv").parent
        return 1 + max(
            (int(found[0]) for path in folder.iterdir() if (found := re.match(r"\d+", path.name))), default=0
        )


def judge_threshold(frames: Frames, least_rest: float) -> float:
    """Return a speed well above that of the stillest part of a take, and well below that of the briskest."""
    speeds = speeds_of(frames)[:, 1]
    rest, brisk = np.quantile(speeds, (0.15, 0.98)) if len(speeds) else (0.0, 0.0)
    return float(max(ABOVE_REST * max(1.25 * rest, least_rest), BRISK_SHARE * brisk))


def cut_at_pauses(frames: Frames, threshold: float, pause: float) -> list[Span]:
    """Return the start and the end of each movement."""
    spotter = Spotter(threshold, pause, ceiling=threshold)
    spans = [spotter.push(frames.between(time, time)) for time in frames.times.tolist()]
    return [span for span in (*spans, spotter.flush()) if span and span[1] - span[0] >= SHORTEST]


def _as_table(take: Recording) -> PointTracks | Signal:
    """Turn poses into their joints and body points, which are all that gestures go by."""
    if not isinstance(take, Motion):
        return take
    names, positions = named_points(take)
    return PointTracks(times=take.times, names=names, positions=positions)


def _clip(take: PointTracks | Signal, start: float, end: float) -> PointTracks | Signal:
    kept = (take.times >= start) & (take.times <= end)
    times = take.times[kept] - take.times[kept][0]
    if isinstance(take, Signal):
        return take.replace(times=times, values=take.values[kept])
    return PointTracks(times=times, names=take.names, positions=take.positions[kept])
