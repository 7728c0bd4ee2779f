"""The one foot contact detector."""

from typing import Annotated

from pydantic import Field

from graph_engine import Node
from mocap_core import Camera, Motion, Segments
from mocap_core.contacts import LEAST_STEP, SPEED, find_contacts
from mocap_core.formats.frames import without_gaps

ROLES_HELP = "Joints' names for any roles that are not recognised, such as left_foot: Ankle_L."
OnlyCamera = Annotated[Camera | None, "The only camera that saw it, in its world. Its errors in depth are allowed for."]


class FindContacts(Node):
    """Find when a humanoid's heels and toes bear on the floor, a step or a treadmill.

    The labels are left_heel, left_toe, right_heel and right_toe, so they fit the same motion on any other skeleton.
    """

    speed: float = Field(
        SPEED, ge=0, le=5, description="An adult's heel or toe slower than this, in m/s, may be down. 0 finds none."
    )
    least_step: float = Field(
        LEAST_STEP, ge=0.005, le=10, description="Metres between footfalls that mean another level, not an error."
    )
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, motion: Motion, camera: OnlyCamera = None) -> Segments:
        lens = camera.position if camera else None
        found = find_contacts(without_gaps(motion, self.context.warn), self.roles, self.speed, self.least_step, lens)
        note_ground(self, found)
        return found


def note_ground(node: Node, contacts: Segments) -> None:
    """Say what was found under the feet."""
    if not contacts.items:
        node.context.note("No foot stood still, so none is planted.")
        return
    levels, belts = ([float(contact.details[name]) for contact in contacts.items] for name in ("level", "belt"))
    if max(levels) > min(levels):
        node.context.note(f"The feet rest on levels up to {max(levels) - min(levels):.2f} m apart.")
    if max(belts):
        node.context.note(f"The ground moves at up to {max(belts):.1f} m/s, as a treadmill's belt does.")
