"""Everything that can be known of a graph without running it, however unfinished it is."""

from collections.abc import Mapping
from pathlib import Path

from graph_engine.document import Document
from graph_engine.errors import GraphError, Problem, suggest
from graph_engine.flattening import flatten
from graph_engine.flow import Delay
from graph_engine.node import Node
from graph_engine.parameters import configure
from graph_engine.scheduler.step import Step
from graph_engine.signature import signature_of
from graph_engine.wiring import Wiring


class Analysis:
    """A graph flattened and wired. Its faults are gathered, each with the place that an editor should mark."""

    def __init__(
        self, document: Document, folder: Path, own_types: Mapping[str, type[Node]], file: Path | None = None
    ) -> None:
        self.flat = flatten(document, folder, own_types, file)
        self._links = self.flat.links()
        kinds = {name: self.flat.nodes[name].kind for name in self._links}
        signatures = {name: signature_of(kind) if kind else None for name, kind in kinds.items()}
        wiring = Wiring(signatures, self._links, [name for name, kind in kinds.items() if kind is Delay])
        self.wired = wiring.nodes
        self.link_problems = [problem for problem in self.flat.problems if problem.kind == "link"] + wiring.problems

    def problems(self, *, complete: bool = True) -> list[Problem]:
        """Return every fault. Unless `complete`, the parameters that the graph offers may still lack values."""
        return self._configure(complete)[1]

    def steps(self, *, complete: bool = True) -> list[Step]:
        """Return the configured nodes, sources first, or raise GraphError with every fault."""
        nodes, problems = self._configure(complete)
        if problems:
            raise GraphError("\n".join(dict.fromkeys(problem.text for problem in problems)))
        return [Step(name, self.flat.nodes[name].type_id, nodes[name], self.wired[name]) for name in nodes]

    def _configure(self, complete: bool) -> tuple[dict[str, Node], list[Problem]]:
        problems = [problem for problem in self.flat.problems if problem.kind != "link"] + self.link_problems
        offered = self._offered(problems)
        nodes: dict[str, Node] = {}
        for name, wired in self.wired.items():
            flat = self.flat.nodes[name]
            assert flat.kind is not None
            node, faults = configure(flat.kind, name, flat.settings, offered.get(name, {}), complete)
            problems += faults
            if node is not None:
                nodes[name] = node
            problems += [
                Problem(
                    f"The input {name}.{port.name} is not linked. Link {port.label} to it.", name, port.name, "input"
                )
                for port in wired.signature.inputs.values()
                if not port.optional and port.name not in self._links[name]
            ]
        return nodes, problems or self._single_values()

    def _single_values(self) -> list[Problem]:
        """Whether a node streams is settled only once all before it is linked, so this is judged last."""
        return [
            Problem(
                f"{feed.source} gives one value, but {name}.{port} needs a whole take. Link a stream.",
                name,
                port,
                "input",
            )
            for name, wired in self.wired.items()
            for port, feed in wired.feeds.items()
            if feed.conversion == "collect" and not self.wired[feed.node].outputs[feed.port].stream
        ]

    def _offered(self, problems: list[Problem]) -> dict[str, dict[str, str]]:
        """Return the graph's own name for each node's offered parameters."""
        offered: dict[str, dict[str, str]] = {}
        for name in self.flat.groups[""].parameters:
            try:
                for node, parameter in self.flat.parameters("", name):
                    kind = self.flat.nodes[node].kind
                    if kind and parameter not in kind.model_fields:
                        hint = suggest(parameter, kind.model_fields)
                        raise GraphError(f"'{name}' sets '{node}.{parameter}', which is no parameter. {hint}")
                    offered.setdefault(node, {})[parameter] = name
            except GraphError as error:
                problems.append(Problem(str(error)))
        return offered
