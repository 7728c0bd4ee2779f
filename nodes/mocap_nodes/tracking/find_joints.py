"""From patches on the front of a suit to the joints behind them."""

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Points
from mocap_core.arrays import Floats
from mocap_core.suit import LIMB_PATCHES, SUIT

_TRUNK = ("left_shoulder", "right_shoulder", "left_hip", "right_hip")
_LOWER = ("pelvis", "hip", "knee", "ankle")


class FindJoints(Node):
    """Move the centres of a suit's patches back to the joints under them. Other points stay where they are.

    The trunk's facing comes from the shoulders and hips, and a limb is taken to swing from it without twisting.
    """

    depths: dict[str, float] = Field(
        {}, description="Metres from a patch back to its bone, by name, where that differs from the standard suit."
    )
    scale: float = Field(1, ge=0, le=3, description="A factor on all distances. 0 is for balls or bands round joints.")

    def open(self) -> None:
        for name in self.depths.keys() - SUIT.keys():
            raise InputError(f"The suit has no marker called '{name}'. {suggest(name, SUIT)}")
        self._last: dict[str, Floats] = {}
        """Directions as they were last measured, for when a patch is hidden."""

    def process(self, points: Points) -> Points:
        if not set(_TRUNK) <= set(points.names):
            return points
        patches = dict(zip(points.names, points.positions))
        shoulders, hips = (np.array([patches[name] for name in pair]) for pair in (_TRUNK[:2], _TRUNK[2:]))
        up = self._direction("up", shoulders.sum(axis=0) - hips.sum(axis=0))
        chest, belly = (
            self._direction(name, np.cross(pair[0] - pair[1], up))
            for name, pair in (("chest", shoulders), ("belly", hips))
        )
        joints = dict(patches)
        for name, marker in SUIT.items():
            if name not in patches:
                continue
            ahead, along = belly if name.endswith(_LOWER) else chest, -up
            if name in LIMB_PATCHES and marker.parent in patches:
                along = self._direction(name, patches[name] - patches[marker.parent])
                # The facing swings with the limb, from hanging down to where it points now.
                ahead = ahead - (ahead @ along) / max(1 - float(up @ along), 0.05) * (along - up)
            shift = marker.drop * along - self.depths.get(name, marker.depth) * ahead
            joints[name] = patches[name] + self.scale * shift
        return points.replace(positions=np.array(list(joints.values())))

    def _direction(self, name: str, vector: Floats) -> Floats:
        """Return a unit vector, or the last that had this name if it is unknown. Until there is one, it is zero."""
        if (length := np.linalg.norm(vector)) > 0:
            self._last[name] = vector / length
        return self._last.get(name, np.zeros(3))
