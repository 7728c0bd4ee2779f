"""Gestures of single limbs that wait for each other, and may then be one action (Unzueta 2009, section 5.5)."""

import math
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from graph_engine import InputError, Node, Stream
from mocap_core import Points, Pose, Segment
from mocap_nodes.gestures.follower import Follower
from mocap_nodes.gestures.limb_files import LIMBS, Actions
from mocap_nodes.gestures.model import GestureModel
from mocap_nodes.gestures.neighbours import UNKNOWN
from mocap_nodes.gestures.spot_gestures import Watcher
from mocap_nodes.gestures.spotter import Spotter

LimbModel = Annotated[GestureModel | None, "Gestures that were learnt with only this limb's points as `features`."]


class _Limb:
    """Spots one limb's gestures, and knows since when it has been in a movement that is not yet named."""

    def __init__(self, model: GestureModel) -> None:
        self.model = model
        self.watcher = Follower(model, model.forest) if model.forest else Watcher(model)
        self.moving_since = math.inf
        self._spotter = Spotter(model.threshold, model.pause, model.ceiling)

    def push(self, movement: Points | Pose, time: float) -> Iterator[Segment]:
        frame = self.model.examples.features.measure(movement, time)
        self._spotter.push(frame)
        self.moving_since = min(self.moving_since, time) if self._spotter.moving else math.inf
        return self.watcher.push(frame)


class CombineGestures(Node):
    """Spot each limb's gestures by itself, and name those that overlap in time as one action where a rule says so.

    A gesture waits while another limb is in a movement that began before its end. Those that fit no rule come out
    separately, with their limb.
    """

    patience: float = Field(
        1.5, ge=0, le=60, description="The most seconds after its end that a gesture waits for other limbs."
    )

    def open(self) -> None:
        self._limbs: dict[str, _Limb] = {}
        self._waiting: list[Segment] = []
        self._rules: dict[str, dict[str, tuple[str, ...]]] = {}
        self._stamp = -math.inf

    def process(
        self,
        movement: Points | Pose,
        time: float,
        actions: Annotated[Actions | None, "Rules over the gestures' labels."] = None,
        trunk: LimbModel = None,
        left_arm: LimbModel = None,
        right_arm: LimbModel = None,
        left_leg: LimbModel = None,
        right_leg: LimbModel = None,
    ) -> Stream[Segment]:
        if not self._limbs:
            models = dict(zip(LIMBS, (trunk, left_arm, right_arm, left_leg, right_leg)))
            self._limbs = {name: _Limb(model) for name, model in models.items() if model}
            if not self._limbs:
                raise InputError(f"No limb has gestures. Link a gesture model to any of {', '.join(LIMBS)}.")
            if actions:
                actions.require_labels({name: limb.model.examples.labels for name, limb in self._limbs.items()})
                self._rules = dict(sorted(actions.rules.items(), key=lambda rule: -len(rule[1])))
        self._stamp = max(self._stamp, math.nextafter(time, -math.inf))
        for name, limb in self._limbs.items():
            self._keep(name, limb.push(movement, time))
        busy_since = min(limb.moving_since for limb in self._limbs.values())
        while self._waiting and (
            max(item.end for item in self._waiting) < busy_since or self._waiting[0].end < time - self.patience
        ):
            yield self._give_first()

    def finish(self) -> Stream[Segment]:
        self._stamp = math.nextafter(self._stamp, math.inf)
        for name, limb in self._limbs.items():
            self._keep(name, limb.watcher.flush())
        while self._waiting:
            yield self._give_first()

    def _keep(self, limb: str, segments: Iterator[Segment]) -> None:
        self._waiting += [item.replace(details={"limbs": limb}) for item in segments if item.label != UNKNOWN]

    def _give_first(self) -> tuple[float, Segment]:
        """Give the gesture that has waited longest, as part of the widest rule that it completes, or else alone."""
        first = self._waiting[0]
        partners = {
            str(item.details["limbs"]): item
            for item in reversed(self._waiting)
            if item is first or (item.start < first.end and first.start < item.end)
        }
        label, parts = first.label, [first]
        for name, rule in self._rules.items():
            fits = all(limb in partners and partners[limb].label in labels for limb, labels in rule.items())
            if fits and first.details["limbs"] in rule:
                label, parts = name, [partners[limb] for limb in rule]
                break
        self._waiting = [item for item in self._waiting if item not in parts]
        self._stamp = math.nextafter(self._stamp, math.inf)
        details: dict[str, float | str] = {"limbs": " ".join(str(part.details["limbs"]) for part in parts)}
        start, end = min(part.start for part in parts), max(part.end for part in parts)
        return self._stamp, Segment(start=start, end=end, label=label, details=details)
