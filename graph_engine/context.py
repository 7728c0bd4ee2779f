"""A node's view of the run that it is part of."""

import time
import warnings
from pathlib import Path

from graph_engine.records import NodeRecord


class Context:
    """What a node reaches through `self.context`. This base serves a node that is called outside any graph."""

    lane: str | None = None
    """The camera (or person) that this copy of the node serves, if the node runs once for each."""

    def output(self, name: str) -> Path:
        """Return where to write the output file `name`.

        In a run this is a temporary path in the output folder. The file gets its real name once the node has closed
        with no failure, and is removed otherwise. `{lane}` in the name becomes the lane's. Without that, later lanes
        get `_2`, `_3` after the name. An absolute name is refused, unless it was set for this run and not by a file.
        """
        return Path(name)

    def warn(self, message: str) -> None:
        """Tell the user, in plain words, of something that makes the result less trustworthy."""
        warnings.warn(message, stacklevel=2)

    def note(self, message: str) -> None:
        """Record something that the node found or chose, for the report."""

    def announce(self, message: str) -> None:
        """Tell the user at once why the run is waiting, such as for a download."""

    def clock(self) -> float:
        """Return the seconds since the run began. Live sources stamp their packets with it, so that they agree."""
        return time.monotonic()

    def never_cache(self) -> None:
        """Say that this result depends on more than the parameters and inputs, such as on a device or the clock."""

    def expect(self, packets: int) -> None:
        """Say how many packets this source will yield, for the progress bar."""

    def records(self) -> list[NodeRecord]:
        """Return what every node of the run has done so far."""
        return []
