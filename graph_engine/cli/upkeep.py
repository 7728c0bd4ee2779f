"""`kinegraph cache`, `kinegraph schema` and `kinegraph new-plugin`."""

import json
import shlex
import sys
from pathlib import Path

from graph_engine.cache import DiskCache
from graph_engine.document import FORMAT, Document
from graph_engine.scaffold import write_plugin


def show_cache(*, clear: bool) -> None:
    """Print where the cached results are and their size, after removing them if asked."""
    cache = DiskCache.of_user()
    if clear:
        cache.trim(-1)
    sizes = [status.st_size for _, status in cache.entries()]
    print(f"{cache.folder}: {len(sizes)} entries, {sum(sizes) / 2**20:.1f} MB of {cache.most_bytes / 2**20:.0f} MB")


def print_schema() -> None:
    """Print the JSON schema of graph files."""
    schema = Document.model_json_schema()
    schema["$defs"]["Document"]["properties"]["format"]["const"] = FORMAT
    print(json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=2))


def new_plugin(folder: Path) -> None:
    """Write a plugin, and say what to do next."""
    pack = write_plugin(folder)
    steps = f"pip install -e {shlex.quote(str(folder.absolute()))}", f"kinegraph edit {pack}_example"
    print(f"Wrote the pack '{pack}' to {folder}. Next:", *steps, sep="\n  ", file=sys.stderr)
