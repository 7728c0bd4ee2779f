"""Works out what each link carries (its type, stream or value, one lane or several) and refuses links that cannot."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

import networkx as nx

from graph_engine.data import Take, take_of
from graph_engine.errors import GraphError, Problem, suggest
from graph_engine.signature import Port, Signature

Conversion = Literal["none", "collect", "play"]


@dataclass(frozen=True)
class Flow:
    """What an output gives, or an input gets."""

    type: type | None
    """None while it depends on an input that is not linked yet."""
    stream: bool
    lanes: bool


@dataclass(frozen=True)
class Feed:
    """A link, seen from the input that it feeds."""

    node: str
    port: str
    conversion: Conversion
    flow: Flow
    """What arrives, after the conversion."""

    @property
    def source(self) -> str:
        """The output's full name."""
        return f"{self.node}.{self.port}"

    @property
    def direct_stream(self) -> bool:
        """Whether packets come straight from the other node, which must then run at the same time."""
        return self.flow.stream and self.conversion == "none"


@dataclass
class Wired:
    """A node with its links resolved."""

    signature: Signature
    feeds: dict[str, Feed]
    outputs: dict[str, Flow]
    streaming: bool
    """Runs for each packet, not once."""
    fanned: bool
    """Runs once for each lane."""
    feedback: dict[str, Feed] = field(default_factory=dict)
    """Inputs that close a loop. Each gets the latest earlier packet of the stream that enters the delay node."""
    loop: int | None = None
    """A number shared by the nodes of one loop."""

    @property
    def all_feeds(self) -> list[Feed]:
        """Every link into the node."""
        return [*self.feeds.values(), *self.feedback.values()]


def conversion(given: type | None, wanted: Port) -> tuple[Conversion, type | None] | None:
    """Return how an output of one type reaches an input and the type that arrives, or None if it cannot."""
    if given is None or issubclass(given, wanted.types) or (given is int and float in wanted.types):
        return "none", given
    if (take := take_of(given)) and issubclass(take, wanted.types):
        return "collect", take
    if issubclass(given, Take) and hasattr(given, "packet") and issubclass(given.packet, wanted.types):
        return "play", given.packet
    return None


class Wiring:
    """Resolves `links[node][input] = "node.output"`. A link that cannot work is left out, and listed in `problems`.

    A node with no signature has no plugin, and its links are not judged.
    """

    def __init__(
        self,
        signatures: Mapping[str, Signature | None],
        links: Mapping[str, Mapping[str, str]],
        delays: Collection[str],
    ) -> None:
        self.problems: list[Problem] = []
        self.nodes: dict[str, Wired] = {}
        """Sources first."""
        self._all = signatures
        self._signatures = {name: signature for name, signature in signatures.items() if signature}
        self._links = {
            name: {port: source for port, source in links[name].items() if self._is_named_well(name, port, source)}
            for name in self._signatures
        }
        loops = [loop for loop in nx.strongly_connected_components(self._graph()) if loop & set(delays)]
        closing = [link for loop in loops for link in self._open_loop(loop, delays)]
        for name in self._sources_first():
            self._resolve(name)
        for number, loop in enumerate(loops):
            for name in loop if len(loop) > 1 else ():
                self.nodes[name].loop = number
        for name, port, delay in closing:
            try:
                self._close_loop(name, port, delay)
            except GraphError as error:
                self._refuse(str(error), name, port)

    def _refuse(self, text: str, name: str, port: str) -> None:
        self.problems.append(Problem(text, name, port, "link"))

    def _is_named_well(self, name: str, port: str, source: str) -> bool:
        node, _, output = source.rpartition(".")
        inputs, link = self._signatures[name].inputs, f"The link into {name}.{port} comes from '{source}', but"
        if port not in inputs:
            self._refuse(f"The node '{name}' has no input '{port}'. {suggest(port, inputs)}", name, port)
        elif not node:
            self._refuse(f"{link} a link is written as node.output.", name, port)
        elif node not in self._all:
            self._refuse(f"{link} there is no node '{node}'. {suggest(node, self._all)}", name, port)
        elif node in self._signatures:
            outputs = self._signatures[node].outputs
            if output in outputs:
                return True
            self._refuse(f"{link} '{node}' has no output '{output}'. {suggest(output, outputs)}", name, port)
        return False

    def _graph(self) -> "nx.MultiDiGraph[str]":
        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
        graph.add_nodes_from(self._links)
        for name, inputs in self._links.items():
            for port, source in inputs.items():
                graph.add_edge(source.rpartition(".")[0], name, key=port)
        return graph

    def _open_loop(self, loop: set[str], delays: Collection[str]) -> list[tuple[str, str, str]]:
        """Take out the links from a loop's delay nodes back into it, and return each one's node, input and delay."""
        closing = [
            (name, port, node)
            for name in sorted(loop.difference(delays))
            for port, source in self._links[name].items()
            if (node := source.rpartition(".")[0]) in loop and node in delays
        ]
        for name, port, _ in closing:
            del self._links[name][port]
        return closing

    def _sources_first(self) -> list[str]:
        order = {name: index for index, name in enumerate(self._links)}
        while True:
            graph = self._graph()
            try:
                return list(nx.lexicographical_topological_sort(graph, key=order.__getitem__))
            except nx.NetworkXUnfeasible:
                cycle = nx.find_cycle(graph)
            path = " -> ".join([*(edge[0] for edge in cycle), cycle[0][0]])
            _, name, port = cycle[-1]
            self._refuse(f"The links form a cycle: {path}. Remove one, or put a flow.delay node in it.", name, port)
            del self._links[name][port]

    def _feed(self, source: str, name: str, wanted: Port) -> Feed:
        node, _, port = source.rpartition(".")
        given, target = self.nodes[node].outputs[port], f"{name}.{wanted.name}"
        found = conversion(given.type, wanted)
        if found is None:
            assert given.type is not None
            raise GraphError(
                f"{source} gives {given.type.__name__}, but {target} needs {wanted.label}. Link an output of that type."
            )
        how, arriving = found
        if how == "play" and given.stream:
            raise GraphError(f"{source} gives a stream of takes, but {target} can play only one.")
        return Feed(node, port, how, Flow(arriving, given.stream if how == "none" else how == "play", given.lanes))

    def _resolve(self, name: str) -> None:
        signature, feeds = self._signatures[name], {}
        for port in signature.inputs.values():
            try:
                if port.name in self._links[name]:
                    feeds[port.name] = self._feed(self._links[name][port.name], name, port)
            except GraphError as error:
                self._refuse(str(error), name, port.name)
        streaming = signature.process.yields or any(feed.flow.stream for feed in feeds.values())
        fanning = [port for port, feed in feeds.items() if feed.flow.lanes and not signature.inputs[port].each]
        variables = {signature.inputs[port].variable: feed.flow.type for port, feed in feeds.items()}
        outputs = {}
        for port in signature.outputs.values():
            stream = streaming and port not in signature.final_ports
            if port.each and fanning:
                self._refuse(f"'{name}' makes lanes of its own, so it cannot run once for each.", name, fanning[0])
            if port.each and stream and not any(other.each for other in signature.inputs.values()):
                self._refuse(f"{name}.{port.name} streams lanes, so it needs an `Each` input to name them.", name, "")
            kind = variables.get(port.variable) if port.variable else port.types[0 if stream else -1]
            outputs[port.name] = Flow(kind, stream, bool(fanning) or port.each)
        self.nodes[name] = Wired(signature, feeds, outputs, streaming, bool(fanning))

    def _close_loop(self, name: str, port: str, delay: str) -> None:
        node, into_delay = self.nodes[name], self.nodes[delay].feeds.get("item")
        if into_delay is None:
            return
        wanted = node.signature.inputs[port]
        feed = self._feed(into_delay.source, name, wanted)
        members = {other: wired for other, wired in self.nodes.items() if wired.loop == node.loop}
        inner = [own for wired in members.values() for own in wired.feeds.values() if own.node in members]
        if not wanted.optional:
            raise GraphError(f"{name}.{port} closes a loop, so it must be an optional input: at first it gets nothing.")
        if any(own.conversion != "none" or (node.streaming and not own.flow.stream) for own in (feed, *inner)):
            raise GraphError(f"The loop through '{delay}' needs a whole take. A loop can carry only streams.")
        if retimed := [other for other, wired in members.items() if wired.signature.process.yields]:
            raise GraphError(
                f"The loop through '{delay}' passes '{retimed[0]}', which sets its own times. Go round it."
            )
        if feed.flow.lanes and not (node.fanned or wanted.each):
            raise GraphError(f"{feed.source} has a lane for each camera, but {name}.{port} takes only one.")
        node.feedback[port] = feed
