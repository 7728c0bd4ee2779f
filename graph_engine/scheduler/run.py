"""One run of a graph: which nodes go next, and what happens after a failure, a stop or a cancel."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from graph_engine.cache import DiskCache
from graph_engine.data import take_of
from graph_engine.errors import GraphError, InputError, suggest
from graph_engine.parameters import configure
from graph_engine.records import NodeRecord, Result, RunFailed
from graph_engine.scheduler.failures import record_failure
from graph_engine.scheduler.instance import Instance
from graph_engine.scheduler.libraries import held_in_check
from graph_engine.scheduler.plan import Plan
from graph_engine.scheduler.reuse import Reuse
from graph_engine.scheduler.step import Shared, Step, Tally
from graph_engine.scheduler.store import Recording, Store, copies
from graph_engine.scheduler.stream_pass import StreamPass


@dataclass(frozen=True)
class Stage:
    """A pass, as a progress bar shows it."""

    nodes: tuple[str, ...]
    entries: list[Tally]

    @property
    def progress(self) -> tuple[int, int | None]:
        """How many packets have entered, and how many will if that is known."""
        entries = list(self.entries)
        known = entries and all(tally.expected for tally in entries)
        return sum(tally.packets for tally in entries), sum(tally.expected for tally in entries) if known else None


class Run:
    """Made by `Graph.prepare`. `execute` blocks, and every other method may be called from any thread."""

    def __init__(
        self,
        steps: Sequence[Step],
        out: Path,
        threads: int | None,
        keep: Mapping[str, str],
        cache: DiskCache | None,
        strict: bool,
        typed: Collection[str] = (),
    ) -> None:
        """`keep` gives the output behind each name that the caller used, and `typed` the texts that they gave."""
        if threads is not None and threads < 1:
            raise GraphError(f"The number of threads must be 1 or more, not {threads}.")
        self._steps = {step.name: step for step in steps}
        outputs = [f"{step.name}.{port}" for step in steps for port in step.wired.outputs]
        for source in keep.values():
            if source not in outputs:
                raise GraphError(f"There is no output '{source}' to keep. {suggest(source, outputs)}")
        strict = strict or os.environ.get("KINEGRAPH_STRICT") == "1"
        self._shared = Shared(out, threads or cores(), strict, self.records)
        self._shared.typed = typed
        self._store = Store()
        self._plan = Plan(self._steps, self._store, keep.values())
        self._keep = keep
        self._cache = cache if cache and cache.most_bytes else None
        self._reuse: Reuse | None = None
        self._stage: Stage | None = None
        self._started = False
        self._keeps_history = False
        self._history: dict[str, dict[str | None, Recording]] = {}

    def execute(self) -> Result:
        """Run to the end. Raises RunFailed, after the other branches have finished, if a node failed."""
        if self._started:
            raise GraphError("A run executes once. Prepare another.")
        self._started = True
        try:
            with held_in_check(self._shared.announce):
                self._restore()
                for final in (False, True):
                    while not self._shared.cancelled and self._advance(final):
                        pass
        except BaseException:
            self.cancel()
            raise
        finally:
            for step in self._steps.values():
                if step.state in ("waiting", "running"):
                    step.state = "skipped"
            if self._cache:
                self._cache.trim()
        shared, values = self._shared, self._store.values
        values = values | {name: values[source] for name, source in self._keep.items() if source in values}
        result = Result(values, self.records(), sorted(set(shared.files)), shared.cancelled)
        if failed := [record for record in result.records if record.failure]:
            raise RunFailed(result) from failed[0].error
        return result

    def stop(self) -> None:
        """End the sources where they are. What was read is processed, and files are finished."""
        self._shared.horizon = min(self._shared.horizon, self._shared.reached)
        self.resume()

    def cancel(self) -> None:
        """Abort once the calls under way return. Unfinished files are removed."""
        self._shared.cancelled = True
        self._shared.horizon = -math.inf
        self.resume()

    def pause(self) -> None:
        """Hold the streams. A live source goes on dropping frames, and a recorder on recording."""
        self._shared.paused, self._shared.turns = True, 0

    def step(self) -> None:
        """Let a paused run go on by one frame."""
        with self._shared.resumed:
            self._shared.turns += 1
            self._shared.resumed.notify_all()

    def resume(self) -> None:
        """Go on after a pause."""
        with self._shared.resumed:
            self._shared.paused = False
            self._shared.resumed.notify_all()

    def tune(self, target: str, value: Any) -> None:
        """Change `node.parameter` from the next packet on, if the node allows that."""
        name, _, parameter = target.rpartition(".")
        step = self._steps.get(name)
        if step is None or parameter not in step.wired.signature.tunable:
            raise GraphError(f"'{target}' cannot change during a run. Start the run again.")
        kind = type(step.node)
        settings = {key: (own, Path()) for key, own in {**dict(step.node), parameter: value}.items()}
        node, problems = configure(kind, name, settings, {}, complete=True)
        if node is None:
            raise GraphError(problems[0].text)
        step.unrepeatable, step.node = True, node
        for copy in step.copies:
            setattr(copy, parameter, getattr(node, parameter))

    def records(self) -> list[NodeRecord]:
        """Return what each node has done so far, sources first."""
        return [step.record() for step in self._steps.values()]

    def _advance(self, final: bool) -> bool:
        self._plan.skip_hopeless()
        if steps := self._plan.ready_values(final):
            self._compute(steps)
        elif ends := self._plan.ready_ends(final):
            self._stream(ends)
        else:
            return False
        return True

    def _compute(self, steps: list[Step]) -> None:
        """Run nodes that need only values: the heavy ones side by side, the light ones on this thread."""
        instances: dict[str, list[Instance]] = {}
        for step in steps:
            feeds = step.wired.feeds.items()
            arriving = {
                port: list(self._store.lanes_of(feed))
                for port, feed in feeds
                if self._store.values[feed.source] is not None
            }
            try:
                lanes = copies(step, arriving)
            except InputError as error:
                record_failure(step, self._shared, error)
                continue
            step.state = "running"
            instances[step.name] = [Instance(step, self._shared, lane, index) for index, lane in enumerate(lanes)]

        def compute(instance: Instance) -> None:
            if instance.step.state == "running":
                instance.run_once(self._store.constants(instance.step, instance.tally.lane))

        everyone = [instance for group in instances.values() for instance in group]
        threaded = self._shared.threads > 1 and len(everyone) > 1
        with ThreadPoolExecutor(self._shared.threads, "kinegraph") as pool:
            futures = {one: pool.submit(compute, one) for one in everyone if threaded and one.step.node.heavy}
            for instance in everyone:
                if instance not in futures:
                    compute(instance)
            for future in futures.values():
                future.result()
        self._settle(instances)
        self._save(instances, {})

    def _stream(self, ends: set[str]) -> None:
        plan, shared = self._plan, self._shared
        names = plan.upstream(ends)
        replayed = plan.to_replay(names, ends)
        collected = {source for source in plan.collected if source.rpartition(".")[0] in ends}
        steps = [step for step in self._steps.values() if step.name in names]
        stream_pass = StreamPass(steps, shared, self._store, plan.captured)
        self._stage = Stage(tuple(stream_pass.steps), stream_pass.taps.entries)
        if shared.horizon == math.inf:
            shared.reached = -math.inf
        wanted = ends | {source.rpartition(".")[0] for source in replayed}
        extra = self._reuse.worth_recording(names) if self._reuse else set()
        extra |= self._previewed(names)
        stream_pass.build(ends, collected | replayed, extra)
        if self._keeps_history:
            self._history.update(stream_pass.recordings)
        stream_pass.execute(lambda: plan.upstream(wanted - plan.doomed()))
        self._stage = None
        self._settle(stream_pass.instances)
        for step in steps:
            if step.state in ("running", "waiting"):
                step.state = "skipped"
        for source, lanes in stream_pass.recordings.items():
            step = self._steps[source.rpartition(".")[0]]
            if (step.state == "done" or step.salvaged) and source in replayed:
                self._store.recordings[source] = lanes
            if (step.state == "done" or step.salvaged) and source in collected:
                self._collect(step, source, lanes)
        # After a failure a recording may have been given up while its node ran on for another reader.
        whole = plan.upstream(wanted - plan.doomed())
        self._save(names & whole, stream_pass.recordings)

    def _previewed(self, names: Collection[str]) -> set[str]:
        """Return the streams of which a watched run keeps a history: each node's first, and all that are linked."""
        linked = {feed.source for step in self._steps.values() for feed in step.wired.all_feeds}
        return {
            f"{name}.{port}"
            for name in (names if self._keeps_history else ())
            for index, (port, flow) in enumerate(self._steps[name].wired.outputs.items())
            if flow.stream and (index == 0 or f"{name}.{port}" in linked)
        }

    def _restore(self) -> None:
        if self._cache:
            self._reuse = Reuse(self._steps, self._store, self._cache, self._shared.out)
            demanded = {*self._plan.collected, *self._keep.values()}
            self._history.update(self._reuse.restore(demanded, self._previewed(self._steps)))
            for source in self._plan.collected & self._store.recordings.keys():
                self._collect(self._steps[source.rpartition(".")[0]], source, self._store.recordings[source])

    def _save(self, names: Collection[str], recordings: dict[str, Any]) -> None:
        if self._reuse and self._shared.horizon == math.inf:
            self._reuse.save(names, recordings)

    def _collect(self, step: Step, source: str, lanes: dict[str | None, Recording]) -> None:
        take = take_of(step.wired.outputs[source.rpartition(".")[2]].type)
        takes: dict[str | None, Any] = {}
        for lane, recording in lanes.items():
            times, packets = [tick[0] for tick in recording], [tick[1] for tick in recording]
            try:
                if not recording and self._shared.horizon == -math.inf:
                    raise InputError("The run was stopped before its first frame, so there is nothing to write.")
                takes[lane] = take.collect(times, packets) if take else recording
            except Exception as error:
                record_failure(step, self._shared, error, lane)
                return
        self._store.put(source, takes)

    def _settle(self, instances: dict[str, list[Instance]]) -> None:
        for name, group in instances.items():
            if all(instance.completed for instance in group):
                self._steps[name].state = "done"
                self._store.keep_values(self._steps[name], group)


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
