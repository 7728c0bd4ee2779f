"""One copy of a node, for one lane of one run: opened, called, checked, timed and closed."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from time import perf_counter, thread_time
from typing import Any

from graph_engine.data import Data
from graph_engine.errors import KinegraphError
from graph_engine.scheduler.failures import record_failure
from graph_engine.scheduler.run_context import RunContext
from graph_engine.scheduler.step import Shared, Step, Tally
from graph_engine.scheduler.streams import Broken, Ticks
from graph_engine.signature import Port, Returns

Call = Callable[[float, Any], Any]


class Instance:
    """Calls a private copy of a step's node. Any failure is recorded on the step and raised as `Broken`."""

    def __init__(self, step: Step, shared: Shared, lane: str | None = None, lane_index: int = 0) -> None:
        self.step = step
        self.tally = Tally(lane)
        self.values: dict[str, Any] = {}
        """The value outputs, once the node has completed."""
        self.completed = False
        self.lag = 0.0
        self._shared = shared
        self._signature = step.wired.signature
        self._context = RunContext(step, lane_index, self.tally, shared)
        self._node: Any = step.node.model_copy(deep=True)
        vars(self._node)["_context"] = self._context
        self._permits = shared.permits if step.node.heavy and shared.threads > 1 and not step.live else None
        # A live source spends most of its time waiting, which is not its cost.
        self._clock = thread_time if step.live else perf_counter
        self._unchecked = set(self._signature.outputs)
        self._is_open = False
        self._time: float | None = None
        self._last_stamp = -math.inf
        step.tallies.append(self.tally)
        step.copies.append(self._node)

    def bind(self, constants: dict[str, Any], only_stream: str | None) -> Call:
        """Return a call of `process` with a time and a packet: that of `only_stream`, or else a dict of arguments."""
        process, wants_time = self._node.process, self._signature.wants_time
        if only_stream is None:
            if wants_time:
                return lambda time, arguments: process(time=time, **arguments, **constants)
            return lambda time, arguments: process(**arguments, **constants)
        if wants_time:
            return lambda time, packet: process(time=time, **{only_stream: packet}, **constants)
        if len(self._signature.inputs) == 1 and not process.__code__.co_kwonlyargcount:
            return lambda time, packet: process(packet)
        return lambda time, packet: process(**{only_stream: packet}, **constants)

    def run_once(self, arguments: dict[str, Any]) -> None:
        """Run a node that has only values to work on."""
        with suppress(Broken), self._lifetime():
            returned = self._timed(self.bind(arguments, None), 0.0, {})
            self.tally.packets = 1
            self._keep_values(self._signature.process, returned)

    def run_source(self, call: Call) -> Ticks:
        """Run a node that yields and has no stream inputs, up to the time at which the run is stopped."""
        shared = self._shared
        with self._lifetime():
            for tick in self._drain(call(0.0, {})):
                if tick[0] > shared.horizon:
                    break
                shared.reached = max(shared.reached, tick[0])
                yield tick
            yield from self._flush()

    def run_retimed(self, call: Call, ticks: Ticks) -> Ticks:
        """Run a node that yields any number of packets, at times of its own, for each one that it gets."""
        with self._lifetime():
            lag = self.lag = self._node.most_lag()
            for time, packet in ticks:
                self._time = time
                if packet is not None:
                    yield from self._drain(call(time, packet))
                settled = math.nextafter(time - lag, -math.inf)
                if settled > self._last_stamp:
                    self._last_stamp = settled
                    yield settled, None
            yield from self._flush()

    def run_each_packet(self, call: Call, ticks: Ticks) -> Ticks:
        """Run a node that answers each packet at that packet's time. This loop sets the engine's cost per packet."""
        tally, permits, unchecked, returns = self.tally, self._permits, self._unchecked, self._signature.process
        with self._lifetime():
            for time, packet in ticks:
                if packet is not None:
                    self._time, given = time, packet
                    if permits is None:
                        start = perf_counter()
                        packet = call(time, packet)
                        tally.seconds += perf_counter() - start
                    else:
                        packet = self._timed(call, time, packet)
                    tally.packets += 1
                    if packet is not None:
                        if unchecked:
                            self._check(returns, packet)
                        tally.latest = time, packet, given
                yield time, packet

    def abandon(self) -> None:
        """Close a node that did not reach its end, and remove its unfinished files."""
        if self._is_open:
            self._is_open = False
            with suppress(Exception):  # The failure that led here is the one to report.
                self._node.close()
        self._context.discard_files()
        # The run outlives its nodes, and should not keep their buffers and networks alive.
        self.step.copies = [copy for copy in self.step.copies if copy is not self._node]

    @contextmanager
    def _lifetime(self) -> Iterator[None]:
        try:
            if self._shared.cancelled:
                raise Broken
            self._is_open = True
            self._timed(self._node.open)
            yield
            self._time = None
            if self._shared.cancelled:
                raise Broken
            if self._signature.finish and not self._signature.finish.yields:
                self._keep_values(self._signature.finish, self._timed(self._node.finish))
            self._is_open = False
            self._timed(self._node.close)
            self._context.publish_files()
            self.completed = True
        except Broken:
            raise
        except (Exception, SystemExit) as error:
            record_failure(self.step, self._shared, error, self.tally.lane, self._time)
            raise Broken from None
        finally:
            self.abandon()

    def _timed(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._permits or nullcontext():
            start = self._clock()
            try:
                return function(*arguments)
            finally:
                self.tally.seconds += self._clock() - start

    def _flush(self) -> Ticks:
        if self._signature.finish and self._signature.finish.yields and not self._shared.cancelled:
            yield from self._drain(self._node.finish())

    def _drain(self, generator: Any) -> Ticks:
        """Yield what a node's generator yields, checking its times."""
        try:
            while (tick := self._timed(next, generator, self)) is not self:
                if type(tick) is not tuple or len(tick) != 2:
                    raise KinegraphError("A node that yields must yield (time, packet) pairs.")
                time, packet = float(tick[0]), tick[1]
                if not self._last_stamp < time < math.inf:
                    if self.step.live:
                        self.tally.drops += packet is not None
                        continue
                    raise KinegraphError(f"It yielded the time {time:g} after {self._last_stamp:g}. Times must rise.")
                self._last_stamp = self._time = time
                if packet is not None:
                    self.tally.packets += 1
                    if self._unchecked:
                        self._check(self._signature.process, packet)
                    self.tally.latest = time, packet, None
                yield time, packet
        finally:
            generator.close()

    def _keep_values(self, returns: Returns, returned: Any) -> None:
        self._check(returns, returned)
        self.values.update({port.name: value for port, value in returns.split(returned)})

    def _check(self, returns: Returns, returned: Any) -> None:
        if returns.bundled and returned is not None and not isinstance(returned, tuple):
            raise KinegraphError(f"It returned {type(returned).__name__}, but declares a tuple of outputs.")
        for port, value in returns.split(returned):
            if value is not None and port.name in self._unchecked:
                _check_port(port, self.step.wired.outputs[port.name].type or object, value)
                if not self._shared.strict:
                    self._unchecked.discard(port.name)


def _check_port(port: Port, kind: type, value: Any) -> None:
    if port.each and not isinstance(value, dict):
        raise KinegraphError(f"Its output '{port.name}' must be an Each, not {type(value).__name__}.")
    for item in value.values() if port.each else (value,):
        if not isinstance(item, (int, float) if kind is float else kind):
            raise KinegraphError(f"Its output '{port.name}' must be {kind.__name__}, not {type(item).__name__}.")
        if isinstance(item, Data):
            try:
                item.check()
            except ValueError as error:
                raise KinegraphError(f"Its output '{port.name}' is wrong: {error}.") from None
