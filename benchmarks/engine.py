"""What the engine itself costs: for each node and packet, and in running two heavy branches at once."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np

from benchmarks.measuring import Row, at_least, best_seconds
from benchmarks.peers import ask, python_with
from graph_engine import Graph, Node, Stream

NODES, PACKETS = 10, 50_000
PEERS = """
import json, sys, time
import reactivex, reactivex.operators, ryvencore

nodes, packets = map(int, sys.argv[1:])
totals = {}

class Add(ryvencore.Node):
    init_inputs, init_outputs = [ryvencore.NodeInputType()], [ryvencore.NodeOutputType()]
    def update_event(self, inp=-1):
        self.set_output_val(0, ryvencore.Data(self.input(0).payload + 1))

class Total(ryvencore.Node):
    init_inputs, total = [ryvencore.NodeInputType()], 0
    def update_event(self, inp=-1):
        self.total += self.input(0).payload

class Count(ryvencore.Node):
    init_outputs = [ryvencore.NodeOutputType()]

def by_ryvencore():
    session = ryvencore.Session()
    session.register_node_types([Add, Total, Count])
    flow = session.create_flow("chain")
    chain = [flow.create_node(kind) for kind in (Count, *[Add] * nodes, Total)]
    for first, second in zip(chain, chain[1:]):
        flow.connect_nodes(first.outputs[0], second.inputs[0], silent=True)
    for number in range(packets):
        chain[0].set_output_val(0, ryvencore.Data(number))
    return chain[-1].total

def by_reactivex():
    steps = [reactivex.operators.map(lambda number: number + 1) for _ in range(nodes)]
    return reactivex.from_iterable(range(packets)).pipe(*steps, reactivex.operators.sum()).run()

answers = {}
for name, work in (("ryvencore", by_ryvencore), ("reactivex", by_reactivex)):
    timings = []
    for _ in range(3):
        start = time.perf_counter()
        total = work()
        timings.append(time.perf_counter() - start)
    answers[name] = min(timings), total
print(json.dumps(answers))
"""


class Count(Node):
    """Count from zero."""

    packets: int

    def process(self) -> Stream[int]:
        for number in range(self.packets):
            yield number, number


class Add(Node):
    """Add one."""

    def process(self, number: int) -> int:
        return number + 1


class Total(Node):
    """Sum a stream."""

    def open(self) -> None:
        self._total = 0

    def process(self, number: int) -> None:
        self._total += number

    def finish(self) -> int:
        return self._total


class Grind(Node):
    """Spend a few milliseconds outside the interpreter."""

    heavy = True

    def open(self) -> None:
        self._values, self._sines = np.random.default_rng(0).random((2, 400_000))

    def process(self, number: int) -> int:
        return number + int(np.sin(self._values, out=self._sines).sum())


def measure() -> Iterator[Row]:
    chain, last = Graph().add("count", Count, packets=PACKETS), "count"
    for index, kind in enumerate([*[Add] * NODES, Total]):
        chain.add(f"node{index}", kind).link(f"{last}.int", f"node{index}.number")
        last = f"node{index}"
    total, ours = chain.run(cache=False)[f"{last}.int"], best_seconds(lambda: chain.run(cache=False), 3)
    yield Row("a chain of ten: cost for each node and packet", f"{1e6 * ours / NODES / PACKETS:.2f} us")
    peers = ask(python_with("engines", "ryvencore==0.5.0", "reactivex"), PEERS, NODES, PACKETS)
    yield Row("  all sums agree", str(total), met=all(theirs == total for _, theirs in peers.values()))
    yield at_least("  against ryvencore", peers["ryvencore"][0] / ours, 1.5)
    yield Row("  against reactivex", f"{peers['reactivex'][0] / ours:.2f}x")

    branches = Graph().add("count", Count, packets=200)
    for side in ("left", "right"):
        branches.add(side, Grind).link("count.int", f"{side}.number")
        branches.add(f"{side} total", Total).link(f"{side}.int", f"{side} total.number")
    sums = [branches.run(threads=threads, cache=False)["right total.int"] for threads in (1, 2)]
    # Turn about, since a shared machine's speed wanders.
    rounds = [[_timed(branches, threads) for threads in (1, 2)] for _ in range(5)]
    one, two = np.min(rounds, axis=0)
    yield at_least("two heavy branches: two threads against one", one / two, 1.8)
    yield Row("  the results agree", str(sums[0]), met=sums[0] == sums[1])


def _timed(graph: Graph, threads: int) -> float:
    start = perf_counter()
    graph.run(threads=threads, cache=False)
    return perf_counter() - start
