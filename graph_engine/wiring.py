"""Works out what each link carries (its type, stream or value, one lane or several) and refuses links that cannot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import networkx as nx

from graph_engine.data import Take, take_of
from graph_engine.errors import GraphError, suggest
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


@dataclass(frozen=True)
class Wired:
    """A node with its links resolved."""

    signature: Signature
    feeds: dict[str, Feed]
    outputs: dict[str, Flow]
    streaming: bool
    """Runs for each packet, not once."""
    fanned: bool
    """Runs once for each lane."""


def wire(signatures: Mapping[str, Signature], links: Mapping[str, Mapping[str, str]]) -> dict[str, Wired]:
    """Resolve every link, given as `links[node][input] = "node.output"`. Returns the nodes, sources first."""
    problems = [
        problem
        for name in signatures
        for port, source in links[name].items()
        if (problem := _naming_problem(signatures, name, port, source))
    ]
    if problems:
        raise GraphError("\n".join(problems))
    wired: dict[str, Wired] = {}
    for name in _sources_first(links):
        feeds = {
            port: _feed(wired, links[name][port], name, wanted)
            for port, wanted in signatures[name].inputs.items()
            if port in links[name]
        }
        wired[name] = _resolve(name, signatures[name], feeds)
    return wired


def conversion(given: type | None, wanted: Port) -> tuple[Conversion, type | None] | None:
    """Return how an output of one type reaches an input and the type that arrives, or None if it cannot."""
    if given is None or issubclass(given, wanted.types) or (given is int and float in wanted.types):
        return "none", given
    if (take := take_of(given)) and issubclass(take, wanted.types):
        return "collect", take
    if issubclass(given, Take) and hasattr(given, "packet") and issubclass(given.packet, wanted.types):
        return "play", given.packet
    return None


def _naming_problem(signatures: Mapping[str, Signature], name: str, port: str, source: str) -> str | None:
    if port not in signatures[name].inputs:
        return f"The node '{name}' has no input '{port}'. {suggest(port, signatures[name].inputs)}"
    node, _, output = source.rpartition(".")
    link = f"The link into {name}.{port} comes from '{source}', but"
    if not node:
        return f"{link} a link is written as node.output."
    if node not in signatures:
        return f"{link} there is no node '{node}'. {suggest(node, signatures)}"
    if output not in signatures[node].outputs:
        return f"{link} '{node}' has no output '{output}'. {suggest(output, signatures[node].outputs)}"
    return None


def _sources_first(links: Mapping[str, Mapping[str, str]]) -> list[str]:
    order = {name: index for index, name in enumerate(links)}
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(links)
    graph.add_edges_from((source.rpartition(".")[0], name) for name in links for source in links[name].values())
    try:
        return list(nx.lexicographical_topological_sort(graph, key=order.__getitem__))
    except nx.NetworkXUnfeasible:
        cycle = [edge[0] for edge in nx.find_cycle(graph)]
        raise GraphError(f"The links form a cycle: {' -> '.join([*cycle, cycle[0]])}. Remove one of them.") from None


def _feed(wired: Mapping[str, Wired], source: str, name: str, wanted: Port) -> Feed:
    node, _, port = source.rpartition(".")
    given = wired[node].outputs[port]
    found = conversion(given.type, wanted)
    if found is None:
        assert given.type is not None
        raise GraphError(
            f"{source} gives {given.type.__name__}, but {name}.{wanted.name} needs {wanted.label}. "
            "Link an output of that type."
        )
    how, arriving = found
    if how == "collect" and not given.stream:
        raise GraphError(f"{source} gives a single value, but {name}.{wanted.name} needs a whole take. Link a stream.")
    if how == "play" and given.stream:
        raise GraphError(f"{source} gives a stream of takes, but {name}.{wanted.name} can play only one.")
    return Feed(node, port, how, Flow(arriving, given.stream if how == "none" else how == "play", given.lanes))


def _resolve(name: str, signature: Signature, feeds: dict[str, Feed]) -> Wired:
    streaming = signature.process.yields or any(feed.flow.stream for feed in feeds.values())
    fanned = any(feed.flow.lanes and not signature.inputs[port].each for port, feed in feeds.items())
    variables = {signature.inputs[port].variable: feed.flow.type for port, feed in feeds.items()}
    outputs = {}
    for port in signature.outputs.values():
        stream = streaming and port not in signature.final_ports
        if port.each and fanned:
            raise GraphError(f"'{name}' makes several lanes of its own, so it cannot also run once for each lane.")
        if port.each and stream and not any(other.each for other in signature.inputs.values()):
            raise GraphError(f"{name}.{port.name} streams several lanes, so it needs an `Each` input to name them.")
        kind = variables.get(port.variable) if port.variable else port.types[0]
        outputs[port.name] = Flow(kind, stream, fanned or port.each)
    return Wired(signature, feeds, outputs, streaming, fanned)
