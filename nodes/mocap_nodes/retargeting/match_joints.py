"""Pairs the joints of two humanoids by their roles."""

import csv
from typing import Annotated

from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Character, Motion
from mocap_core.figure import mannequin
from mocap_core.formats.frames import without_gaps
from mocap_core.formats.segments_csv import as_cell
from mocap_nodes.retargeting.bodies import Body, JointMap

OwnMotion = Annotated[
    Motion | None, "The character's own animation. It shows how limbs bend, if the rest pose is no standing figure."
]


class MatchJoints(Node):
    """Tell which joints of a performer and of a character play the same roles, from their names and their shapes.

    It knows Mixamo, CMU, DAZ, Xsens, mocopi, Unreal, VRM and other rigs. The preview lists what it chose.
    """

    roles: dict[str, str] = Field({}, description="The performer's joints for any roles, such as left_hand: Wrist_L.")
    character_roles: dict[str, str] = Field({}, description="The same for the character.")

    def process(self, motion: Motion, character: Character, own_motion: OwnMotion = None) -> JointMap:
        motion = without_gaps(motion, self.context.warn)
        if own_motion is not None and own_motion.skeleton.parents != character.skeleton.parents:
            raise InputError("`own_motion` does not have the character's skeleton. Check the link.")
        try:
            performer = Body.recognise(mannequin(motion), self.roles, motion)
        except InputError as error:
            raise InputError(f"In the motion: {error}") from None
        try:
            return JointMap(performer=performer, character=Body.recognise(character, self.character_roles, own_motion))
        except InputError as error:
            raise InputError(f"In the character: {error}".replace("`roles`", "`character_roles`")) from None


class WriteJointMap(Node):
    """Write a CSV with a row for each role, and the joints that play it on the performer and on the character."""

    file: str = Field("joints.csv", min_length=1, description="The file's name in the output folder.")

    def process(self, joint_map: JointMap) -> None:
        table = joint_map.preview()
        with self.context.output(self.file).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(map(as_cell, row) for row in (table.columns, *table.rows))
