"""Learns gestures from a labelled take, for Unzueta's spotter and nearest neighbours (2009)."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Segment, Segments
from mocap_core.arrays import Floats
from mocap_nodes.gestures.features import FeatureNames, Recording, choose_features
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
LEAST_LIMITS = {"spline": 0.6, "dtw": 0.45}
"""The least unknown distance, as a share of the gesture's size. Standing still is at least one size away."""
BUILD_ALLOWANCE = 0.012
"""Body heights. Two people who do just the same are this far apart, by their proportions and stance."""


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
        items = [item for item, _ in labelled_frames(frames, labels)]
        speeds = speeds_of(frames)
        inside = [speeds[(speeds[:, 0] >= item.start) & (speeds[:, 0] <= item.end)] for item in items]
        rest = RESTING_BODY_SPEED if features.torso else 0.0
        threshold, ceiling = (self.threshold,) * 2 if self.threshold else learn_threshold(speeds, items, rest)

        forms, spans = [], []
        for item, own in zip(items, inside):
            if (span := moving_part(own, threshold)) is None:
                self.context.warn(f"{describe(item)} is too slow or short to be spotted. Check it, and `threshold`.")
            spans.append(span or (item.start, item.end))
            form = to_states(frames.between(*spans[-1]), features, centre=self.centre, rescale=self.rescale)
            if form is None:
                raise InputError(f"{describe(item)} has too few known frames. Remove it, or choose other `features`.")
            forms.append(form)

        states, names = np.array(forms), tuple(item.label for item in items)
        if self.unknown_distance:
            limits = np.full(len(names), self.unknown_distance)
        else:
            allowance = BUILD_ALLOWANCE if features.torso and not self.rescale else 0.0
            least = np.hypot(LEAST_LIMITS[self.distance] * np.array([spread(form) for form in forms]), allowance)
            limits = learn_limits(states, names, self.distance, least)
        self.context.note(
            f"Learnt {', '.join(dict.fromkeys(names))}. Movement starts at {threshold:.3g} {features.unit} a second."
        )
        return GestureModel(
            examples=Examples(
                features=features,
                labels=names,
                states=states,
                limits=limits,
                distance=self.distance,
                neighbours=self.neighbours,
            ),
            durations=np.diff(spans)[:, 0],
            threshold=threshold,
            ceiling=ceiling,
            pause=self.pause,
            hold=learn_hold(inside, threshold),
            centre=self.centre,
            rescale=self.rescale,
        )


def learn_threshold(speeds: Floats, items: Sequence[Segment], least_rest: float) -> tuple[float, float]:
    """From rows of time and speed, return a speed between rest and the slowest gesture, and the most it may be."""
    times, values = speeds.T
    unlabelled = np.ones(len(times), dtype=bool)
    means: dict[str, list[float]] = {}
    for item in items:
        own = (times >= item.start) & (times <= item.end)
        unlabelled &= ~own
        if not values[own].max(initial=0.0) > 1e-9:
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
