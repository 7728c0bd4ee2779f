"""Where packs come from: installed distributions' entry points, and single files in the user's plugin folders."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType

from graph_engine import hooks
from graph_engine.node import Node
from graph_engine.signature import snake_case

FOLDERS_VARIABLE = "KINEGRAPH_PLUGINS"


@dataclass(frozen=True)
class Pack:
    """A pack that has been found, and need not have been imported."""

    name: str
    module: str
    origin: str
    """The distribution to install, or the file's name."""
    file: Path | None = None

    @property
    def built_in(self) -> bool:
        """Whether it comes with Kinegraph."""
        return self.origin == hooks.PROJECT

    def load(self) -> ModuleType:
        """Import the pack."""
        if self.file is None or self.module in sys.modules:
            return importlib.import_module(self.module)
        spec = importlib.util.spec_from_file_location(self.module, self.file)
        assert spec is not None
        module = sys.modules[self.module] = importlib.util.module_from_spec(spec)
        try:
            exec(compile(self.file.read_bytes(), self.file, "exec"), vars(module))
        except BaseException:
            del sys.modules[self.module]
            raise
        return module

    def load_alone(self, name: str) -> type[Node] | None:
        """Return a built-in node that has a file of its own name, without importing the rest of its pack."""
        if not (self.built_in and name.isidentifier()):
            return None
        try:
            module = importlib.import_module(f"{self.module}.{name}")
        except Exception:  # Loading the whole pack finds the node, or tells what is wrong.
            return None
        classes = (own for own in vars(module).values() if isinstance(own, type) and issubclass(own, Node))
        return next((own for own in classes if snake_case(own.__name__) == name and hasattr(own, "process")), None)

    def forget(self) -> None:
        """Make the next `load` read the pack's source again."""
        for name in [name for name in sys.modules if f"{name}.".startswith(f"{self.module}.")]:
            # Compiled files are judged by size and whole seconds, which a quick edit can leave the same.
            if compiled := getattr(sys.modules.pop(name), "__cached__", None):
                Path(compiled).unlink(missing_ok=True)


def find_packs() -> Iterator[Pack]:
    """Yield every pack, those built in first, so that they win a clash of names."""
    importlib.invalidate_caches()
    installed = [
        Pack(entry.name, entry.module, entry.dist.name if entry.dist else entry.module)
        for entry in entry_points(group=hooks.PROJECT)
    ]
    yield from sorted(installed, key=lambda pack: (not pack.built_in, pack.name, pack.origin))
    for folder in plugin_folders():
        for file in sorted(folder.glob("[!._]*.py")):
            yield Pack(file.stem, f"kinegraph_plugin_{file.stem}", file.name, file)


def plugin_folders() -> list[Path]:
    """Return the folders that the user named. A graph file can never name one."""
    return [Path(folder) for folder in os.environ.get(FOLDERS_VARIABLE, "").split(os.pathsep) if folder]


def add_plugin_folder(folder: Path) -> None:
    """Name a folder for this process and those that it starts."""
    folders = dict.fromkeys([*plugin_folders(), folder.absolute()])
    os.environ[FOLDERS_VARIABLE] = os.pathsep.join(map(str, folders))
