"""A node's place in one run, and what the threads of that run share."""

import math
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from graph_engine.errors import InputError
from graph_engine.node import Node
from graph_engine.records import NodeRecord, State
from graph_engine.wiring import Wired


@dataclass
class Tally:
    """The counters of one copy of a node. Only the thread that runs that copy writes them."""

    lane: str | None = None
    seconds: float = 0.0
    packets: int = 0
    drops: int = 0
    expected: int = 0
    latest: tuple[float, Any, Any] | None = None
    """The last time, output and input, for previews."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class Step:
    """A configured node, its links, and how far it has come."""

    name: str
    type: str
    node: Node
    wired: Wired
    state: State = "waiting"
    tallies: list[Tally] = field(default_factory=list)
    failure: str | None = None
    error: BaseException | None = None
    copies: list[Node] = field(default_factory=list)
    live: bool = False
    writes: bool = False
    unrepeatable: bool = False
    """Its result depends on more than its key says, so neither it nor anything after it is cached."""

    @property
    def salvaged(self) -> bool:
        """Whether this is a live source that failed after giving packets, which are still used."""
        return self.live and self.state == "failed" and any(tally.packets for tally in self.tallies)

    def record(self) -> NodeRecord:
        """Sum up the node's copies. A node that read its source twice says each thing once."""
        tallies = list(self.tallies)
        return NodeRecord(
            self.name,
            self.type,
            self.state,
            seconds=sum(tally.seconds for tally in tallies),
            packets=sum(tally.packets for tally in tallies),
            drops=sum(tally.drops for tally in tallies),
            warnings=tuple(dict.fromkeys(text for tally in tallies for text in tally.warnings)),
            notes=tuple(dict.fromkeys(text for tally in tallies for text in tally.notes)),
            failure=self.failure,
            error=self.error,
        )

    def lanes(self, arriving: dict[str, list[str]]) -> list[str]:
        """Return the lanes that several inputs share, given the lanes of each."""
        (first_port, first), *others = arriving.items()
        for port, lanes in others:
            if set(lanes) != set(first):
                raise InputError(
                    f"The input '{first_port}' has {', '.join(first)}, but '{port}' has {', '.join(lanes)}. "
                    "Feed both from the same cameras."
                )
        return first


class Shared:
    """The settings and signals of one run."""

    def __init__(self, out: Path, threads: int, strict: bool, records: Callable[[], list[NodeRecord]]) -> None:
        self.out = out
        self.typed: Collection[str] = ()
        """Values that the caller gave. Only those may name a file outside `out`, so a stranger's graph cannot."""
        self.threads = threads
        self.strict = strict
        self.records = records
        self.permits = threading.Semaphore(threads)
        """Held by a heavy node while it computes, never while it waits."""
        self.lock = threading.Lock()
        self.writers: dict[Path, str] = {}
        self.files: list[Path] = []
        self.announcements: list[str] = []
        self.began = time.monotonic()
        self.cancelled = False
        self.failures = 0
        self.reached = -math.inf
        """The latest time that any source of this pass has given."""
        self.horizon = math.inf
        """Sources end after this time. Stop sets it, so that all cameras and all passes end together."""
        self.paused = False
        self.turns = 0
        """How many steps may be taken while paused."""
        self.resumed = threading.Condition()

    def announce(self, message: str) -> None:
        """Queue a message for whoever watches the run, once."""
        with self.lock:
            if message not in self.announcements:
                self.announcements.append(message)

    def wait_for_turn(self) -> None:
        """Wait while the run is paused, unless a step has been granted."""
        with self.resumed:
            self.resumed.wait_for(lambda: not self.paused or self.turns)
            self.turns = max(self.turns - 1, 0)
