"""Learns whole-body moves from labelled silhouettes, for `spot_moves`."""

from collections import defaultdict
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from mocap_core import Segment, Segments
from mocap_core.arrays import Floats
from mocap_nodes.gestures.move_model import MoveModel, between_people, template_features
from mocap_nodes.gestures.trace_motion import MotionHistory

# Labels are never exact and frames are never in step, so an example gives templates of several ends and lengths.
END_SLACK = 0.06
WINDOW_SHARES = (0.9, 1.0, 1.1)
LONGEST_SECONDS = 10.0


class LearnMoves(Node):
    """Learn whole-body moves from motion history, with each repetition labelled from its start to its end."""

    shrinkage: float = Field(
        0.5, ge=0, le=1, description="The share of each move's covariance that is replaced by that of all moves."
    )

    def open(self) -> None:
        self._templates: dict[tuple[str, int], list[Floats]] = defaultdict(list)
        self._examples: dict[tuple[str, int], Segment] = {}
        self._last_times: dict[str, float] = {}

    def process(
        self,
        history: Annotated[Each[MotionHistory], "One take, or one for each person."],
        labels: Annotated[Each[Segments], "For all takes, or for each under the same name."],
        time: float,
    ) -> None:
        for take, traces in history.items():
            if take not in labels and len(labels) > 1:
                raise InputError(f"The take '{take}' has no labels. They are there for: {', '.join(labels)}.")
            last, self._last_times[take] = self._last_times.get(take, time), time
            for index, example in enumerate(labels.get(take, next(iter(labels.values()))).items):
                self._examples[take, index], seconds = example, example.end - example.start
                if seconds > LONGEST_SECONDS:
                    raise InputError(
                        f"'{example.label}' from {example.start:g} to {example.end:g} s lasts over "
                        f"{LONGEST_SECONDS:g} s. Label each repetition by itself."
                    )
                if seconds > 0 and (abs(time - example.end) <= END_SLACK * seconds or last < example.end <= time):
                    features = template_features(traces, [share * seconds for share in WINDOW_SHARES])
                    self._templates[take, index] += [row for row in features if np.isfinite(row).all()]

    def finish(self) -> MoveModel:
        templates: dict[str, list[Floats]] = defaultdict(list)
        seconds: dict[str, list[float]] = defaultdict(list)
        for key, example in self._examples.items():
            if self._templates[key]:
                templates[example.label] += self._templates[key]
                seconds[example.label].append(example.end - example.start)
            else:
                self.context.warn(
                    f"Nobody was seen to move in '{example.label}' from {example.start:g} to {example.end:g} s, "
                    "so it is left out. Check its times."
                )
        if not templates:
            raise InputError(
                "No labelled move shows anyone moving. Check the labels' times, and that the video starts with an "
                "empty room."
            )
        return fit_moves({label: np.array(rows) for label, rows in templates.items()}, seconds, self.shrinkage)


def fit_moves(templates: dict[str, Floats], seconds: dict[str, list[float]], shrinkage: float) -> MoveModel:
    """Fit a Gaussian to each move's templates (template, feature). A least spread allows for unseen people."""
    own = np.array([np.cov(rows, rowvar=False, bias=True) for rows in templates.values()])
    means = np.array([rows.mean(axis=0) for rows in templates.values()])
    covariances = (1 - shrinkage) * own + shrinkage * own.mean(axis=0) + [between_people(mean) for mean in means]
    return MoveModel(
        labels=tuple(templates),
        seconds=np.array([np.median(seconds[label]) for label in templates]),
        means=means,
        whitening=np.linalg.cholesky(np.linalg.inv(covariances)),
    )
