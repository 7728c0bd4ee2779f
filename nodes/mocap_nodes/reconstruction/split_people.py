"""From the points of several people to a take for each."""

from typing import Annotated

from graph_engine import Each, Node
from mocap_core import KeypointTracks, PeopleTracks, PointTracks
from mocap_core.body import people_in
from mocap_core.following import main_person, part_of

CLOSE_RIVALRY = 0.6
"""Someone with this share of the main person's prominence may well be the main person of another camera."""


class SplitPeople(Node):
    """Give each person's points a lane of their own, so that the nodes after it run once for each person.

    The first person's files get the plain names, and the others' get `_2`, `_3`. All keep the take's clock.
    """

    def process(
        self, points: Annotated[PointTracks, "Everyone's points, named as reconstruction.match_people names them."]
    ) -> Annotated[Each[PointTracks], "Each person's points, under their plain names."]:
        return Each({person: part_of(points, person) for person in people_in(points.names)})


class PickPerson(Node):
    """Keep one camera's main person: the one who is largest and surest for longest."""

    def process(self, people: PeopleTracks) -> KeypointTracks:
        tracks, choice = main_person(people)
        camera = self.context.lane or "The camera"
        if choice.rivalry > CLOSE_RIVALRY:
            self.context.warn(
                f"{camera} shows two people about equally well, and only one was kept. "
                "To keep the same one in several cameras, use reconstruction.match_people."
            )
        elif choice.crowded_frames:
            self.context.note(
                f"{camera} shows someone else in {choice.crowded_frames} of {len(people.times)} frames. "
                "Kept the most prominent person."
            )
        return tracks
