"""What all senders share: the switch, the pace, and the types that they take."""

from time import monotonic, sleep
from typing import TypeAlias

from pydantic import Field

from graph_engine import Node
from mocap_core import Keypoints, Points, Pose, Sample, Segment

Sendable: TypeAlias = Pose | Points | Keypoints | Sample | Segment

# The engine cannot stop a node that sleeps, so a longer gap in a take is cut to this.
LONGEST_PAUSE_SECONDS = 5.0


class Sender(Node):
    """Base of the nodes that send a stream to another program."""

    enabled: bool = Field(True, description="Switch this off, and the node does nothing.")
    pace: bool = Field(False, description="Send a recorded take at its real pace. Leave it off behind a live source.")

    def _keep_pace(self, time: float) -> None:
        """Wait until a packet is due, if `pace` is set."""
        if self.pace:
            early = vars(self).setdefault("_zero", monotonic() - time) + time - monotonic()
            vars(self)["_zero"] -= max(0.0, early - LONGEST_PAUSE_SECONDS)
            sleep(min(max(0.0, early), LONGEST_PAUSE_SECONDS))


def kind_of(item: Sendable) -> str:
    """Return the word by which receivers know an item's type."""
    return next(kind.__name__.lower() for kind in (Pose, Points, Keypoints, Sample, Segment) if isinstance(item, kind))
