"""Decides which nodes can run next, and which streams must be kept or read again.

A stream node may need a value that is known only after the same stream has ended, such as a skeleton sized to the
whole take. It then runs in a later pass. A stream whose type has a whole-take form is small, so it is kept for that
pass. Any other, such as video, is computed again from its source.
"""

from collections.abc import Iterable, Iterator

from graph_engine.data import take_of
from graph_engine.scheduler.step import Step
from graph_engine.scheduler.store import Store
from graph_engine.wiring import Feed


class Plan:
    """Reads the state of `steps`, given sources first, and of the store."""

    def __init__(self, steps: dict[str, Step], store: Store, keep: Iterable[str]) -> None:
        self._steps = steps
        self._store = store
        feeds = [feed for step in steps.values() for feed in step.wired.feeds.values()]
        streams = {
            f"{name}.{port}" for name in steps for port, flow in steps[name].wired.outputs.items() if flow.stream
        }
        self.collected = {feed.source for feed in feeds if feed.conversion == "collect"} | (streams & set(keep))
        """The stream outputs that are wanted whole."""
        read = {feed.node for feed in feeds if feed.direct_stream}
        gathered = {source.rpartition(".")[0] for source in self.collected}
        self._ends = {
            name
            for name, step in steps.items()
            if step.wired.streaming and (name not in read or name in gathered or step.wired.signature.final_ports)
        }
        self.captured = self._downstream({name for name, step in steps.items() if step.wired.streaming})
        """The stream nodes and everything after them."""
        self._idle: set[str] = set()

    def doomed(self) -> set[str]:
        """Return the failed nodes and all that depend on them."""
        return self._downstream({name for name, step in self._steps.items() if step.state == "failed"})

    def skip_hopeless(self) -> None:
        """Skip what follows a failure, and any node that requires a value for which nothing came."""
        doomed = self.doomed()
        for name, step in self._steps.items():
            if step.state != "waiting":
                continue
            if name in doomed:
                step.state = "skipped"
            elif any(
                self._is_absent(feed) and not step.wired.signature.inputs[port].optional
                for port, feed in step.wired.feeds.items()
            ):
                step.state = "skipped"
                self._idle.add(name)
                self._store.values.update(dict.fromkeys(f"{name}.{port}" for port in step.wired.outputs))

    def ready_values(self, final: bool) -> list[Step]:
        """Return the nodes that run once and have all their inputs."""
        return [
            step
            for step in self._steps.values()
            if step.state == "waiting" and not step.wired.streaming and self._is_ready(step, final)
        ]

    def ready_ends(self, final: bool) -> set[str]:
        """Return the ends of streams that can run now, with everything that feeds them."""
        blocked: set[str] = set()
        for name, step in self._steps.items():
            if not self._is_ready(step, final) or any(feed.node in blocked for feed in self._live_feeds(name)):
                blocked.add(name)
        return self._waiting_ends() - blocked

    def upstream(self, ends: set[str]) -> set[str]:
        """Return the nodes that must run together for these ends to get their packets."""
        names = set(ends)
        for name in reversed(self._steps):
            if name in names:
                names.update(feed.node for feed in self._live_feeds(name))
        return names

    def to_replay(self, running: set[str], ends: set[str]) -> set[str]:
        """Return the outputs of the `running` nodes to keep, because a later pass reads them."""
        later, kept = self._waiting_ends() - ends, set()
        for name in reversed(self._steps):
            for feed in self._live_feeds(name) if name in later else ():
                if feed.node in running and take_of(feed.flow.type):
                    kept.add(feed.source)
                else:
                    later.add(feed.node)
        return kept

    def _waiting_ends(self) -> set[str]:
        return {name for name in self._ends if self._steps[name].state == "waiting"}

    def _live_feeds(self, name: str) -> Iterator[Feed]:
        """Yield the links into a node whose packets have to be computed as it runs."""
        for feed in self._steps[name].wired.feeds.values():
            if feed.direct_stream and feed.source not in self._store.recordings and feed.node not in self._idle:
                yield feed

    def _is_ready(self, step: Step, final: bool) -> bool:
        known = self._store.values
        return (final or not step.node.final) and all(
            feed.direct_stream or feed.source in known for feed in step.wired.feeds.values()
        )

    def _is_absent(self, feed: Feed) -> bool:
        return feed.node in self._idle or (not feed.direct_stream and self._store.values.get(feed.source, 0) is None)

    def _downstream(self, names: set[str]) -> set[str]:
        for name, step in self._steps.items():
            if any(feed.node in names for feed in step.wired.feeds.values()):
                names.add(name)
        return names
