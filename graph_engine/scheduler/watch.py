"""Looks into a run from another thread. It only reads what the run leaves lying, so it never holds the run up."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, NamedTuple

from graph_engine.data import Take
from graph_engine.scheduler.run import Run, Stage
from graph_engine.scheduler.step import Step
from graph_engine.scheduler.store import Recording


class Glimpse(NamedTuple):
    """One lane of an output at one moment."""

    time: float | None
    """None for a value."""
    item: Any
    given: Any = None
    """What the node got for this packet, while that is known."""


class Watch:
    """For progress bars and the editor. Make it before the run starts."""

    def __init__(self, run: Run, *, keep_history: bool = False) -> None:
        """With `keep_history`, a run on files keeps every stream, or previews of it, for `at`."""
        self._run = run
        run._keeps_history = keep_history
        self.steps: dict[str, Step] = run._steps

    @property
    def stage(self) -> Stage | None:
        """The pass under way."""
        return self._run._stage

    @property
    def announcements(self) -> list[str]:
        """Everything that nodes have said to the user at once."""
        return self._run._shared.announcements

    @property
    def paused(self) -> bool:
        """Whether the run is held."""
        return self._run._shared.paused

    def history(self, source: str) -> dict[str | None, Recording]:
        """Return what has been kept of a stream so far, by lane."""
        return self._run._store.recordings.get(source) or self._run._history.get(source, {})

    def span(self) -> tuple[float, float] | None:
        """Return the first and last time of the kept streams, or else of the takes."""
        kept = [*list(self._run._history.values()), *list(self._run._store.recordings.values())]
        ends = [own[index][0] for lanes in kept for own in lanes.values() if own for index in (0, -1)]
        for value in () if ends else list(self._run._store.values.values()):
            if isinstance(value, Take) and len(value.times):
                ends += value.times[[0, -1]].tolist()
        return (min(ends), max(ends)) if ends else None

    def at(self, source: str, time: float | None) -> dict[str | None, Glimpse]:
        """Return each lane of an output: its value, or its packet nearest to `time`, or else its latest."""
        name, _, port = source.rpartition(".")
        step = self.steps.get(name)
        if step is None or port not in step.wired.outputs:
            return {}
        flow = step.wired.outputs[port]
        if not flow.stream:
            value = self._run._store.values.get(source)
            lanes = {} if value is None else value if flow.lanes else {None: value}
            return {lane: Glimpse(None, item) for lane, item in lanes.items()}
        history = {lane: own for lane, own in self.history(source).items() if own}
        if history and (time is not None or step.state == "cached"):
            return {lane: Glimpse(*_nearest(own, time or 0.0)) for lane, own in history.items()}
        return dict(_latest(step, port))


def _nearest(recording: Recording, time: float) -> tuple[float, Any]:
    index = bisect_left(recording, time, key=lambda tick: tick[0])
    return min(recording[max(index - 1, 0) : index + 1] or recording[-1:], key=lambda tick: abs(tick[0] - time))


def _latest(step: Step, port: str) -> Iterator[tuple[str | None, Glimpse]]:
    for tally in list(step.tallies):
        if latest := tally.latest:
            time, returned, given = latest
            for own, item in step.wired.signature.process.split(returned):
                if own.name == port and item is not None:
                    for lane, packet in item.items() if own.each else [(tally.lane, item)]:
                        yield lane, Glimpse(time, packet, given)
