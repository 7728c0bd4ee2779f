"""Finds node types, port types, file formats and ready graphs in the packs, importing a pack only when asked."""

import traceback
from collections import Counter
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from graph_engine import hooks
from graph_engine.data import Data
from graph_engine.errors import GraphError, KinegraphError, suggest
from graph_engine.file_format import FileFormat
from graph_engine.node import Node
from graph_engine.packs import Pack, find_packs
from graph_engine.signature import signature_of, snake_case

_SHIPPED_GRAPHS = "graphs"


class Registry:
    """The packs of one process."""

    def __init__(self) -> None:
        self.packs: dict[str, Pack] = {}
        self.broken: dict[str, str] = {}
        """Why each pack that failed to load did so."""
        self.reload()

    def reload(self) -> None:
        """Look for packs again, and read every plugin's source afresh when it is next needed."""
        for pack in self.packs.values():
            if not pack.built_in:
                pack.forget()
        self._manager = pluggy.PluginManager(hooks.PROJECT)
        self._manager.add_hookspecs(hooks)
        self._nodes: dict[str, dict[str, type[Node]]] = {}
        self.packs, self.broken = {}, {}
        for pack in find_packs():
            first = self.packs.setdefault(pack.name, pack)
            if first != pack:
                self.broken[f"{pack.name} of {pack.origin}"] = f"{first.origin} has a pack of that name. Rename one."
            elif not pack.name.isidentifier():
                self.broken[pack.name] = "its name must be letters, digits and underscores."

    def node(self, type_id: str, plugin: str | None = None) -> type[Node]:
        """Return the class with an id such as `video.read_frames`. `plugin` is what to install if it is missing."""
        pack, _, name = type_id.partition(".")
        if pack in self.packs and pack not in self._nodes and (alone := self.packs[pack].load_alone(name)):
            return alone
        nodes = self._nodes_of(pack)
        if type_id in nodes:
            return nodes[type_id]
        if pack in self.broken:
            raise GraphError(f"The pack '{pack}' did not load: {self.broken[pack]}")
        if plugin and pack not in self.packs:
            remedy = f"Put {plugin} in a --plugins folder." if plugin.endswith(".py") else f"Install '{plugin}'."
            raise GraphError(f"The node type '{type_id}' comes from a plugin that is missing. {remedy}")
        hint = suggest(type_id, nodes or self.nodes())
        if not hint.startswith("Did"):
            hint = "`kinegraph nodes` lists the types."
        if pack not in self.packs:
            hint = f"Install the plugin that provides the pack '{pack}'. {hint}"
        raise GraphError(f"There is no node type '{type_id}'. {hint}")

    def nodes(self) -> dict[str, type[Node]]:
        """Return every node class by id. This imports all packs."""
        return {type_id: node for pack in sorted(self.packs) for type_id, node in self._nodes_of(pack).items()}

    def identify(self, node: type[Node]) -> str | None:
        """Return the id of a class that a pack offers."""
        packs = (name for name, pack in self.packs.items() if f"{node.__module__}.".startswith(f"{pack.module}."))
        return next((name for pack in packs for name, known in self._nodes_of(pack).items() if known is node), None)

    def plugin_of(self, type_id: str) -> str | None:
        """Return what a user must install to have a node type, unless it is built in."""
        pack = self.packs.get(type_id.partition(".")[0])
        return pack.origin if pack and not pack.built_in else None

    def types(self) -> list[type[Data]]:
        """Return every port type that a pack offers or a node uses, by name."""
        signatures = [signature_of(node) for node in self.nodes().values()]
        ports = [port for signature in signatures for port in (*signature.inputs.values(), *signature.outputs.values())]
        offered = [kind for pack in self.packs for kind in self._ask(pack, "kinegraph_types", type)]
        kinds = {
            kind for kind in (*offered, *(kind for port in ports for kind in port.types)) if issubclass(kind, Data)
        }
        return sorted(kinds, key=lambda kind: (kind.__name__, kind.__module__))

    def formats(self) -> list[FileFormat]:
        """Return every file format, those built in first."""
        return [offered for pack in self.packs for offered in self._ask(pack, "kinegraph_formats", FileFormat)]

    def graph(self, name: str) -> Path | None:
        """Return the file of a ready graph. The shipped ones come first, so finding one imports no other pack."""
        return self._graphs_of([_SHIPPED_GRAPHS]).get(name) or self.graphs().get(name)

    def graphs(self) -> dict[str, Path]:
        """Return the file of every ready graph by name."""
        return dict(sorted(self._graphs_of(self.packs).items()))

    def _graphs_of(self, packs: Iterable[str]) -> dict[str, Path]:
        graphs: dict[str, Path] = {}
        for pack in packs:
            for path in self._ask(pack, "kinegraph_graphs", Path):
                if graphs.setdefault(path.stem, path) != path:
                    self.broken[f"{pack}'s graph {path.stem}"] = "another pack has a graph of that name. Rename it."
        return graphs

    def _nodes_of(self, pack: str) -> dict[str, type[Node]]:
        if pack not in self._nodes:
            offered = self._ask(pack, "kinegraph_nodes", type)
            if not offered and pack not in self.broken and pack in self.packs and self.packs[pack].file:
                offered = _defined_in(self.packs[pack].load())
            try:
                self._nodes[pack] = _by_id(pack, offered)
            except GraphError as error:
                self.broken[pack], self._nodes[pack] = str(error), {}
        return self._nodes[pack]

    def _ask(self, pack: str, hook: str, kind: type) -> list[Any]:
        """Call one pack's hook. A pack that fails is recorded as broken and offers nothing."""
        if pack not in self.packs or pack in self.broken:
            return []
        try:
            if not self._manager.has_plugin(pack):
                self._register(self.packs[pack])
            others = [plugin for name, plugin in self._manager.list_name_plugin() if name != pack]
            items = [item for items in self._manager.subset_hook_caller(hook, others)() for item in items]
            if wrong := [item for item in items if not isinstance(item, kind)]:
                raise GraphError(f"its {hook} returned {wrong[0]!r}, which is no {kind.__name__}.")
        except (Exception, SystemExit) as error:
            self.broken[pack] = _reason(error)
            return []
        return items

    def _register(self, pack: Pack) -> None:
        module = pack.load()
        if (api := getattr(module, "KINEGRAPH_API", hooks.API)) != hooks.API:
            raise GraphError(f"it needs version {api} of the plugin API, and this is {hooks.API}. Upgrade the older.")
        self._manager.register(module, pack.name)
        try:
            self._manager.check_pending()
        except pluggy.PluginValidationError:
            self._manager.unregister(module)
            raise


def _defined_in(module: ModuleType) -> list[type[Node]]:
    """Return the nodes of a single file, which needs no hook."""
    classes = [item for name, item in vars(module).items() if isinstance(item, type) and not name.startswith("_")]
    return [item for item in classes if issubclass(item, Node) and item.__module__ == module.__name__]


def _by_id(pack: str, offered: list[type[Node]]) -> dict[str, type[Node]]:
    for node in offered:
        if not issubclass(node, Node):
            raise GraphError(f"{node.__name__} does not derive from graph_engine.Node.")
        signature_of(node)
    ids = [f"{pack}.{snake_case(node.__name__)}" for node in offered]
    if repeated := [type_id for type_id, count in Counter(ids).items() if count > 1]:
        raise GraphError(f"two of its nodes have the id '{repeated[0]}'. Rename one of the classes.")
    return dict(sorted(zip(ids, offered), key=lambda pair: pair[0]))


def _reason(error: BaseException) -> str:
    if isinstance(error, KinegraphError | pluggy.PluginValidationError):
        return str(error)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")]
    place = "" if isinstance(error, SyntaxError) else f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})"
    return f"{type(error).__name__}: {error}{place}"


@cache
def installed() -> Registry:
    """Return the registry of this process."""
    return Registry()


def find_graph(source: str | Path, folder: Path = Path()) -> Path:
    """Return the file of a graph that is given by a path from `folder`, or by a ready graph's name."""
    if (folder / source).is_file():
        return folder / source
    if ready := installed().graph(str(source)):
        return ready
    hint = suggest(Path(source).stem, installed().graphs())
    raise GraphError(f"'{source}' is neither a graph file nor a ready graph. {hint}")
