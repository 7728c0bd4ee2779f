"""The legs of a captured skeleton: where their soles are, and how they reach a place in closed form."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core import Skeleton
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.forward_kinematics import forward_kinematics

LONGEST_REACH = 0.9995  # Of a straight leg, whose knee would snap.
FLAT_PITCH, TRUE_PITCH = math.radians(25), math.radians(50)


class Legs:
    """Both legs, left then right."""

    def __init__(self, skeleton: Skeleton) -> None:
        sites = {site.name: site.offset for site in skeleton.sites}
        try:
            self.hips, self._knees, self.ankles = (
                [skeleton.names.index(side.title() + part) for side in SIDES] for part in ("UpLeg", "Leg", "Foot")
            )
            self.sole = np.array([[sites[f"{side}_{part}"] for part in ("heel", "toe")] for side in SIDES])
            """The ground under the heel and the toe, from the ankle: (foot, 2, 3)."""
        except (KeyError, ValueError):
            raise InputError("Feet can be planted only on a captured skeleton. Make it with fit_skeleton.") from None
        self.sole[..., 1] = -skeleton.rest_pose().world()[0][self.ankles, 1:2]
        self._parents = skeleton.parents
        self._thighs, self._shins = -skeleton.offsets[[self._knees, self.ankles], 1]

    def overreach(self, spans: Floats) -> Floats:
        """Return how far each hip must sink for its leg to reach, given ankle to hip (..., foot, 3)."""
        longest = LONGEST_REACH * (self._thighs + self._shins)
        highest = np.sqrt(np.maximum(longest**2 - spans[..., 0] ** 2 - spans[..., 2] ** 2, longest**2 / 4))
        return np.maximum(spans[..., 1] - highest, 0)

    def reach(self, translations: Floats, rotations: Floats, ankles: Floats, feet: Floats) -> Floats:
        """Return the rotations with each knee bent and each hip swung, so that the ankles (..., foot, 3) and the feet
        (..., foot, 4) take these places and rotations in the world."""
        places, turns = forward_kinematics(self._parents, translations, rotations)
        wanted = ankles - places[..., self.hips, :]
        cosine = (np.sum(wanted**2, axis=-1) - self._thighs**2 - self._shins**2) / (2 * self._thighs * self._shins)
        angle = np.arccos(cosine.clip(-0.95, 1))
        bent = np.stack([0 * angle, -self._thighs - self._shins * np.cos(angle), -self._shins * np.sin(angle)], -1)
        pelvis, before, foot = (
            Rotation.from_quat(quaternions.reshape(-1, 4))
            for quaternions in (
                turns[..., [self._parents[hip] for hip in self.hips], :],
                turns[..., self.hips, :],
                feet,
            )
        )
        reached, wanted = before.apply(bent.reshape(-1, 3)), wanted.reshape(-1, 3)
        real = np.sum(reached * wanted, axis=1) + np.linalg.norm(reached, axis=1) * np.linalg.norm(wanted, axis=1)
        thigh = Rotation.from_quat(np.column_stack([np.cross(reached, wanted), real + 1e-12])) * before
        knee = Rotation.from_rotvec(np.outer(angle, [1, 0, 0]))
        rotations = rotations.copy()
        for joints, turn in zip(
            (self.hips, self._knees, self.ankles), (pelvis.inv() * thigh, knee, (thigh * knee).inv() * foot)
        ):
            rotations[..., joints, :] = turn.as_quat().reshape(feet.shape)
        return rotations


def heading_and_pitch(feet: Floats) -> tuple[Floats, Floats]:
    """Return the radians about Y from +Z, and toes down from level, of feet's world rotations (foot, 4)."""
    left, _, ahead = Rotation.from_quat(feet).as_matrix().T
    # The foot's left stays level on tiptoe, where its forward points down and says nothing of its heading.
    return np.arctan2(ahead[0] - left[2], ahead[2] + left[0]), -np.arcsin(ahead[1].clip(-1, 1))


def raised_share(pitch: Floats) -> Floats:
    """Return how much of a planted foot's pitch to believe. Detectors tilt a flat foot by up to `FLAT_PITCH`."""
    return np.clip((abs(pitch) - FLAT_PITCH) / (TRUE_PITCH - FLAT_PITCH), 0, 1)
