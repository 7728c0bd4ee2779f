"""Copies a motion to another humanoid: each bone turns from its T-pose as the performer's does.

Limbs therefore point the same ways whatever the two rest poses are. The path is scaled by the lengths of the legs.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Motion, Segments
from mocap_core.arrays import Bools, Floats
from mocap_core.body import SIDES
from mocap_core.contacts import LABELS, find_contacts
from mocap_core.formats.frames import without_gaps
from mocap_core.legs import Legs
from mocap_core.rotations import average, difference, identity, inverse, multiply, rotate, swing, turn, unit
from mocap_core.soles import MOST_FLAT_TILT, UP, Soles
from mocap_nodes.retargeting.bodies import Body, JointMap, check_skeleton

Contacts = Annotated[Segments | None, "The performer's foot contacts. With none linked, it finds them itself."]


class RetargetMotion(Node):
    """Play a motion on another humanoid, whatever its rest pose, joint axes and proportions.

    Follow it with `editing.lock_feet`, since feet slide a little on other legs.
    """

    anchor: float = Field(
        0.0, description="The time, in seconds, at which the character stands on the performer's spot."
    )

    def process(self, motion: Motion, joint_map: JointMap, contacts: Contacts = None) -> Motion:
        check_skeleton(motion, joint_map.performer, "performer")
        motion = without_gaps(motion, self.context.warn)
        if contacts is None:
            contacts = find_contacts(motion, joint_map.performer.role_names())
        return retarget(motion, joint_map, _flat_feet(motion.times, contacts), self.anchor)


def retarget(motion: Motion, joint_map: JointMap, flat: Bools, anchor: float = 0.0) -> Motion:
    """Return the character's motion. `flat` (time, foot) says when the performer's feet lie flat on the floor."""
    performer, character = joint_map.performer, joint_map.character
    places, turns = motion.world()
    attitudes = performer.attitudes(turns, list(range(turns.shape[1])))
    _level_feet(performer, attitudes, flat)
    wanted = _wanted_attitudes(performer, character, attitudes)
    skeleton, count = character.skeleton, len(motion.times)
    # A joint with no role, such as a twist bone or a finger that was not captured, stays as it is at rest.
    rotations, world = identity(count, len(skeleton.names)), {-1: identity(count)}
    for joint, parent in enumerate(skeleton.parents):
        world[joint] = multiply(wanted[joint], character.upright[joint]) if joint in wanted else world[parent]
        rotations[:, joint] = multiply(inverse(world[parent]), world[joint])
    translations = np.tile(skeleton.offsets, (count, 1, 1))
    posed = Motion(times=motion.times, skeleton=skeleton, translations=translations.copy(), rotations=unit(rotations))

    path = places[:, performer.pair("thigh")].mean(axis=1)
    spot = path[np.abs(motion.times - anchor).argmin()] * (1, 0, 1)
    placed = posed.world()[0]
    shifts = spot + (path - spot) * character.leg_length() / performer.leg_length()
    shifts -= placed[:, character.pair("thigh")].mean(axis=1)
    if flat.any():
        ankles = (placed[:, character.pair("foot"), 1] + shifts[:, 1:2])[flat]
        soles = Soles(Legs(skeleton, character.role_names()), character.character)
        shifts[:, 1] += np.mean(soles.radii - soles.points[..., 1]) - np.median(ankles)
    translations[:, character.joint("hips")] += shifts
    return posed.replace(translations=translations)


def _flat_feet(times: Floats, contacts: Segments) -> Bools:
    down = np.zeros((len(times), 2, 2), dtype=bool)
    for foot, point in np.ndindex(2, 2):
        for contact in contacts.items:
            if contact.label in (LABELS[foot][point], f"{SIDES[foot]}_foot") and not contact.details.get("level"):
                down[
                    np.searchsorted(times, contact.start) : np.searchsorted(times, contact.end, "right"), foot, point
                ] = 1
    return np.asarray(down.all(axis=2))


def _level_feet(performer: Body, attitudes: Floats, flat: Bools) -> None:
    """Make feet and toes level when they are flat on the floor. A rest pose is often ten degrees off that."""
    for foot, side in enumerate(SIDES):
        ankle = performer.joint(f"{side}_foot")
        ups = rotate(inverse(attitudes[:, ankle]), UP)
        if (frames := flat[:, foot] & (ups[:, 1] > np.cos(MOST_FLAT_TILT))).any():
            attitudes[:, ankle] = multiply(attitudes[:, ankle], swing(UP, np.median(ups[frames], axis=0)))
            for toes in performer.chains.get(f"{side}_toes", ()):
                usual = average(multiply(inverse(attitudes[frames, toes]), attitudes[frames, ankle]))
                attitudes[:, toes] = multiply(attitudes[:, toes], usual)


def _wanted_attitudes(performer: Body, character: Body, attitudes: Floats) -> dict[int, Floats]:
    """Return the attitudes (time, 4) of the character's joints that follow the performer's."""
    wanted: dict[int, Floats] = {}
    for role, chain in character.chains.items():
        if role not in ("spine", "neck") and (own := performer.chains.get(role)):
            wanted |= {joint: attitudes[:, own[min(index, len(own) - 1)]] for index, joint in enumerate(chain)}
    for source, target in zip(_back(performer), _back(character)):
        along = np.interp(_shares(character, target), _shares(performer, source), np.arange(len(source)))
        for joint, place in zip(target, np.arange(len(source)) if len(source) == len(target) else along):
            lower, upper = attitudes[:, source[int(place)]], attitudes[:, source[int(np.ceil(place))]]
            wanted.setdefault(joint, turn(lower, place % 1 * difference(lower, upper)))
    return wanted


def _back(body: Body) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the joints from the hips to the chest, and from the chest to the head."""
    trunk = body.chains["hips"] + body.chains["spine"]
    return trunk, (trunk[-1], *body.chains["neck"], body.joint("head"))


def _shares(body: Body, chain: tuple[int, ...]) -> Floats:
    """Return how far along a chain each bone's middle is, with the first bone at 0 and the last at 1."""
    places = body.skeleton.rest_pose().world()[0][list(chain)]
    lengths = np.linalg.norm(np.diff(places, axis=0), axis=1) + 1e-9
    middles = (np.cumsum(lengths) - lengths / 2) / lengths.sum()
    return np.concatenate([[0.0], middles[1:], [1.0]])[: len(chain)]
