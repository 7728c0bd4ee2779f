"""Foot locking with no delay: a toe that comes to rest near the floor is pinned there until the foot clearly leaves."""

import math

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from graph_engine import Node
from mocap_core import Pose
from mocap_core.rotations import identity, rotate
from mocap_nodes.kinematics.legs import Legs, heading_and_pitch, raised_share

LANDED_METRES, LIFTED_METRES = 0.07, 0.12
DRAGGED_METRES = 0.15
TWISTED = math.radians(50)
LEAVING_OVER_LANDING_SPEED = 2.0
SPEED_SECONDS = 0.05
EASING_SECONDS = 0.06


class PlantFeetLive(Node):
    """Hold a humanoid's feet still while they rest on the floor, and keep them out of it, as the poses arrive."""

    speed: float = Field(0.5, ge=0, le=5, description="A foot slower than this, in m/s, may be planted. 0 plants none.")

    def open(self) -> None:
        self._legs: Legs | None = None
        self._time = -math.inf
        self._held = np.zeros(2, dtype=bool)
        self._ankles, self._velocities, self._toes = np.zeros((3, 2, 3))
        self._headings, self._pitches = np.zeros((2, 2))
        self._moves, self._turns = np.zeros((2, 3)), Rotation.from_quat(identity(2))
        """What was done to each foot in the frame before. It fades once the foot is let go."""

    def process(self, pose: Pose, time: float) -> Pose:
        legs = self._legs = self._legs or Legs(pose.skeleton)
        step, self._time = time - self._time, time
        places, turns = pose.world()
        ankles, feet = places[legs.ankles], turns[legs.ankles]
        self._velocities += (1 - math.exp(-step / SPEED_SECONDS)) * ((ankles - self._ankles) / step - self._velocities)
        self._ankles, fade = ankles, math.exp(-step / EASING_SECONDS)
        heading, pitch = heading_and_pitch(feet)
        self._pitches = fade * self._pitches + (1 - fade) * pitch
        soles = ankles[:, None] + rotate(feet[:, None], legs.sole)
        heights, speeds = soles[..., 1].min(axis=1), np.linalg.norm(self._velocities, axis=1)

        own = Rotation.from_quat(feet)
        free_moves, free = fade * self._moves, Rotation.from_rotvec(fade * self._turns.as_rotvec()) * own
        landing = ~self._held & (heights < LANDED_METRES) & (speeds < self.speed)
        self._toes[landing] = (ankles + free_moves + free.apply(legs.sole[:, 1]))[landing] * [1, 0, 1]
        self._headings[landing] = heading[landing]
        # Only a raised heel is believed, since the toe is what is pinned.
        flat = Rotation.from_euler(
            "YX", np.column_stack([self._headings, raised_share(self._pitches) * np.maximum(self._pitches, 0)])
        )
        held_moves = self._toes - flat.apply(legs.sole[:, 1]) - ankles
        self._held = landing | (
            self._held
            & (heights < LIFTED_METRES)
            & (speeds < LEAVING_OVER_LANDING_SPEED * self.speed)
            & (np.hypot(held_moves[:, 0], held_moves[:, 2]) < DRAGGED_METRES)
            & (np.cos(heading - self._headings) > math.cos(TWISTED))
        )
        self._moves = np.where(self._held[:, None], held_moves, free_moves)
        feet = np.where(self._held[:, None], flat.as_quat(), free.as_quat())
        self._turns = Rotation.from_quat(feet) * own.inv()

        ankles = ankles + self._moves
        ankles[:, 1] = np.maximum(ankles[:, 1], -rotate(feet[:, None], legs.sole)[..., 1].min(axis=1))
        translations = pose.translations.copy()
        translations[0, 1] -= np.max(legs.overreach(places[legs.hips] - ankles) * self._held)
        return pose.replace(translations=translations, rotations=legs.reach(translations, pose.rotations, ankles, feet))
