"""Two humanoids, understood well enough for one to move like the other.

A joint's *attitude* is its world rotation from the T-pose, so it means the same on any rig. A place on a body is given
in its joint's T-pose axes: X to the body's left, Y up and Z forwards.
"""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np

from graph_engine import Data, InputError, Shape
from graph_engine.preview import Table
from mocap_core import Character, Motion, Skeleton
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.roles import LEG, ROLES, find_roles
from mocap_core.rotations import inverse, multiply, rotate
from mocap_core.t_pose import straighten_fingers, t_pose

PALM_SHARE = 0.3
"""How far the palm is beyond the wrist, as a share of the forearm."""
MOUTH, EYES = (0.5, 0.2, 0.9), (0.5, 0.55, 0.9)
"""As shares of the box around a head."""
LEAST_BOX_METRES = 0.01


class Body(Data):
    """A humanoid with its joints' roles."""

    character: Character
    chains: dict[str, tuple[int, ...]]
    """The joints that play each role. The spine, the neck and the fingers have several."""
    upright: Annotated[Floats, Shape("joint", 4)]
    """Each joint's world rotation in a T-pose that faces +Z."""

    @classmethod
    def recognise(cls, character: Character, overrides: Mapping[str, str], motion: Motion | None) -> Self:
        """Find the roles, or raise InputError. The body's own motion helps if its rest pose is no standing figure."""
        skeleton = character.skeleton
        roles = find_roles(skeleton, overrides)
        chains: dict[str, tuple[int, ...]] = {role: (roles.joints[role],) for role in ROLES if role in roles.joints}
        chains |= {"spine": roles.spine, "neck": roles.neck, **roles.details}
        upright = straighten_fingers(skeleton, roles, t_pose(skeleton, roles, motion))
        body = cls(character=character, chains=chains, upright=upright)
        if not body.leg_length() > 0:
            raise InputError("The legs have no length. Name their joints under `roles`, such as left_foot: Ankle_L.")
        return body

    @property
    def skeleton(self) -> Skeleton:
        return self.character.skeleton

    def joint(self, role: str) -> int:
        """Return the first joint of a role."""
        return self.chains[role][0]

    def pair(self, part: str) -> list[int]:
        """Return the left and the right joint of a part."""
        return [self.joint(f"{side}_{part}") for side in SIDES]

    def role_names(self) -> dict[str, str]:
        """Return the roles as other nodes take them."""
        return {role: self.skeleton.names[self.joint(role)] for role in ROLES if role in self.chains}

    def length(self, *roles: str) -> float:
        """Return the metres from joint to joint."""
        places = self.skeleton.rest_pose().world()[0][[self.joint(role) for role in roles]]
        return float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum())

    def leg_length(self) -> float:
        """Return the metres from hip to ankle."""
        return sum(self.length(*(f"{side}_{part}" for part in LEG)) for side in SIDES) / 2

    def attitudes(self, turns: Floats, joints: int | list[int]) -> Floats:
        """Return some joints' attitudes, given all joints' world rotations (time, joint, 4)."""
        return multiply(turns[:, joints], inverse(self.upright[joints]))

    def locate(self, places: Floats, turns: Floats, joint: int, offset: Floats) -> Floats:
        """Return the path (time, 3) of a place on the body."""
        return places[:, joint] + rotate(self.attitudes(turns, joint), offset)

    def palm(self, side: str) -> Floats:
        """Return the palm's place on its hand."""
        reach = PALM_SHARE * self.length(f"{side}_forearm", f"{side}_hand")
        return np.array([reach if side == "left" else -reach, 0.0, 0.0])

    def sight(self, places: Floats, turns: Floats) -> tuple[Floats, Floats]:
        """Return the place between the eyes and the attitude of the gaze, which is along its Z, over time."""
        head = self.joint("head")
        if eyes := self.eyes():
            return places[:, eyes].mean(axis=1), self.attitudes(turns, eyes[0])
        corner, size = self.box("head")
        return self.locate(places, turns, head, corner + size * EYES), self.attitudes(turns, head)

    def eyes(self) -> list[int]:
        """Return both eyes' joints, or none."""
        return self.pair("eye") if {"left_eye", "right_eye"} <= self.chains.keys() else []

    def box(self, role: str) -> tuple[Floats, Floats]:
        """Return the lowest corner and the size of the box around a role's flesh, from its first joint."""
        character, joint = self.character, self.joint(role)
        played = {one for name, chain in self.chains.items() for one in chain if name != role}
        own = set(self.chains[role])
        for child, parent in enumerate(self.skeleton.parents):
            if parent in own and child not in played:
                own.add(child)
        shares = np.sum(character.weights * np.isin(character.joints, list(own)), axis=1)
        flesh = character.vertices[shares > 0.5] - self.skeleton.rest_pose().world()[0][joint]
        if not len(flesh):
            flesh = np.array([[-0.1] * 3, [0.1] * 3]) * self.leg_length()
        flesh = rotate(self.upright[joint], flesh)
        return flesh.min(axis=0), np.maximum(np.ptp(flesh, axis=0), LEAST_BOX_METRES)


class JointMap(Data):
    """Which joints of a performer and of a character play which roles."""

    pin_colour = "#e8b87a"

    performer: Body
    character: Body

    def carry(self, role: str, offset: Floats) -> Floats:
        """Return the place on the character that matches one on the performer: as far along each side of its box."""
        (corner, size), (other_corner, other_size) = self.performer.box(role), self.character.box(role)
        return other_corner + other_size * (offset - corner) / size

    def preview(self) -> Table:
        bodies = self.performer, self.character
        rows = [
            (role, *(", ".join(body.skeleton.names[joint] for joint in body.chains.get(role, ())) for body in bodies))
            for role in self.performer.chains | self.character.chains
        ]
        return Table(("role", "performer", "character"), tuple(rows))


def check_skeleton(motion: Motion, body: Body, whose: str) -> None:
    """Raise InputError unless a motion is one of this body."""
    if (motion.skeleton.names, motion.skeleton.parents) != (body.skeleton.names, body.skeleton.parents):
        raise InputError(f"A linked motion does not have the skeleton of the joint map's {whose}. Check the links.")
