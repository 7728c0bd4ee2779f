"""Foot locking with no delay: a toe that comes to rest near the floor is pinned there until the foot clearly leaves."""

import math

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Pose
from mocap_core.arrays import Floats
from mocap_core.foot_locking import give_way, toe_room
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.legs import Legs
from mocap_core.rotations import difference, from_rotation_vectors, identity, multiply, rotate, turn
from mocap_core.soles import TOE, UP, Soles, bend_toes, flatten
from mocap_nodes.editing.find_contacts import ROLES_HELP

# For an adult.
LANDED_METRES, LIFTED_METRES = 0.07, 0.12
DRAGGED_METRES = 0.15
TWISTED = math.radians(50)
LEAVING_OVER_LANDING_SPEED = 2.0
SPEED_SECONDS = 0.05
EASING_SECONDS = 0.06
FLAT_PITCH, TRUE_PITCH = math.radians(25), math.radians(50)
"""Detectors tilt a flat foot by up to the first. From the second on, its pitch is believed in full."""


class LockFeetLive(Node):
    """Hold a humanoid's feet still while they rest on the floor at Y = 0, and keep them out of it, as poses arrive."""

    tunable = ("speed",)

    speed: float = Field(0.5, ge=0, le=5, description="A foot slower than this, in m/s, may be planted. 0 plants none.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def open(self) -> None:
        self._soles: Soles | None = None
        self._time = -math.inf
        self._held = np.zeros(2, dtype=bool)
        self._ankles, self._velocities, self._toes = np.zeros((3, 2, 3))
        self._headings, self._pitches = identity(2), np.zeros(2)
        self._moves, self._turns = np.zeros((2, 2, 3))
        """What was done to each foot in the frame before. It fades once the foot is let go."""

    def process(self, pose: Pose, time: float) -> Pose:
        soles = self._soles = self._soles or Soles(Legs(pose.skeleton, self.roles), trust_rest=True)
        legs, (places, turns) = soles.legs, pose.world()
        if not (np.isfinite(places).all() and np.isfinite(turns).all()):
            return pose
        step, self._time = max(time - self._time, 1e-6), time
        ankles, attitudes = self._follow(soles, places[legs.ankles], soles.attitudes(turns), step)
        ankles[:, 1] = np.maximum(ankles[:, 1], np.max(soles.radii - soles.offsets(attitudes)[..., 1], axis=1))
        shift = give_way(legs, places[None], turns[None], ankles[None], 1.0)[0]
        translations = pose.translations.copy()
        translations[0] += shift
        rotations = legs.reach(pose.rotations, places + shift, turns, ankles, multiply(attitudes, soles.level))
        places, turns = forward_kinematics(pose.skeleton.parents, translations, rotations)
        rotations = bend_toes(soles, rotations, turns, toe_room(soles, places, 0.0))
        return pose.replace(translations=translations, rotations=rotations)

    def _follow(self, soles: Soles, ankles: Floats, own: Floats, step: float) -> tuple[Floats, Floats]:
        """Land and lift the feet, and return where the ankles should be and the feet's attitudes."""
        size, fade = soles.legs.size, math.exp(-step / EASING_SECONDS)
        self._velocities += (1 - math.exp(-step / SPEED_SECONDS)) * ((ankles - self._ankles) / step - self._velocities)
        self._ankles, headings = ankles, flatten(own)
        pitches = -np.arcsin(rotate(own, np.array([0.0, 0.0, 1.0]))[:, 1].clip(-1, 1))
        self._pitches = fade * self._pitches + (1 - fade) * pitches
        heights = (ankles[:, 1] + np.min(soles.offsets(own)[..., 1] - soles.radii, axis=1)) / size
        speeds = np.linalg.norm(self._velocities, axis=1) / size

        free_moves, free = fade * self._moves, turn(own, fade * self._turns)
        landing = ~self._held & (heights < LANDED_METRES) & (speeds < self.speed)
        spots = (ankles + free_moves + soles.offsets(free)[:, TOE]) * (1, 0, 1) + soles.radii[:, TOE, None] * UP
        self._toes[landing], self._headings[landing] = spots[landing], headings[landing]
        # Only a raised heel is believed, since the toe is what is pinned.
        raised = np.clip((self._pitches - FLAT_PITCH) / (TRUE_PITCH - FLAT_PITCH), 0, 1) * self._pitches
        planted = multiply(self._headings, from_rotation_vectors(np.outer(raised, (1, 0, 0))))
        held_moves = self._toes - soles.offsets(planted)[:, TOE] - ankles
        self._held = landing | (
            self._held
            & (heights < LIFTED_METRES)
            & (speeds < LEAVING_OVER_LANDING_SPEED * self.speed)
            & (np.hypot(held_moves[:, 0], held_moves[:, 2]) < DRAGGED_METRES * size)
            & (abs(np.sum(headings * self._headings, axis=1)) > math.cos(TWISTED / 2))
        )
        self._moves = np.where(self._held[:, None], held_moves, free_moves)
        attitudes = np.where(self._held[:, None], planted, free)
        self._turns = difference(own, attitudes)
        return ankles + self._moves, attitudes
