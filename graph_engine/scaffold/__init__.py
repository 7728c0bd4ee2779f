"""`kinegraph new-plugin`: writes an installable package from the templates beside this file."""

import keyword
import re
import sys
import unicodedata
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from graph_engine.errors import GraphError, KinegraphError
from graph_engine.registry import installed

_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "hooks.py": "src/$module/__init__.py",
    "node.py": "src/$module/measure_height.py",
    "graph.json": "src/$module/graphs/${pack}_example.json",
    "test.py": "tests/test_measure_height.py",
}


def write_plugin(folder: Path) -> str:
    """Write a plugin into a new or empty folder, and return the name of its pack, which comes from the folder's."""
    plain = unicodedata.normalize("NFKD", folder.resolve().name).encode("ascii", "ignore").decode()
    pack = re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")
    if not pack.isidentifier() or keyword.iskeyword(pack):
        raise GraphError(f"The folder's name gives no pack name ('{pack}'). Start it with a letter from a to z.")
    if pack in installed().packs:
        raise GraphError(f"There is already a pack called '{pack}'. Choose another folder name.")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise GraphError(f"{folder} exists already. Name a new or empty folder.")
    taken = pack in sys.stdlib_module_names or ((spec := find_spec(pack)) is not None and spec.origin is not None)
    module = f"{pack}_nodes" if taken or pack == "kinegraph" else pack
    names = {"pack": pack, "module": module, "project": module.replace("_", "-")}
    try:
        for template, target in _FILES.items():
            path = folder / Template(target).substitute(names)
            path.parent.mkdir(parents=True, exist_ok=True)
            text = files(__package__).joinpath(f"{template}.txt").read_text(encoding="utf-8")
            path.write_text(Template(text).substitute(names), encoding="utf-8")
        (folder / "src" / module / "py.typed").touch()
    except OSError as error:
        raise KinegraphError(f"Cannot write {error.filename}: {error.strerror}. Choose another folder.") from None
    return pack
