"""Moves virtual objects with a hand-held light (Dorfmüller and Wirth 1998, section 6)."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Points, Sample


class Scene(NamedTuple):
    """The objects, and what the hand is doing to them."""

    objects: Annotated[Points, "Where each object is now."]
    state: Annotated[Sample, "1 or 0: `grabbing`, and `holding_NAME` for each object."]


class GrabObjects(Node):
    """Attach the nearest object to the hand when its light comes on, and leave it where the light goes off."""

    tunable = ("reach", "patience")

    hand: str = Field("hand", description="The point that is known only while it grabs.")
    objects: dict[str, tuple[float, float, float]] = Field({}, description="Each object's first place, in metres.")
    reach: float = Field(0.15, gt=0, description="Metres within which an object can be taken.")
    patience: float = Field(0.15, ge=0, description="Seconds for which the light may be hidden without letting go.")

    def open(self) -> None:
        self._places = np.array(list(self.objects.values()), float).reshape(-1, 3)
        self._channels = ("grabbing", *(f"holding_{name}" for name in self.objects))
        self._held, self._offset = np.zeros(len(self._places), bool), np.zeros(3)
        self._grabbing, self._lit = False, -math.inf

    def process(self, points: Points, time: float) -> Scene:
        if self.hand not in points.names:
            raise InputError(f"There is no point '{self.hand}'. {suggest(self.hand, points.names)}")
        hand = points.positions[points.names.index(self.hand)]
        if np.isfinite(hand).all():
            apart = np.linalg.norm(self._places - hand, axis=1)
            if not self._grabbing and apart.min(initial=math.inf) <= self.reach:
                self._held[apart.argmin()], self._offset = True, self._places[apart.argmin()] - hand
            self._grabbing, self._lit = True, time
            self._places = np.where(self._held[:, np.newaxis], hand + self._offset, self._places)
        elif time - self._lit > self.patience:
            self._grabbing = self._held[:] = False
        state = Sample(names=self._channels, values=np.array([self._grabbing, *self._held], float))
        return Scene(Points(names=tuple(self.objects), positions=self._places), state)
