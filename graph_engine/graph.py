"""A graph as Python builds, loads, changes and runs it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from graph_engine.analysis import Analysis
from graph_engine.cache import DiskCache
from graph_engine.document import FORMAT, SUBGRAPH, Document, NodeEntry, check_name, read_document, write_document
from graph_engine.errors import GraphError, suggest
from graph_engine.flattening import Flat, flatten
from graph_engine.migration import migrate
from graph_engine.node import Node
from graph_engine.parameters import to_stored
from graph_engine.records import Result
from graph_engine.registry import find_graph, installed
from graph_engine.relocation import relocated
from graph_engine.scheduler import Run
from graph_engine.signature import signature_of, snake_case


class Graph:
    """Named nodes and the links between them.

    ```python
    graph = Graph.load("multicam").set({"videos": "take1", "calibration": "calibration.toml"})
    motion = graph.run("out")["feet.motion"]["person_1"]
    ```
    """

    def __init__(self, description: str = "") -> None:
        self._document = Document(format=FORMAT, description=description)
        self._folder = Path.cwd()
        self._file: Path | None = None
        self._own_types: dict[str, type[Node]] = {}
        self._typed: list[str] = []

    @classmethod
    def load(cls, source: str | Path) -> Self:
        """Open a graph file, or a ready graph by name. Older nodes are migrated, and missing ones kept as they are."""
        path = find_graph(source).absolute()
        graph = cls()
        graph._document, graph._folder, graph._file = migrate(read_document(path)), path.parent, path
        return graph

    def save(self, path: str | Path) -> None:
        """Write the graph to a file, with its paths made relative to that file."""
        write_document(relocated(self._flat(), self._folder, Path(path).absolute().parent), Path(path))

    def add(self, name: str, node: str | type[Node], /, **parameters: Any) -> Self:
        """Add a node, given by its id or by its class. A class of your own needs no plugin."""
        kind = installed().node(node) if isinstance(node, str) else node
        type_id = node if isinstance(node, str) else installed().identify(kind)
        signature_of(kind)
        given = {kind.former_names.get(parameter, parameter): value for parameter, value in parameters.items()}
        stored = {parameter: to_stored(kind, name, parameter, value) for parameter, value in given.items()}
        entry = NodeEntry(type=type_id or f"local.{snake_case(kind.__name__)}", version=kind.version, parameters=stored)
        entry.plugin = installed().plugin_of(entry.type)
        self._insert(name, entry)
        self._typed += [value for value in stored.values() if isinstance(value, str)]
        if type_id is None:
            self._own_types[name] = kind
        return self

    def include(self, name: str, source: str | Path, /, **parameters: Any) -> Self:
        """Add a graph file or a ready graph as one node, with the ports and parameters that it offers."""
        find_graph(source)
        self._insert(
            name, NodeEntry(type=SUBGRAPH, graph=str(Path(source).absolute() if Path(source).is_file() else source))
        )
        try:
            return self.set({f"{name}.{parameter}": value for parameter, value in parameters.items()})
        except GraphError:
            del self._document.nodes[name]
            raise

    def link(self, source: str, target: str) -> Self:
        """Feed the input `target` from the output `source`, both written `node.port`. Types are checked at once."""
        name, _, port = target.rpartition(".")
        if name not in self._document.nodes:
            raise GraphError(f"'{target}' names no node of the graph. {suggest(name, self._document.nodes)}")
        entry = self._document.nodes[name]
        before, after = entry.inputs, {**entry.inputs, port: source}
        entry.inputs = after
        if problems := self._analysis().link_problems:
            entry.inputs = before
            known = self._analysis().link_problems
            if caused := [problem.text for problem in problems if problem not in known]:
                raise GraphError("\n".join(caused))
            entry.inputs = after
        return self

    def offer(self, name: str, *targets: str) -> Self:
        """Offer one or more `node.parameter` names as the graph's own parameter `name`."""
        check_name(name)
        flat = self._flat()
        for node, parameter in (found for target in targets for found in flat.parameters("", target)):
            if (kind := flat.nodes[node].kind) and parameter not in kind.model_fields:
                raise GraphError(f"'{node}' has no parameter '{parameter}'. {suggest(parameter, kind.model_fields)}")
        self._document.parameters[name] = list(targets)
        return self

    def offer_ports(self, inputs: dict[str, list[str]] | None = None, outputs: dict[str, str] | None = None) -> Self:
        """Name the ports that the graph shows when it is a node of another, each with the `node.port` behind it."""
        for name in (*(inputs or ()), *(outputs or ())):
            check_name(name)
        self._document.inputs.update(inputs or {})
        self._document.outputs.update(outputs or {})
        return self

    def set(self, values: dict[str, Any]) -> Self:
        """Set offered parameters or `node.parameter` names. Relative paths count from the current folder."""
        flat = self._flat()
        for key, value in values.items():
            for name, parameter in flat.parameters("", key):
                kind = flat.nodes[name].kind
                if kind is None:
                    raise GraphError("\n".join(problem.text for problem in flat.problems) or f"'{name}' is missing.")
                # A value for a node inside a subgraph is stored on the subgraph's own node.
                outer, _, inner = name.partition("/")
                stored, member = self._document.nodes[outer].parameters, f"{inner}.{parameter}" if inner else parameter
                stored[member] = own = to_stored(kind, name, parameter, value)
                self._typed += [own] if isinstance(own, str) else []
                if inner:
                    stored[member] = stored.pop(member)  # The last one wins.
        return self

    def check(self) -> None:
        """Raise GraphError, listing the faults, unless the graph could run once its offered parameters have values."""
        self._analysis().steps(complete=False)

    def prepare(
        self,
        out: str | Path = "out",
        *,
        threads: int | None = None,
        keep: Iterable[str] = (),
        cache: bool = True,
        strict: bool = False,
    ) -> Run:
        """Return a run that has not started, which another thread can watch, pause, stop or cancel. See `run`."""
        analysis = self._analysis()
        kept = {name: analysis.flat.output(name) for name in ([keep] if isinstance(keep, str) else keep)}
        disk = DiskCache.of_user() if cache else None
        return Run(analysis.steps(), Path(out), threads, kept, disk, strict, frozenset(self._typed))

    def run(
        self,
        out: str | Path = "out",
        *,
        threads: int | None = None,
        keep: Iterable[str] = (),
        cache: bool = True,
        strict: bool = False,
    ) -> Result:
        """Run the graph, writing its files under `out`. Raises RunFailed if a node fails.

        `threads` defaults to the number of cores. The result holds every value, and the streams named in `keep`: as a
        take if their type has one, else as a list of `(time, packet)`. `strict` checks every packet, not the first.
        """
        return self.prepare(out, threads=threads, keep=keep, cache=cache, strict=strict).execute()

    def _insert(self, name: str, entry: NodeEntry) -> None:
        check_name(name)
        if name in self._document.nodes:
            raise GraphError(f"There is already a node called '{name}'. Choose another name.")
        self._document.nodes[name] = entry

    def _flat(self) -> Flat:
        return flatten(self._document, self._folder, self._own_types, self._file)

    def _analysis(self) -> Analysis:
        return Analysis(self._document, self._folder, self._own_types, self._file)
