"""The scheduler's rules for file runs, on seeded random graphs, against a plain list-based interpreter."""

import random
import threading
import time as clock
from collections import Counter
from typing import Annotated, NamedTuple

import numpy as np
import pytest
from numpy.typing import NDArray

from graph_engine import Data, Each, Graph, Node, RunFailed, Shape, Stream, Take

EVENTS = []
LANES = ("a", "b", "c")
PRIME = 1_000_003


class Number(Data):
    value: int


class Small(Number):
    """Has a whole-take form, so the engine keeps it between passes. A plain Number is computed again."""


class Smalls(Take):
    packet = Small
    value: Annotated[NDArray[np.int64], Shape("time")]

    @classmethod
    def collect(cls, times, packets):
        return cls(times=list(times), value=[packet.value for packet in packets])

    def at(self, index):
        return Small(value=int(self.value[index]))


class Spy(Node):
    tag: str
    seed: int = 1
    fail_at: int | None = None

    def open(self):
        self.calls = 0
        self.state = self.seed
        EVENTS.append(("open", self.tag))

    def mix(self, *values):
        """Depends on every earlier input and its order, so any loss or reordering shows downstream."""
        if self.calls == self.fail_at:
            raise RuntimeError("planned")
        self.calls += 1
        if self.heavy and self.state % 7 == 0:
            clock.sleep(0.0003)
        for value in values:
            self.state = (self.state * 31 + value) % PRIME
        return self.state

    def close(self):
        EVENTS.append(("close", self.tag))


class Lanes(Spy):
    def process(self) -> Each[int]:
        return Each({lane: self.mix(index) for index, lane in enumerate(LANES)})


class Source(Spy):
    def process(self, value: int = 0) -> Stream[Number]:
        for tick in range(self.seed % 3, 20 + (self.seed + value) % 20, 1 + self.seed % 2):
            yield tick, Number(value=self.mix(tick, value))


class Map(Spy):
    def process(self, first: Number, value: int = 0) -> Small:
        return Small(value=self.mix(first.value, value))


class Sieve(Spy):
    def process(self, first: Number, time: float) -> Number | None:
        value = self.mix(first.value, int(time))
        return Number(value=value) if value % 3 and self.seed % 5 else None


class Join(Spy):
    def process(self, first: Number, second: Number) -> Number:
        return Number(value=self.mix(first.value, second.value))


class Maybe(Spy):
    def process(self, first: Number, second: Number | None = None) -> Small:
        return Small(value=self.mix(first.value, second.value if second else -1))


class Late(Spy):
    def open(self):
        super().open()
        self.held = []

    def most_lag(self):
        return 6

    def process(self, first: Number, time: float) -> Stream[Number]:
        self.held.append((time, Number(value=self.mix(first.value))))
        while self.held[0][0] < time - 4:
            held = self.held.pop(0)
            if held[0] >= time - 6:
                yield held

    def finish(self) -> Stream[Number]:
        after_every_earlier_node = 100 * 2 ** int(self.tag[1:])
        yield from ((time + after_every_earlier_node, packet) for time, packet in self.held)


class Gather(Spy):
    def process(self, first: Each[Number]) -> Number:
        return Number(value=self.mix(*(packet.value for packet in first.values())))


class Total(Spy):
    def process(self, first: Number) -> None:
        self.mix(first.value)

    def finish(self) -> int:
        return self.state


class Write(Spy):
    def open(self):
        super().open()
        self.file = self.context.output(f"{self.tag}.txt").open("w")

    def process(self, first: Number, time: float) -> None:
        self.file.write(f"{time:g} {self.mix(first.value)}\n")

    def close(self):
        super().close()
        self.file.close()


KINDS = (Lanes, Source, Map, Sieve, Join, Maybe, Late, Gather, Total, Write)
HEAVY = {kind: type(kind.__name__, (kind,), {"heavy": True, "__module__": __name__}) for kind in KINDS}
OUTPUTS = {Lanes: "ints", Map: "small", Maybe: "small", Total: "int"}


class Spec(NamedTuple):
    kind: type
    heavy: bool
    seed: int
    inputs: dict


def random_specs(seed):
    chance = random.Random(seed)
    specs, streams, values = {}, [], []

    def add(kind, **inputs):
        name = f"n{len(specs)}"
        specs[name] = Spec(kind, chance.random() < 0.4, chance.randrange(1, 1000), inputs)
        if kind is not Write:
            (values if kind in (Lanes, Total) else streams).append(name)

    add(Lanes)
    add(Source, value="n0")
    add(Source)
    for _ in range(chance.randrange(4, 20)):
        kind = chance.choice([Source, Map, Map, Sieve, Join, Join, Maybe, Late, Gather, Total, Total])
        inputs = {} if kind is Source else {"first": chance.choice(streams)}
        if kind in (Join, Maybe):
            inputs["second"] = chance.choice(streams)
        if kind in (Source, Map) and chance.random() < 0.7:
            inputs["value"] = chance.choice(values)
        add(kind, **inputs)
    for name in chance.sample(streams, max(2, len(streams) // 2)):
        add(Write, first=name)
    return specs


def build(specs, failing=None, fail_at=None):
    graph = Graph()
    for name, spec in specs.items():
        kind = HEAVY[spec.kind] if spec.heavy else spec.kind
        graph.add(name, kind, tag=name, seed=spec.seed, fail_at=fail_at if name == failing else None)
        for port, source in spec.inputs.items():
            graph.link(f"{source}.{OUTPUTS.get(specs[source].kind, 'number')}", f"{name}.{port}")
    return graph


def interpret(specs):
    """Run each node to its end in turn, on whole dicts of time to packet. Return the files that should result."""
    results, files = {}, {}
    for name, spec in specs.items():
        inputs = {port: results[source] for port, source in spec.inputs.items()}
        if spec.kind is Gather:
            times = sorted({time for stream in inputs["first"].values() for time in stream})
            lanes = inputs["first"].items()
            inputs = {
                "first": {None: {time: {lane: own[time] for lane, own in lanes if time in own} for time in times}}
            }
        results[name] = {}
        for index, lane in enumerate(LANES if any(None not in given for given in inputs.values()) else [None]):
            node = spec.kind(tag=name, seed=spec.seed)
            (Spy if spec.kind is Write else spec.kind).open(node)
            own = {port: given.get(lane, given.get(None)) for port, given in inputs.items()}
            first, second, value = own.get("first", {}), own.get("second", {}), own.get("value", 0)
            if spec.kind is Lanes:
                results[name] = node.process()
                continue
            if spec.kind is Source:
                out = dict(node.process(value))
            elif spec.kind is Late:
                out = dict([tick for time in first for tick in node.process(first[time], time)] + list(node.finish()))
            elif spec.kind is Write:
                out = "".join(f"{time:g} {node.mix(packet.value)}\n" for time, packet in first.items())
                files[f"{name}_{index + 1}.txt" if index else f"{name}.txt"] = out
            else:
                out = {}
                for time, packet in first.items():
                    if spec.kind is not Join or time in second:
                        extra = {Map: [value], Sieve: [time], Join: [second.get(time)], Maybe: [second.get(time)]}
                        out[time] = node.process(packet, *extra.get(spec.kind, []))
                out = node.finish() if spec.kind is Total else {time: item for time, item in out.items() if item}
            results[name][lane] = out
    return files


def run_without_hanging(graph, out, threads):
    """Return the result and the files. The wait only turns a deadlock into a failure."""
    EVENTS.clear()
    outcome, before = [], threading.active_count()

    def work():
        try:
            outcome.append(graph.run(out, threads=threads))
        except RunFailed as failure:
            outcome.append(failure.result)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(120)
    assert outcome, "the run deadlocked or crashed"
    assert threading.active_count() <= before
    assert Counter(tag for event, tag in EVENTS if event == "open") == Counter(
        tag for event, tag in EVENTS if event == "close"
    )
    return outcome[0], {path.name: path.read_text() for path in out.glob("*")}


@pytest.mark.parametrize("seed", range(120))
def test_nothing_is_lost_and_threads_change_nothing(seed, tmp_path):
    specs = random_specs(seed)
    expected = interpret(specs)
    for threads in (1, 4):
        result, files = run_without_hanging(build(specs), tmp_path / str(threads), threads)
        assert [record.failure for record in result.records if record.failure] == []
        assert files == expected


@pytest.mark.parametrize("seed", range(120))
def test_a_failure_closes_every_node_and_spares_other_branches(seed, tmp_path):
    specs = random_specs(seed)
    whole, chance = interpret(specs), random.Random(-seed)
    failing = chance.choice(list(specs))
    doomed = {failing}
    for name, spec in specs.items():
        if doomed & set(spec.inputs.values()):
            doomed.add(name)
    graph = build(specs, failing, chance.randrange(3))
    for threads in (1, 4):
        result, files = run_without_hanging(graph, tmp_path / str(threads), threads)
        failed = [record for record in result.records if record.failure]
        assert [record.name for record in failed] in ([], [failing])
        spared = {
            name: text for name, text in whole.items() if not failed or name.split("_")[0].split(".")[0] not in doomed
        }
        assert spared.items() <= files.items()
        # A lane may end before its neighbour fails, but no file is ever partial.
        assert files.items() <= whole.items()
