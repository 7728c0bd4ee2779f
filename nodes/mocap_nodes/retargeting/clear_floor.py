"""Keeps all of a character's skin above the floor. Other proportions put knees, hands and heads through it."""

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Motion
from mocap_core.arrays import Bools, Floats
from mocap_core.body import SIDES
from mocap_core.easing import envelope, usual_step
from mocap_core.formats.frames import without_gaps
from mocap_core.legs import Legs
from mocap_core.skinning import Skinner
from mocap_core.soles import UP
from mocap_core.travel import shift_body
from mocap_nodes.retargeting.bodies import Body, JointMap, check_skeleton
from mocap_nodes.retargeting.reaching import Poser

BODY_SECONDS, LIMB_SECONDS = 0.1, 0.02
"""Over which a lift comes and goes."""
SUNK_METRES = 1e-5
PASSES = 4
VERTICES_AT_ONCE = 2_000_000


class ClearFloor(Node):
    """Raise whatever part of a character's skin is below the floor: its body, a hand or a foot.

    Parts go straight up, so a planted foot does not slide.
    """

    floor: float = Field(0.0, ge=-1e4, le=1e4, description="The floor's height in metres.")

    def process(self, motion: Motion, joint_map: JointMap) -> Motion:
        body = joint_map.character
        check_skeleton(motion, body, "character")
        motion = without_gaps(motion, self.context.warn)
        legs = Legs(motion.skeleton, body.role_names())
        legs.learn_hinges(*motion.world())
        feet, hands = ([_carried(body, joint) for joint in body.pair(part)] for part in ("foot", "upper_arm"))
        trunk = ~np.any([*feet, *hands], axis=0)

        def lifts(parts: list[Bools], seconds: float) -> Floats:
            depths = np.column_stack([_depths(body, part, motion, self.floor) for part in parts])
            return envelope(depths * (depths > SUNK_METRES), seconds / usual_step(motion.times))

        for _ in range(PASSES):
            places, turns = motion.world()
            if (rise := lifts([trunk], BODY_SECONDS) * UP).any():
                motion = motion.replace(translations=shift_body(motion, body.joint("hips"), rise))
                reached = legs.reach(motion.rotations, *motion.world(), places[:, legs.ankles], turns[:, legs.ankles])
                motion = motion.replace(rotations=reached)
            if (rises := lifts(feet, LIMB_SECONDS)).any():
                places, turns = motion.world()
                ankles = places[:, legs.ankles] + rises[..., None] * UP
                reached = legs.reach(motion.rotations, places, turns, ankles, turns[:, legs.ankles])
                motion = motion.replace(rotations=reached)
            if (rises := lifts(hands, BODY_SECONDS)).any():
                motion = _raise_hands(motion, body, rises)
        # What the limbs could not make up, the whole body does.
        rise = lifts([np.ones_like(trunk)], BODY_SECONDS) * UP
        return motion.replace(translations=shift_body(motion, body.joint("hips"), rise))


def _raise_hands(motion: Motion, body: Body, rises: Floats) -> Motion:
    poser, (places, turns) = Poser(motion, body), motion.world()
    for side, wrist, rise in zip(SIDES, body.pair("hand"), rises.T[..., None]):
        poser.reach(side, np.where(rise > 0, places[:, wrist] + rise * UP, np.nan))
        poser.orient(wrist, turns[:, wrist])
    return motion.replace(rotations=poser.rotations)


def _carried(body: Body, joint: int) -> Bools:
    """Return which vertices mostly follow a joint or those that hang from it."""
    own = np.arange(len(body.skeleton.parents)) == joint
    for child, parent in enumerate(body.skeleton.parents):
        own[child] |= parent >= 0 and own[parent]
    return np.sum(body.character.weights * own[body.character.joints], axis=1) >= 0.3


def _depths(body: Body, part: Bools, motion: Motion, floor: float) -> Floats:
    """Return how many metres some vertices are below the floor in each frame, or zero."""
    character, (places, turns) = body.character, motion.world()
    joints, weights = character.joints[part], character.weights[part]
    radii = np.linalg.norm(character.vertices[part, None] - body.skeleton.rest_pose().world()[0][joints], axis=2)
    # No vertex is further below its joints than its distance from them, which spares most of the skinning.
    near = np.sum(weights * (places[..., 1].min(axis=0)[joints] - radii), axis=1) < floor
    if not near.any():
        return np.zeros(len(places))
    skinner, at_once = Skinner(character, np.flatnonzero(part)[near]), VERTICES_AT_ONCE // int(near.sum()) + 1
    spans = [slice(start, start + at_once) for start in range(0, len(places), at_once)]
    lowest = np.concatenate([skinner.skin(places[span], turns[span])[..., 1].min(axis=1) for span in spans])
    return np.maximum(floor - lowest, 0)
