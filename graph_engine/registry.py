"""Finds node types and ready graphs in the installed packs, importing a pack only when it is asked for."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import pluggy

from graph_engine import hooks
from graph_engine.errors import GraphError, suggest
from graph_engine.node import Node
from graph_engine.signature import signature_of, snake_case

_SHIPPED_GRAPHS = "graphs"


class Registry:
    """The packs of one process."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager(hooks.PROJECT)
        self._manager.add_hookspecs(hooks)
        self._entries = {entry.name: entry for entry in entry_points(group=hooks.PROJECT)}
        self._nodes: dict[str, dict[str, type[Node]]] = {}
        self.broken: dict[str, str] = {}
        """Why each pack that failed to load did so."""

    def node(self, type_id: str) -> type[Node]:
        """Return the class with an id such as `video.read_frames`."""
        pack = type_id.partition(".")[0]
        nodes = self._nodes_of(pack)
        if type_id in nodes:
            return nodes[type_id]
        if pack in self.broken:
            raise GraphError(f"The pack '{pack}' did not load: {self.broken[pack]}")
        hint = suggest(type_id, self.nodes())
        if not hint.startswith("Did"):
            hint = "`kinegraph nodes` lists the types."
        if pack not in self._entries:
            hint = f"Install the plugin that provides the pack '{pack}'. {hint}"
        raise GraphError(f"There is no node type '{type_id}'. {hint}")

    def nodes(self) -> dict[str, type[Node]]:
        """Return every node class by id. This imports all packs."""
        return {type_id: node for pack in sorted(self._entries) for type_id, node in self._nodes_of(pack).items()}

    def identify(self, node: type[Node]) -> str | None:
        """Return the id of a class that an installed pack offers."""
        for pack, entry in self._entries.items():
            if f"{node.__module__}.".startswith(f"{entry.module}."):
                return next((name for name, known in self._nodes_of(pack).items() if known is node), None)
        return None

    def graph(self, name: str) -> Path | None:
        """Return the file of a ready graph. The shipped ones come first, so finding one imports no other pack."""
        return self._graphs_of([_SHIPPED_GRAPHS]).get(name) or self.graphs().get(name)

    def graphs(self) -> dict[str, Path]:
        """Return the file of every ready graph by name."""
        return dict(sorted(self._graphs_of([*self._entries, _SHIPPED_GRAPHS]).items()))

    def _graphs_of(self, packs: Iterable[str]) -> dict[str, Path]:
        return {path.stem: path for pack in packs for path in self._ask(pack, "kinegraph_graphs")}

    def _nodes_of(self, pack: str) -> dict[str, type[Node]]:
        if pack not in self._nodes:
            offered = self._ask(pack, "kinegraph_nodes")
            try:
                for node in offered:
                    signature_of(node)
            except GraphError as error:
                self.broken[pack], offered = str(error), []
            self._nodes[pack] = dict(sorted({f"{pack}.{snake_case(node.__name__)}": node for node in offered}.items()))
        return self._nodes[pack]

    def _ask(self, pack: str, hook: str) -> list[Any]:
        """Call one pack's hook. A pack that fails is recorded as broken and offers nothing."""
        if pack not in self._entries or pack in self.broken:
            return []
        try:
            if not self._manager.has_plugin(pack):
                self._manager.register(self._entries[pack].load(), pack)
            others = [plugin for name, plugin in self._manager.list_name_plugin() if name != pack]
            return [item for items in self._manager.subset_hook_caller(hook, others)() for item in items]
        except Exception as error:
            self.broken[pack] = f"{type(error).__name__}: {error}"
            return []


@cache
def installed() -> Registry:
    """Return the registry of this process."""
    return Registry()
