"""Decides which nodes can run next, and which streams must be kept or read again.

A stream node may need a value that is known only after the same stream has ended, such as a skeleton sized to the
whole take. It then runs in a later pass. A stream whose type has a whole-take form is small, so it is kept for that
pass. Any other, such as video, is computed again from its source.
"""

from collections.abc import Callable, Iterable, Iterator

from graph_engine.data import take_of
from graph_engine.scheduler.step import Step
from graph_engine.scheduler.store import Store
from graph_engine.wiring import Feed


class Plan:
    """Reads the state of `steps`, given sources first, and of the store."""

    def __init__(self, steps: dict[str, Step], store: Store, keep: Iterable[str]) -> None:
        self._steps = steps
        self._store = store
        self._readers: dict[str, list[tuple[str, Feed]]] = {name: [] for name in steps}
        for name, step in steps.items():
            for feed in step.wired.all_feeds:
                self._readers[feed.node].append((name, feed))
        streams = {
            f"{name}.{port}" for name in steps for port, flow in steps[name].wired.outputs.items() if flow.stream
        }
        gathered = {feed.source for own in self._readers.values() for _, feed in own if feed.conversion == "collect"}
        self.collected = gathered | (streams & set(keep))
        """The stream outputs that are wanted whole."""
        self._collecting = {source.rpartition(".")[0] for source in self.collected}
        self.captured = self._downstream(name for name, step in steps.items() if step.wired.streaming)
        """The stream nodes and everything after them."""
        self._idle: set[str] = set()

    def doomed(self) -> set[str]:
        """Return the failed nodes and all that depend on them."""
        return self._downstream(name for name, step in self._steps.items() if step.failure and not step.salvaged)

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
        unready = (name for name, step in self._steps.items() if not self._is_ready(step, final))
        blocked = _reached(unready, lambda name: (own for own, feed in self._readers[name] if self._is_computed(feed)))
        ready = self._waiting_ends() - blocked
        # An end that shares its source with a blocked one waits for it if it can, so that the source is read once.
        shared = self.upstream(self._waiting_ends() & blocked)
        sharing = _reached(shared, lambda name: (own for own, feed in self._readers[name] if self._is_computed(feed)))
        return ready - sharing or ready

    def upstream(self, ends: set[str]) -> set[str]:
        """Return the nodes that must run together for these ends to get their packets."""
        return _reached(ends, lambda name: (feed.node for feed in self._computed_feeds(name)))

    def to_replay(self, running: set[str], ends: set[str]) -> set[str]:
        """Return the outputs of the `running` nodes to keep, because a later pass reads them."""
        kept: set[str] = set()

        def run_again(name: str) -> Iterator[str]:
            for feed in self._computed_feeds(name):
                if feed.node in running and take_of(feed.flow.type):
                    kept.add(feed.source)
                else:
                    yield feed.node

        _reached(self._waiting_ends() - ends, run_again)
        return kept

    def _waiting_ends(self) -> set[str]:
        """Return the stream nodes that must run even if no reader pulls them."""
        return {
            name
            for name, step in self._steps.items()
            if step.state == "waiting"
            and step.wired.streaming
            and (
                name in self._collecting
                or step.wired.signature.final_ports
                or not any(
                    feed.direct_stream and self._steps[own].state != "cached" for own, feed in self._readers[name]
                )
            )
        }

    def _is_computed(self, feed: Feed) -> bool:
        """Tell whether a link's packets have to be computed as its reader runs."""
        return feed.direct_stream and feed.source not in self._store.recordings and feed.node not in self._idle

    def _computed_feeds(self, name: str) -> Iterator[Feed]:
        return filter(self._is_computed, self._steps[name].wired.all_feeds)

    def _is_ready(self, step: Step, final: bool) -> bool:
        known = self._store.values
        return (final or not step.node.final) and all(
            feed.direct_stream or feed.source in known for feed in step.wired.feeds.values()
        )

    def _is_absent(self, feed: Feed) -> bool:
        return feed.node in self._idle or (not feed.direct_stream and self._store.values.get(feed.source, 0) is None)

    def _downstream(self, names: Iterable[str]) -> set[str]:
        return _reached(names, lambda name: (reader for reader, _ in self._readers[name]))


def _reached(starts: Iterable[str], neighbours: Callable[[str], Iterable[str]]) -> set[str]:
    found = set(starts)
    unvisited = list(found)
    while unvisited:
        fresh = set(neighbours(unvisited.pop())) - found
        found |= fresh
        unvisited += fresh
    return found
