"""Opens a graph's subgraphs and removes its bypassed nodes, leaving plain nodes named `group/inner`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from graph_engine.document import MOST_DEPTH, MOST_NODES, SUBGRAPH, Document, NodeEntry, check_name, read_document
from graph_engine.errors import GraphError, Problem, suggest
from graph_engine.migration import migrate
from graph_engine.node import Node
from graph_engine.registry import find_graph, installed
from graph_engine.signature import signature_of
from graph_engine.wiring import conversion


class Setting(NamedTuple):
    """A stored value, and the folder from which its path counts."""

    value: Any
    folder: Path


@dataclass
class FlatNode:
    """A node with everything that outer graphs set on it."""

    type_id: str
    kind: type[Node] | None
    """None if its plugin is missing."""
    settings: dict[str, Setting]
    inputs: dict[str, str]
    bypass: bool


@dataclass
class Flat:
    """A graph with no subgraphs. All names are full ones."""

    nodes: dict[str, FlatNode] = field(default_factory=dict)
    groups: dict[str, Document] = field(default_factory=dict)
    """Each subgraph's document. The whole graph's is under the empty name."""
    problems: list[Problem] = field(default_factory=list)

    def parameters(self, group: str, name: str) -> list[tuple[str, str]]:
        """Return each node and parameter that is meant by an offered name, or `node.parameter`, inside a group."""
        offered = self.groups[group].parameters
        if "." not in name and name not in offered:
            owner = f"The graph '{group}'" if group else "The graph"
            raise GraphError(f"{owner} has no parameter '{name}'. {self._parameter_hint(group, name)}")
        found = []
        for target in offered.get(name, [name]):
            node, member = self._split(group, target)
            if node in self.groups:
                found += self.parameters(node, member)
            else:
                kind = self.nodes[node].kind
                found.append((node, kind.former_names.get(member, member) if kind else member))
        return found

    def inputs(self, node: str, port: str) -> list[tuple[str, str]]:
        """Return the plain nodes' inputs behind an input of a node or group."""
        if node not in self.groups:
            return [(node, port)]
        offered = self.groups[node].inputs
        if port not in offered:
            raise GraphError(f"The node '{node}' has no input '{port}'. {suggest(port, offered)}")
        return [found for target in offered[port] for found in self.inputs(*self._split(node, target))]

    def output(self, source: str) -> str:
        """Return the plain node's output behind `node.port`."""
        node, _, port = source.rpartition(".")
        if not node or node not in self.groups:
            return source
        offered = self.groups[node].outputs
        if port not in offered:
            raise GraphError(f"The node '{node}' has no output '{port}'. {suggest(port, offered)}")
        return self.output(".".join(self._split(node, offered[port])))

    def links(self) -> dict[str, dict[str, str]]:
        """Return the inputs of every node that runs, led past the nodes that are bypassed."""
        return {
            name: {port: found for port, source in node.inputs.items() if (found := self._past_bypass(source))}
            for name, node in self.nodes.items()
            if not node.bypass
        }

    def _past_bypass(self, source: str) -> str | None:
        for _ in self.nodes:
            name, _, port = source.rpartition(".")
            node = self.nodes.get(name)
            if node is None or not node.bypass:
                return source
            signature = signature_of(node.kind) if node.kind else None
            if signature is None or port not in signature.outputs:
                return None
            output = signature.outputs[port]
            alike = (
                node.inputs[own.name]
                for own in signature.inputs.values()
                if own.name in node.inputs and conversion(output.types[0], own)
            )
            source = next(alike, "")
        return None

    def _split(self, group: str, target: str) -> tuple[str, str]:
        name, _, member = target.rpartition(".")
        full = within(group, name)
        if not name or (full not in self.nodes and full not in self.groups):
            hint = suggest(name, self.groups[group].nodes) if name else "Write it as node.name."
            raise GraphError(f"'{target}' names no node of the graph. {hint}")
        return full, member

    def _parameter_hint(self, group: str, name: str) -> str:
        for full, node in self.nodes.items():
            if node.kind and name in node.kind.model_fields and full.startswith(group):
                return f"Did you mean '{full.removeprefix(group + '/')}.{name}'?"
        return f"{suggest(name, self.groups[group].parameters)} A node's own parameters are set as node.parameter."


def within(group: str, name: str) -> str:
    """Return the full name of something inside a group."""
    return f"{group}/{name}" if group else name


def flatten(document: Document, folder: Path, own_types: Mapping[str, type[Node]], file: Path | None = None) -> Flat:
    """Flatten a graph whose paths count from `folder`. Raises GraphError only if it is too big to open."""
    flattener = _Flattener(own_types)
    flattener.open("", document, folder, (file.resolve(),) if file else (), bypass=False)
    flat = flattener.flat
    for name, entry in flattener.entries.items():
        for port, source in entry.inputs.items():
            try:
                for node, inner in flat.inputs(name, port):
                    flat.nodes[node].inputs[inner] = flat.output(within(name.rpartition("/")[0], source))
            except GraphError as error:
                flat.problems.append(Problem(str(error), name, port, "link"))
    return flat


class _TooBig(GraphError):
    """Ends the flattening at once, where other faults are gathered."""


class _Flattener:
    def __init__(self, own_types: Mapping[str, type[Node]]) -> None:
        self.flat = Flat()
        self.entries: dict[str, NodeEntry] = {}
        """Inner ones first, so that a link from outside a group replaces one inside it."""
        self._own_types = own_types
        self._files: dict[Path, Document] = {}

    def open(self, group: str, document: Document, folder: Path, files: tuple[Path, ...], bypass: bool) -> None:
        self.flat.groups[group] = document
        if group.count("/") >= MOST_DEPTH:
            raise _TooBig(f"Subgraphs are nested more than {MOST_DEPTH} deep at '{group}'. Flatten some.")
        for short, entry in document.nodes.items():
            name = within(group, short)
            if len(self.entries) >= MOST_NODES:
                raise _TooBig(f"The graph has more than {MOST_NODES} nodes with its subgraphs opened. Split it.")
            settings = {key: Setting(value, folder) for key, value in entry.parameters.items()}
            self.flat.nodes[name] = node = FlatNode(entry.type, None, settings, {}, bypass or entry.bypass)
            try:
                check_name(short)
                if entry.type == SUBGRAPH:
                    self._open_subgraph(name, entry, folder, files, node.bypass)
                else:
                    node.kind = self._own_types.get(name) or _kind_of(entry)
            except _TooBig:
                raise
            except GraphError as error:
                if not node.bypass:
                    self.flat.problems.append(Problem(f"Node '{name}': {error}", name))
            self.entries[name] = entry

    def _open_subgraph(self, name: str, entry: NodeEntry, folder: Path, files: tuple[Path, ...], bypass: bool) -> None:
        inner, inner_folder = entry.graph, folder
        if inner is None:
            raise GraphError('A node of the type "graph" needs a "graph": a file, a ready graph\'s name, or a graph.')
        if isinstance(inner, str):
            path = find_graph(inner, folder).resolve()
            if path in files:
                chain = " -> ".join(file.name for file in (*files[files.index(path) :], path))
                raise _TooBig(f"A graph includes itself: {chain}. Remove that node.")
            if path not in self._files:
                self._files[path] = migrate(read_document(path))
            inner, inner_folder, files = self._files[path], path.parent, (*files, path)
        settings = self.flat.nodes.pop(name).settings
        self.open(name, inner, inner_folder, files, bypass)
        for key, setting in settings.items():
            for node, parameter in self.flat.parameters(name, key):
                self.flat.nodes[node].settings[parameter] = setting


def _kind_of(entry: NodeEntry) -> type[Node]:
    kind = installed().node(entry.type, entry.plugin)
    if entry.version > kind.version:
        raise GraphError(
            f"It was saved by version {entry.version} of {entry.type}, and this is {kind.version}. Upgrade."
        )
    if entry.version < kind.version:
        raise GraphError(f"Its parameters could not be migrated from version {entry.version} of {entry.type}.")
    return kind
