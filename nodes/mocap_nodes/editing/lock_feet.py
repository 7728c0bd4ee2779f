"""Foot locking for a whole take."""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Character, Motion, Segments
from mocap_core.body import SIDES
from mocap_core.contacts import find_contacts
from mocap_core.foot_locking import lock_feet
from mocap_core.footprints import ROOT_ERROR
from mocap_core.formats.frames import without_gaps
from mocap_nodes.editing.find_contacts import ROLES_HELP, OnlyCamera, note_ground

MISSED_METRES = 0.005
FLOOR_HELP = "The floor's height in metres. By default 0 if the feet stand near that, and otherwise where they stand."
ROOT_ERROR_HELP = (
    "Metres by which the root's path may be wrong. With more, it follows the feet and the legs change less."
)
Contacts = Annotated[Segments | None, "From `find_contacts`, on this motion or the one that it was made from."]


class LockFeet(Node):
    """Hold any humanoid's feet still while they bear on the ground, and keep them out of it.

    They still roll from heel to toe, and pivot. With no contacts linked, it finds its own.
    """

    enabled: bool = Field(True, description="Whether to change the motion at all.")
    floor: float | None = Field(None, ge=-1e4, le=1e4, description=FLOOR_HELP)
    root_error: float = Field(ROOT_ERROR, ge=1e-4, le=10, description=ROOT_ERROR_HELP)
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(
        self,
        motion: Motion,
        contacts: Contacts = None,
        character: Annotated[Character | None, "The motion's own character, whose soles then touch the floor."] = None,
        camera: OnlyCamera = None,
    ) -> Motion:
        if not self.enabled:
            return motion
        motion, lens = without_gaps(motion, self.context.warn), camera.position if camera else None
        if contacts is None:
            contacts = find_contacts(motion, self.roles, camera=lens)
            note_ground(self, contacts)
        if not contacts.items and self.floor is None:
            return motion
        locked, misses = lock_feet(motion, contacts, self.roles, character, self.floor, self.root_error, lens)
        frame, foot = np.unravel_index(misses.argmax(), misses.shape)
        if misses[frame, foot] > MISSED_METRES:
            self.context.warn(
                f"The {SIDES[foot]} foot cannot reach its footprint at {motion.times[frame]:.2f} s, by "
                f"{1000 * misses[frame, foot]:.0f} mm. Raise `root_error`, or check the contacts."
            )
        return locked
