"""Where a humanoid's feet touch the ground, and which way up they are when flat.

A foot rolls on two balls, one in its heel and one at the joint of its toes. A character's skin or a captured skeleton
says where the sole is. Any other skeleton shows it only by how it stands.
"""

import math

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Bools, Floats, Ints
from mocap_core.body import SIDES
from mocap_core.legs import Legs
from mocap_core.rotations import from_rotation_vectors, inverse, multiply, rotate, swing, turn, unit
from mocap_core.types.characters import Character

HEEL, TOE = 0, 1
UP = np.array([0.0, 1.0, 0.0])

# Metres, for an adult.
USUAL_BALL = np.array([0.0, -0.055, 0.125])
USUAL_RADIUS = 0.02
ANKLE_HEIGHTS = (0.02, 0.2)
SOLE_THICKNESS = 0.02

HEEL_SHARE = 0.4
"""How far the heel is behind the ankle, for each metre that the ball is before it."""
MOST_FLAT_TILT = math.radians(30)
MOST_SKIN_POINTS = 60


class Soles:
    """Both soles, left then right. A foot's *attitude* is its world rotation from lying flat and pointing along +Z."""

    def __init__(self, legs: Legs, character: Character | None = None, trust_rest: bool = False) -> None:
        """With `trust_rest`, a captured skeleton's feet are flat and on the ground as they are in its rest pose."""
        skeleton = legs.skeleton
        self.legs = legs
        self.toes = [legs.roles.joints.get(f"{side}_toes", ankle) for side, ankle in zip(SIDES, legs.ankles)]
        """The toes' joints. A foot with none has its ankle here."""
        self.level = legs.upright[legs.ankles]
        """Each foot joint's world rotation when the foot is flat."""
        rest = skeleton.rest_pose().world()[0]
        self.tips = np.array([_tip(legs, joint) for joint in self.toes])
        """From each of `toes` to its end, in its own frame."""
        self._balls = np.where(
            np.equal(self.toes, legs.ankles)[:, None], self.tips, rest[self.toes] - rest[legs.ankles]
        )
        short = np.linalg.norm(self._balls, axis=1) < 0.2 * legs.size * np.linalg.norm(USUAL_BALL)
        self._balls[short] = rotate(inverse(self.level), legs.size * USUAL_BALL)[short]
        self._place_points()
        self.radii = np.full((2, 2), USUAL_RADIUS * legs.size)
        """How far the `points` are above the ground when they touch it: (foot, heel and toe)."""
        self._skin: tuple[Ints, Floats, Floats] | None = None
        heights = rest[legs.ankles, 1] / legs.size
        captured = trust_rest and {"left_heel", "right_heel"} <= {site.name for site in skeleton.sites}
        self.known = captured and bool(np.all((heights > ANKLE_HEIGHTS[0]) & (heights < ANKLE_HEIGHTS[1])))
        """Whether the soles are given, and not a guess."""
        if self.known:
            self.radii = rest[legs.ankles, 1:2] + self.points[..., 1]
        if character is not None:
            self._fit_skin(character)

    def attitudes(self, turns: Floats) -> Floats:
        """Return the feet's attitudes (..., foot, 4), given all joints' world rotations."""
        return multiply(turns[..., self.legs.ankles, :], inverse(self.level))

    def offsets(self, attitudes: Floats) -> Floats:
        """Return the vectors from the ankles to the heels and toes, (..., foot, 2, 3)."""
        return rotate(attitudes[..., None, :], self.points)

    def locate(self, places: Floats, turns: Floats) -> Floats:
        """Return the heels and toes in the world, (..., foot, 2, 3)."""
        return places[..., self.legs.ankles, None, :] + self.offsets(self.attitudes(turns))

    def lowest(self, places: Floats, turns: Floats) -> Floats:
        """Return the height of each foot's lowest part, (time, foot)."""
        if self._skin is None:
            return np.min(self.locate(places, turns)[..., 1] - self.radii, axis=-1)
        joints, weights, local = self._skin
        used, slots = np.unique(joints, return_inverse=True)
        # A vertex's height is linear in each joint's height and in the up direction as that joint has it.
        frames = np.concatenate([rotate(inverse(turns[:, used]), UP), places[:, used, 1:2]], axis=-1)
        shares = weights[..., None] * np.concatenate([local, np.ones((*joints.shape, 1))], axis=-1)
        matrix = np.einsum("fviu,fvia->uafv", np.eye(len(used))[slots.reshape(joints.shape)], shares)
        return np.tensordot(frames, matrix, 2).min(axis=-1)

    def learn_level(self, turns: Floats, flat: Bools) -> None:
        """Take each foot to be flat as it usually is in the frames `flat` (time, foot), if that is near enough."""
        ups = rotate(inverse(self.attitudes(turns)), UP)
        for foot in (0, 1):
            seen = ups[flat[:, foot] & (ups[:, foot, 1] > math.cos(MOST_FLAT_TILT)), foot]
            if len(seen):
                self.level[foot] = multiply(swing(np.median(seen, axis=0), UP), self.level[foot])
        self._place_points()

    def _place_points(self) -> None:
        balls = rotate(self.level, self._balls)
        self.points = np.stack([balls * (-HEEL_SHARE, 1, -HEEL_SHARE), balls], axis=1)
        """From each flat foot's ankle to the middles of its heel and its ball: (foot, 2, 3)."""

    def _fit_skin(self, character: Character) -> None:
        legs, skins = self.legs, []
        if character.skeleton.names != legs.skeleton.names:
            raise InputError("The character's skeleton is not the motion's. Retarget the motion to it first.")
        rest = character.skeleton.rest_pose().world()[0]
        for foot, ankle in enumerate(legs.ankles):
            carried = np.arange(len(rest)) == ankle
            for joint, parent in enumerate(legs.skeleton.parents):
                carried[joint] |= parent >= 0 and carried[parent]
            own = np.flatnonzero(np.sum(character.weights * carried[character.joints], axis=1) >= 0.4)
            if not len(own):
                return
            skins.append((own, rotate(self.level[foot], character.vertices[own] - rest[ankle])))
        chosen = []
        for foot, (own, skin) in enumerate(skins):
            bottom = skin[:, 1].min()
            sole = skin[skin[:, 1] < bottom + SOLE_THICKNESS * legs.size]
            self.points[foot, HEEL, 1:] = bottom, min(sole[:, 2].min(), 0)
            self.radii[foot] = self.points[foot, :, 1] - bottom
            if self.toes[foot] != legs.ankles[foot]:
                reach = max(skin[:, 2].max() - self.points[foot, TOE, 2], 0)
                self.tips[foot] = rotate(inverse(self.level[foot]), np.array([0, 0, reach]))
            chosen.append(own[_outermost(skin)])
        joints = character.joints[np.array(chosen)]
        self._skin = (
            joints,
            character.weights[np.array(chosen)],
            character.vertices[np.array(chosen), None] - rest[joints],
        )
        self.known = True

    @property
    def skinned(self) -> bool:
        """Whether `lowest` looks at a character's skin."""
        return self._skin is not None


def flatten(attitudes: Floats) -> Floats:
    """Return the nearest attitudes of feet that lie flat."""
    return unit(attitudes * (0, 1, 0, 1) + (0, 0, 0, 1e-12))


def tilts(attitudes: Floats) -> Floats:
    """Return the radians between feet's attitudes and lying flat."""
    return 2 * np.arccos(np.minimum(np.hypot(attitudes[..., 1], attitudes[..., 3]), 1))


def bend_toes(soles: Soles, rotations: Floats, turns: Floats, room: Floats) -> Floats:
    """Return local `rotations` with the toes raised where their tips would drop more than `room` (..., foot) metres."""
    toes, ankles = soles.toes, soles.legs.ankles
    tips = rotate(turns[..., toes, :], soles.tips)
    lengths = np.maximum(np.linalg.norm(tips, axis=-1), 1e-9)
    attitudes = soles.attitudes(turns)
    ahead = rotate(flatten(attitudes), np.array([0.0, 0.0, 1.0]))
    drops = np.arctan2(-tips[..., 1], np.sum(tips * ahead, axis=-1))
    allowed = np.arcsin(np.clip(room / lengths, 0, 1))
    # Toes that point backwards lie on the instep. Between that and tiptoe, and out of the ground's reach, bends fade.
    share = np.clip((math.radians(130) - tilts(attitudes)) / math.radians(30), 0, 1) * np.not_equal(toes, ankles)
    share = share * np.clip(2 - room / lengths, 0, 1)
    bent = turn(turns[..., toes, :], np.cross(ahead, UP) * (share * np.maximum(drops - allowed, 0))[..., None])
    rotations = rotations.copy()
    rotations[..., toes, :] = multiply(rotations[..., toes, :], multiply(inverse(turns[..., toes, :]), bent))
    return rotations


def _tip(legs: Legs, joint: int) -> Floats:
    skeleton = legs.skeleton
    if joint in skeleton.parents:
        return skeleton.offsets[skeleton.parents.index(joint)]
    return np.nan_to_num(skeleton.tips[joint])


def _outermost(skin: Floats) -> Ints:
    """Return the vertices that are lowest as a foot pitches all the way round, upright or rolled to either side."""
    pitches = np.linspace(-1, 1, MOST_SKIN_POINTS // 3 + 1)[1:] ** 3 * math.pi
    downs = rotate(from_rotation_vectors(np.outer(pitches, (1, 0, 0))), -UP)
    return np.argmax(skin @ (downs[:, None] + np.outer((-0.3, 0, 0.3), (1, 0, 0))).reshape(-1, 3).T, axis=0)
