"""A run's use of the cache: which nodes need not run, and what is stored of those that did."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from graph_engine.cache import DiskCache
from graph_engine.cache.codec import NotStorable, decode, encode
from graph_engine.cache.keys import Keys
from graph_engine.data import take_of
from graph_engine.scheduler.history import Flipbook
from graph_engine.scheduler.step import Step, Tally
from graph_engine.scheduler.store import Store

_PREVIEWS = "-previews"


class Reuse:
    """A node has one entry for its messages, and one for each output that could be stored.

    Video is never stored. The node that decodes it still has its entry, and is passed over when nothing that runs
    wants its pictures. A node that writes a file, or has no outputs, is there for its effect and always runs.
    """

    def __init__(self, steps: dict[str, Step], store: Store, cache: DiskCache, out: Path) -> None:
        self._steps = steps
        self._store = store
        self._cache = cache
        self._keys = Keys(list(steps.values()), cache, out)

    def restore(self, demanded: Collection[str], previewed: Collection[str]) -> dict[str, Any]:
        """Mark as cached every node for which all that is wanted of it is stored, and put that in the store.

        The `demanded` outputs are wanted whoever reads them.
        Of the `previewed` streams, previews will do where the packets are too large to store. Those are returned.
        """
        wanted: dict[str, set[str]] = {name: set() for name in self._steps}
        for name, _, port in (source.rpartition(".") for source in demanded):
            wanted[name].add(port)
        for name, _, port in (source.rpartition(".") for source in previewed):
            wanted[name].add(port if take_of(self._steps[name].wired.outputs[port].type) else port + _PREVIEWS)
        previews = {}
        found: dict[str, dict[str, Any]] = {name: {} for name in self._steps}
        unjudged = list(self._steps)
        while unjudged:
            name = unjudged.pop()
            if name in found and not self._load_all(name, wanted[name], found[name]):
                del found[name]
                for feed in self._steps[name].wired.all_feeds:
                    wanted[feed.node].add(feed.port)
                    unjudged.append(feed.node)
        for name, entries in found.items():
            step, (warnings, notes, _) = self._steps[name], entries.pop("")
            step.state = "cached"
            step.tallies.append(Tally(warnings=list(warnings), notes=list(notes)))
            for port, value in entries.items():
                if port.endswith(_PREVIEWS):
                    previews[f"{name}.{port.removesuffix(_PREVIEWS)}"] = value
                else:
                    store = self._store.recordings if step.wired.outputs[port].stream else self._store.values
                    store[f"{name}.{port}"] = value
        return previews

    def worth_recording(self, names: Collection[str]) -> set[str]:
        """Return the small streams of heavy nodes, which spare a later run the most."""
        return {
            f"{name}.{port}"
            for name in names
            for port, flow in self._steps[name].wired.outputs.items()
            if flow.stream and take_of(flow.type) and self._steps[name].node.heavy and name in self._keys.of
        }

    def save(self, names: Collection[str], recordings: dict[str, Any]) -> None:
        """Store what nodes have just made."""
        unsound: set[str] = set()
        for _ in range(2):  # The second round follows feedback.
            for name, step in self._steps.items():
                if step.unrepeatable or any(feed.node in unsound for feed in step.wired.all_feeds):
                    unsound.add(name)
        steps = [self._steps[name] for name in names if name in self._keys.of and name not in unsound]
        steps = [step for step in steps if step.state == "done" and step.wired.outputs and not step.writes]
        if not steps or not self._keys.inputs_unchanged():
            return
        for step in steps:
            entries: dict[str, Any] = {}
            for port, flow in step.wired.outputs.items():
                made = recordings if flow.stream else self._store.values
                if (source := f"{step.name}.{port}") not in made:
                    continue
                if not flow.stream or take_of(flow.type):
                    entries[port] = made[source]
                elif all(isinstance(own, Flipbook) for own in made[source].values()):
                    entries[port + _PREVIEWS] = {lane: list(own) for lane, own in made[source].items()}
            stored = [port for port, value in entries.items() if self._write(step.name, port, value)]
            values = [port for port in stored if port in step.wired.outputs and not step.wired.outputs[port].stream]
            record = step.record()
            self._write(step.name, "", (record.warnings, record.notes, values))

    def _write(self, name: str, port: str, value: Any) -> bool:
        try:
            self._cache.write(self._key(name, port), encode(value))
        except (NotStorable, RecursionError):
            return False
        return True

    def _load_all(self, name: str, wanted: set[str], entries: dict[str, Any]) -> bool:
        """Load a node's messages, the values that could be stored, and what else is wanted. False if one is missing."""
        if not self._load(name, "", entries):
            return False
        return all(self._load(name, port, entries) for port in sorted({*wanted, *entries[""][2]}))

    def _key(self, name: str, port: str) -> str:
        return f"{self._keys.of[name]}-{port}"

    def _load(self, name: str, port: str, entries: dict[str, Any]) -> bool:
        if port not in entries and name in self._keys.of and not self._steps[name].node.final:
            content = self._cache.read(self._key(name, port))
            if content is not None:
                with suppress(Exception):  # A port type has changed since.
                    entries[port] = decode(content)
        return port in entries
