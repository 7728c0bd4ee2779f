"""Test a node as the engine runs it.

```python
outputs = run_node(ChromaKey(margin=10), image=Packets([(0.0, first), (0.04, second)]))
time, mask = outputs["mask"][0]
```
"""

import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from graph_engine.cache.codec import NotStorable, encode
from graph_engine.data import Each, Take
from graph_engine.describe import describe_node
from graph_engine.errors import GraphError, suggest
from graph_engine.graph import Graph
from graph_engine.node import Node, Stream
from graph_engine.signature import signature_of

__all__ = ["Packets", "check_node", "run_node"]


class Packets(list[tuple[float, Any]]):
    """A stream of `(seconds, packet)` pairs. Any other input of `run_node` is one value, or an `Each` of either."""


def check_node(node: type[Node]) -> None:
    """Raise AssertionError unless a node is declared well, and it and all its ports and parameters are described."""
    described = describe_node(node.__name__, node)
    members = [*described["inputs"], *described["outputs"], *described["parameters"]]
    faults = [f"'{member['name']}' has no description" for member in members if not member["description"]]
    faults += ["it has no docstring"] * (not described["description"])
    names = [*signature_of(node).tunable, *node.former_names.values()]
    faults += [
        f"'{name}' is named in `tunable` or `former_names`, but is no parameter"
        for name in names
        if name not in node.model_fields
    ]
    if faults:
        raise AssertionError(f"{node.__name__}: {'; '.join(faults)}.")


def run_node(node: Node, out: Path | None = None, /, **inputs: Any) -> dict[str, Any]:
    """Run a node on inputs by port name, and return its outputs by port name, streams as `Packets`.

    Every packet is checked against its port's type. The node runs twice, and must give the same outputs and files
    both times, unless it calls `context.never_cache`. Files go to `out`. A failure raises RunFailed.
    """
    signature = signature_of(type(node))
    graph = Graph().add("node", type(node), **node.model_dump(exclude_unset=True))
    for port, given in inputs.items():
        if port not in signature.inputs:
            raise GraphError(f"{type(node).__name__} has no input '{port}'. {suggest(port, signature.inputs)}")
        _feed(graph, port, given, signature.inputs[port].types[0])
    flows = graph._analysis().wired["node"].outputs
    caught: dict[str, dict[str | None, Packets]] = {}

    class Catch(Node):
        port: str

        def open(self) -> None:
            self._packets = caught.setdefault(self.port, {})[self.context.lane] = Packets()

        def process(self, packet: Any, time: float) -> None:
            self._packets.append((time, packet))

    for port in (port for port, flow in flows.items() if flow.stream):
        graph.add(f"{port} output", Catch, port=port).link(f"node.{port}", f"{port} output.packet")
    runs = []
    for folder in (out, None):
        with tempfile.TemporaryDirectory() as scratch:
            run = graph.prepare(folder or scratch, cache=False, strict=True)
            result = run.execute()
            outputs = {port: result.values.get(f"node.{port}") for port in flows}
            for port, lanes in caught.items():
                outputs[port] = lanes[None] if None in lanes else Each({str(lane): own for lane, own in lanes.items()})
            runs.append((outputs, [path.read_bytes() for path in result.files]))
        if run._steps["node"].unrepeatable:
            return outputs
    (first, first_files), (second, second_files) = runs
    with suppress(NotStorable):
        if first_files != second_files or any(_bytes(first[port]) != _bytes(second[port]) for port in flows):
            raise AssertionError(f"{type(node).__name__} gave another result on a second run. Seed what is random.")
    return first


def _bytes(output: Any) -> Iterable[Any]:
    if isinstance(output, Each):
        return [(lane, _bytes(own)) for lane, own in output.items()]
    return [encode(item) for item in (output if isinstance(output, Packets) else [output])]


def _feed(graph: Graph, port: str, given: Any, declared: type) -> None:
    """Add nodes that give an input. Their types are made here, since a port's type comes from an annotation."""
    sample = next(iter(given.values())) if isinstance(given, Each) else given
    streams = isinstance(sample, Packets)
    kind: Any = type(sample)
    if streams:
        kind = type(sample[0][1]) if sample else declared.packet if issubclass(declared, Take) else declared

    class Give(Node):
        def process(self) -> Any:
            return given

    class Play(Node):
        def process(self, packets: list[tuple[float, Any]]) -> Any:
            yield from packets

    held: Any = list if streams else kind
    Give.process.__annotations__["return"] = Each[held] if isinstance(given, Each) else held
    Play.process.__annotations__["return"] = Stream[kind]
    graph.add(f"{port} value", Give)
    source = f"{port} value.{next(iter(signature_of(Give).outputs))}"
    if streams:
        graph.add(f"{port} stream", Play).link(source, f"{port} stream.packets")
        source = f"{port} stream.{next(iter(signature_of(Play).outputs))}"
    graph.link(source, f"node.{port}")
