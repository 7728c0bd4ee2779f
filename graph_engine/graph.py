"""A graph as Python builds, loads, changes and runs it."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from graph_engine.document import FORMAT, Document, NodeEntry, read_document, write_document
from graph_engine.errors import GraphError, suggest
from graph_engine.node import Node
from graph_engine.parameters import configure, is_path, to_stored
from graph_engine.records import Result
from graph_engine.registry import installed
from graph_engine.scheduler import Run
from graph_engine.scheduler.step import Step
from graph_engine.signature import signature_of, snake_case
from graph_engine.wiring import Wired, wire


class Graph:
    """Named nodes and the links between them.

    ```python
    graph = Graph.load("multicam").set({"videos": "take1", "calibration": "calibration.toml"})
    motion = graph.run("out", keep=["solve.pose"])["solve.pose"]
    ```
    """

    def __init__(self, description: str = "") -> None:
        self._document = Document(format=FORMAT, description=description)
        self._folder = Path.cwd()
        self._own_types: dict[str, type[Node]] = {}

    @classmethod
    def load(cls, source: str | Path) -> Self:
        """Open a graph file, or a ready graph by name."""
        path = find_graph(source)
        graph = cls()
        graph._document, graph._folder = read_document(path), path.absolute().parent
        return graph

    def save(self, path: str | Path) -> None:
        """Write the graph to a file, with its paths made relative to that file."""
        folder = Path(path).absolute().parent
        document = self._document.model_copy(deep=True)
        for name, entry in document.nodes.items():
            for parameter, value in entry.parameters.items():
                # A missing plugin's values stay as they are, and so does a path on another drive.
                with suppress(GraphError, ValueError):
                    if isinstance(value, str) and is_path(self._type_of(name), parameter):
                        target = self._folder / Path(value).expanduser()
                        entry.parameters[parameter] = Path(os.path.relpath(target, folder)).as_posix()
        write_document(document, Path(path))

    def add(self, name: str, node: str | type[Node], /, **parameters: Any) -> Self:
        """Add a node, given by its id or by its class. A class of your own needs no plugin."""
        check_name(name)
        if name in self._document.nodes:
            raise GraphError(f"There is already a node called '{name}'. Choose another name.")
        kind = installed().node(node) if isinstance(node, str) else node
        type_id = node if isinstance(node, str) else installed().identify(kind)
        signature_of(kind)
        stored = {parameter: to_stored(kind, name, parameter, value) for parameter, value in parameters.items()}
        if type_id is None:
            type_id, self._own_types[name] = f"local.{snake_case(kind.__name__)}", kind
        self._document.nodes[name] = NodeEntry(type=type_id, version=kind.version, parameters=stored)
        return self

    def link(self, source: str, target: str) -> Self:
        """Feed the input `target` from the output `source`, both written `node.port`. Types are checked at once."""
        name, port = self._split(target)
        entry = self._document.nodes[name]
        before, entry.inputs = entry.inputs, {**entry.inputs, port: source}
        try:
            self._wire()
        except GraphError:
            entry.inputs = before
            raise
        return self

    def offer(self, name: str, *targets: str) -> Self:
        """Offer one or more `node.parameter` names as the graph's own parameter `name`."""
        check_name(name)
        for target in targets:
            self._check_target(name, target)
        self._document.parameters[name] = list(targets)
        return self

    def set(self, values: dict[str, Any]) -> Self:
        """Set offered parameters or `node.parameter` names. Relative paths count from the current folder."""
        for key, value in values.items():
            if "." not in key and key not in self._document.parameters:
                raise GraphError(f"The graph has no parameter '{key}'. {self._parameter_hint(key)}")
            for target in self._document.parameters.get(key, [key]):
                name, parameter = self._split(target)
                stored = to_stored(self._type_of(name), name, parameter, value)
                self._document.nodes[name].parameters[parameter] = stored
        return self

    def check(self) -> None:
        """Raise GraphError, listing the faults, unless the graph could run once its offered parameters have values."""
        self._steps(complete=False)

    def prepare(
        self, out: str | Path = "out", *, threads: int | None = None, keep: Iterable[str] = (), strict: bool = False
    ) -> Run:
        """Return a run that has not started, which another thread can watch, stop or cancel. See `run`."""
        return Run(self._steps(complete=True), Path(out), threads, keep, strict)

    def run(
        self, out: str | Path = "out", *, threads: int | None = None, keep: Iterable[str] = (), strict: bool = False
    ) -> Result:
        """Run the graph, writing its files under `out`. Raises RunFailed if a node fails.

        `threads` defaults to the number of cores. The result holds every value, and the streams named in `keep`: as a
        take if their type has one, else as a list of `(time, packet)`. `strict` checks every packet, not the first.
        """
        return self.prepare(out, threads=threads, keep=keep, strict=strict).execute()

    def _steps(self, *, complete: bool) -> list[Step]:
        offered = {target: name for name, targets in self._document.parameters.items() for target in targets}
        problems: list[str] = []
        nodes: dict[str, Node | None] = {}
        wired: dict[str, Wired] = {}
        for name, entry in self._document.nodes.items():
            try:
                check_name(name)
                may_lack = () if complete else offered
                nodes[name] = configure(self._type_of(name), name, entry.parameters, self._folder, offered, may_lack)
            except GraphError as error:
                problems.append(str(error))
        try:
            for target, name in offered.items():
                self._check_target(name, target)
            wired = self._wire()
        except GraphError as error:
            problems.append(str(error))
        problems += [
            f"The input {name}.{port.name} is not linked. Link an output that gives {port.label} to it."
            for name, node in wired.items()
            for port in node.signature.inputs.values()
            if not port.optional and port.name not in node.feeds
        ]
        if problems:
            raise GraphError("\n".join(dict.fromkeys(problems)))
        entries = self._document.nodes
        return [Step(name, entries[name].type, node, wired[name]) for name in wired if (node := nodes[name])]

    def _wire(self) -> dict[str, Wired]:
        entries = self._document.nodes
        signatures = {name: signature_of(self._type_of(name)) for name in entries}
        return wire(signatures, {name: entry.inputs for name, entry in entries.items()})

    def _type_of(self, name: str) -> type[Node]:
        entry = self._document.nodes[name]
        try:
            kind = self._own_types.get(name) or installed().node(entry.type)
        except GraphError as error:
            raise GraphError(f"Node '{name}': {error}") from None
        if entry.version > kind.version:
            versions = f"version {entry.version} of {entry.type}, but version {kind.version} is installed"
            raise GraphError(f"Node '{name}' was saved with {versions}. Upgrade its plugin.")
        return kind

    def _split(self, full_name: str) -> tuple[str, str]:
        name, _, member = full_name.rpartition(".")
        if name not in self._document.nodes:
            hint = suggest(name, self._document.nodes) if name else "Write it as node.name."
            raise GraphError(f"'{full_name}' names no node of the graph. {hint}")
        return name, member

    def _check_target(self, offered: str, target: str) -> None:
        name, parameter = self._split(target)
        fields = self._type_of(name).model_fields
        if parameter not in fields:
            raise GraphError(f"'{offered}' sets '{target}', which is no parameter. {suggest(parameter, fields)}")

    def _parameter_hint(self, key: str) -> str:
        for name in self._document.nodes:
            with suppress(GraphError):
                if key in self._type_of(name).model_fields:
                    return f"Did you mean '{name}.{key}'?"
        return f"{suggest(key, self._document.parameters)} A node's own parameters are set as node.parameter."


def find_graph(source: str | Path) -> Path:
    """Return the file of a graph that is given by path or by a ready graph's name."""
    path = Path(source)
    if path.is_file():
        return path
    if ready := installed().graph(str(source)):
        return ready
    hint = suggest(path.stem, installed().graphs())
    raise GraphError(f"'{source}' is neither a graph file nor a ready graph. {hint}")


def check_name(name: str) -> None:
    """Refuse a node or parameter name that links and the command line could not spell."""
    if not re.fullmatch(r"\w[\w -]*", name):
        raise GraphError(f"'{name}' cannot be a name. Use letters, digits, spaces, hyphens and underscores.")
