"""Learns gestures from a labelled take, for Unzueta's spotter and nearest neighbours (2009)."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Segment, Segments
from mocap_core.arrays import Floats
from mocap_nodes.gestures.features import FeatureNames, Features, Frames, Recording, choose_features
from mocap_nodes.gestures.model import GestureModel
from mocap_nodes.gestures.neighbours import Distance, Examples, Voters, describe, labelled_frames, learn_limits
from mocap_nodes.gestures.spotter import ABOVE_REST, HISTORY, moving_part, speeds_of
from mocap_nodes.gestures.states import spread, to_states

THRESHOLD_SHARES = (0.25, 0.6)
"""The least and the most that the threshold may be, as shares of the slowest gesture's mean speed."""
RESTING_BODY_SPEED = 0.04
"""Body heights a second. A tracked person sways and jitters this much, however clean the examples are."""
LEAST_HOLD = 1.0
"""Seconds for which any gesture may stand still."""
SLOWEST_HOLD = 2.0
"""How many times longer than in the examples a standstill inside a gesture may last."""
LEAST_LIMITS = {"spline": 0.6, "dtw": 0.4}
"""The least unknown distance, as a share of the gesture's size."""
MOST_LIMIT = 0.9
"""The most that an allowance for timing may raise that share to. Standing still is about one size away."""
STILL = 1e-9
"""A speed or a size below this is rounding error."""
BUILD_ALLOWANCE = 0.02
"""Body heights. Adds to a gesture's size, since proportions and stance set people apart however little they move."""


class LearnGestures(Node):
    """Learn gestures from a take in which each is labelled at least once."""

    features: FeatureNames = ()
    distance: Distance = Field(
        "spline", description="spline stretches a gesture evenly in time. dtw also forgives an uneven pace."
    )
    neighbours: Voters = 3
    centre: bool = Field(False, description="Ignore where a gesture is made, as for a shape drawn anywhere.")
    rescale: bool = Field(False, description="Ignore how large a gesture is. Distances are then shares of its size.")
    threshold: float | None = Field(
        None,
        gt=0,
        description="The speed that counts as movement: body heights, metres or a signal's units a second. "
        "Learnt if empty.",
    )
    pause: float = Field(HISTORY, ge=0, le=60, description="Seconds of stillness after which a movement is judged.")
    unknown_distance: float | None = Field(
        None,
        gt=0,
        description="A movement further than this from the examples is unknown: body heights, metres or a signal's "
        "units. Learnt for each gesture if empty.",
    )

    def process(
        self,
        examples: Annotated[Recording, "A take that shows the gestures, with pauses between them."],
        labels: Annotated[Segments, "When each example starts and ends, and its gesture's name."],
    ) -> GestureModel:
        features = choose_features(examples, self.features)
        frames = features.measure_take(examples)
        labelled = labelled_frames(frames, labels)
        items = [item for item, _ in labelled]
        speeds = speeds_of(frames)
        inside = [speeds[(speeds[:, 0] >= item.start) & (speeds[:, 0] <= item.end)] for item in items]
        rest = RESTING_BODY_SPEED if features.torso else 0.0
        threshold, ceiling = (self.threshold,) * 2 if self.threshold else learn_threshold(speeds, items, rest)
        for item, own in zip(items, inside):
            if (own[:, 1] >= threshold).sum() < 2:
                self.context.warn(f"{describe(item)} is too slow or short to be spotted. Check it, and `threshold`.")
        moving = [moving_part(part, threshold) for _, part in labelled]
        model = GestureModel(
            examples=self._examples(features, items, moving),
            durations=np.array([np.ptp(part.times) for part in moving]),
            threshold=threshold,
            ceiling=ceiling,
            pause=self.pause,
            hold=learn_hold(inside, threshold),
            centre=self.centre,
            rescale=self.rescale,
        )
        learnt = ", ".join(dict.fromkeys(model.examples.labels))
        self.context.note(f"Learnt {learnt}. Movement starts at {threshold:.3g} {features.unit} a second.")
        return model

    def _examples(self, features: Features, items: Sequence[Segment], movements: Sequence[Frames]) -> Examples:
        forms = []
        for item, frames in zip(items, movements):
            if (form := to_states(frames, features, centre=self.centre, rescale=self.rescale)) is None:
                raise InputError(f"{describe(item)} has too few known frames. Remove it, or choose other `features`.")
            forms.append(form)
        states, labels = np.array(forms), tuple(item.label for item in items)
        allowance = BUILD_ALLOWANCE if features.torso and not self.rescale else STILL
        sizes = np.hypot([spread(form) for form in forms], allowance)
        if self.unknown_distance:
            limits = np.full(len(labels), self.unknown_distance)
        else:
            least = LEAST_LIMITS[self.distance] * sizes
            if self.distance == "spline":
                # A quick to and fro is far from itself when it runs just one state late.
                late = np.array([spread(np.diff(form, axis=0)) for form in forms])
                least = np.minimum(np.hypot(least, late), MOST_LIMIT * sizes)
            limits = learn_limits(states, labels, self.distance, least)
        return Examples(
            features=features,
            labels=labels,
            states=states,
            sizes=sizes,
            limits=limits,
            distance=self.distance,
            neighbours=self.neighbours,
        )


def learn_threshold(speeds: Floats, items: Sequence[Segment], least_rest: float) -> tuple[float, float]:
    """From rows of time and speed, return a speed between rest and the slowest gesture, and the most it may be."""
    times, values = speeds.T
    unlabelled = np.ones(len(times), dtype=bool)
    means: dict[str, list[float]] = {}
    for item in items:
        own = (times >= item.start) & (times <= item.end)
        unlabelled &= ~own
        if not own.any():
            raise InputError(f"{describe(item)} has too few known frames. Remove it, or choose other `features`.")
        if not values[own].max() > STILL:
            raise InputError(
                f"{describe(item)} shows no movement. Correct its times, choose other `features`, or use "
                "gestures.learn_poses for a held pose."
            )
        means.setdefault(item.label, []).append(values[own].mean())
    slowest = min(float(np.median(own_means)) for own_means in means.values())
    # A low quantile, since the stretches between labels may hold other movements too.
    rest = max(least_rest, float(np.quantile(values[unlabelled], 0.3)) if unlabelled.any() else 0.0)
    least, most = (share * slowest for share in THRESHOLD_SHARES)
    return min(max(least, ABOVE_REST * rest), most), most


def learn_hold(speeds: Sequence[Floats], threshold: float) -> float:
    """Return the seconds for which a gesture may stand still, from each example's rows of time and speed."""
    longest = max(np.diff(own[own[:, 1] >= threshold, 0]).max(initial=0.0) for own in speeds)
    return max(LEAST_HOLD, SLOWEST_HOLD * float(longest))
