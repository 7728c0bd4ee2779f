"""Inverse kinematics of the upper body in closed form, for many frames at once: leaning, looking and reaching."""

import math
from collections.abc import Mapping

import numpy as np

from mocap_core import Motion
from mocap_core.arrays import Floats
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.legs import learn_hinges
from mocap_core.roles import ARM
from mocap_core.rotations import (
    from_rotation_vectors,
    inverse,
    multiply,
    rotate,
    swing,
    to_rotation_vectors,
    turn,
    unit,
)
from mocap_nodes.retargeting.bodies import Body

ELBOW_RANGE = (math.radians(5), math.radians(160))
MOST_LEAN, MOST_LOOK = math.radians(40), math.radians(70)
"""Beyond the performer's own."""
EASY_REACH = 0.95
"""A body leans rather than stretch its arm past this share of its length."""
PASSES = 12


class Poser:
    """A character's motion whose local `rotations` are being changed. Targets are (time, 3), and NaN for none."""

    def __init__(self, motion: Motion, body: Body) -> None:
        self.body, self.rotations = body, motion.rotations.copy()
        self._translations = motion.translations

    def world(self) -> tuple[Floats, Floats]:
        """Return the joints' places and rotations as they now are."""
        return forward_kinematics(self.body.skeleton.parents, self._translations, self.rotations)

    def arm(self, side: str) -> list[int]:
        """Return the joints of the shoulder, the elbow and the wrist."""
        return [self.body.joint(f"{side}_{part}") for part in ARM]

    def lean(self, wrists: Mapping[str, Floats]) -> None:
        """Bend the spine until each side's wrist target is within easy reach."""
        spine, total = list(self.body.chains["spine"]), np.zeros((len(self.rotations), 3))
        for side, targets in [*wrists.items()] * PASSES * bool(spine):
            (places, turns), (shoulder, _, wrist) = self.world(), self.arm(side)
            spans = np.nan_to_num(targets - places[:, shoulder])
            own = np.linalg.norm(places[:, wrist] - places[:, shoulder], axis=1, keepdims=True)
            easy = np.maximum(EASY_REACH * self.body.length(*(f"{side}_{part}" for part in ARM)), own)
            excess = np.maximum(np.linalg.norm(spans, axis=1, keepdims=True) - easy, 0)
            lever = places[:, shoulder] - places[:, spine].mean(axis=1)
            change = np.cross(lever, unit(spans)) * excess / np.maximum(np.sum(lever**2, axis=1, keepdims=True), 1e-9)
            self._spread(spine, _within(total, change, MOST_LEAN), turns)

    def look(self, targets: Floats, bearings: Floats) -> None:
        """Share a turn between the neck, the head and any eyes, so that targets lie at `bearings` from the gaze."""
        neck, eyes = [*self.body.chains["neck"], self.body.joint("head")], self.body.eyes()
        total = np.zeros((len(targets), 3))
        for _ in range(PASSES):
            places, turns = self.world()
            origin, gaze = self.body.sight(places, turns)
            spans, sight = np.nan_to_num(targets - origin), rotate(gaze, bearings)
            # The eyes move as the head turns, which near a target changes its bearing more than the turn itself.
            gain = np.linalg.norm(spans, axis=1) / np.linalg.norm(spans + origin - places[:, neck[0]], axis=1)
            change = _within(total, to_rotation_vectors(swing(sight, spans)) * gain.clip(0, 1)[:, None], MOST_LOOK)
            share = 1 / (len(neck) + 1) if eyes else 0.0
            self._spread(neck, (1 - share) * change, turns)
            for eye in eyes:
                self._spread([eye], share * change, turns)

    def reach(self, side: str, targets: Floats) -> None:
        """Bend the elbow and swing the shoulder to bring the wrist to its targets, or as near as it gets."""
        (places, turns), (shoulder, elbow, wrist) = self.world(), self.arm(side)
        upper, lower = places[:, elbow] - places[:, shoulder], places[:, wrist] - places[:, elbow]
        guess = rotate(inverse(self.body.upright[shoulder]), np.array([0.0, -1.0 if side == "left" else 1.0, 0.0]))
        axes = rotate(turns[:, shoulder], learn_hinges(upper, lower, turns[:, shoulder], guess))
        spans, active = np.nan_to_num(targets - places[:, shoulder]), np.isfinite(targets[:, :1])
        along = np.sum(upper * axes, axis=1) * np.sum(lower * axes, axis=1)
        cosine, sine = np.sum(upper * lower, axis=1) - along, np.sum(np.cross(upper, lower) * axes, axis=1)
        missing = np.sum(spans**2 - upper**2 - lower**2, axis=1) / 2 - along
        bends = np.arccos(np.clip(missing / np.maximum(np.hypot(sine, cosine), 1e-12), -1, 1)).clip(*ELBOW_RANGE)
        bend = axes * (bends - np.arctan2(sine, cosine))[:, None] * active
        self._spread([elbow], bend, turns)
        aim = swing(upper + rotate(from_rotation_vectors(bend), lower), spans)
        self._spread([shoulder], to_rotation_vectors(aim), turns)

    def orient(self, joint: int, wanted: Floats) -> None:
        """Give a joint these world rotations."""
        self.rotations[:, joint] = multiply(inverse(self.world()[1][:, self.body.skeleton.parents[joint]]), wanted)

    def _spread(self, chain: list[int], change: Floats, turns: Floats) -> None:
        """Share a turn, given as rotation vectors in the world, evenly along a chain."""
        for joint in chain:
            local = rotate(inverse(turns[:, self.body.skeleton.parents[joint]]), change / len(chain))
            self.rotations[:, joint] = turn(self.rotations[:, joint], local)


def _within(total: Floats, change: Floats, most: float) -> Floats:
    """Return as much of a change as keeps the running `total` within a limit, and add it to that."""
    wanted = total + change
    allowed = wanted * (most / np.maximum(np.linalg.norm(wanted, axis=1, keepdims=True), most)) - total
    total += allowed
    return allowed
