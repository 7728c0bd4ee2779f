"""Writes the files that are made from the code: the node reference, the graph schema, and ready graphs' layouts."""

import contextlib
import io
import json
import sys
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from graph_engine.cli.upkeep import print_schema
from graph_engine.describe import describe_node
from graph_engine.registry import installed
from graph_engine.signature import summary_of
from node_editor.model import edits
from node_editor.model.session import Session

DOCS = Path(__file__).parents[1] / "docs"


def reference() -> dict[Path, str]:
    """Return the pages of the node reference."""
    registry = installed()
    nodes = {name: node for name, node in registry.nodes().items() if registry.plugin_of(name) is None}
    pages, rows = {}, []
    for pack, names in groupby(nodes, key=lambda name: name.partition(".")[0]):
        about = (registry.packs[pack].load().__doc__ or "").partition("\n")[0]
        sections = ["\n".join(_section(describe_node(name, nodes[name]))) for name in names]
        pages[DOCS / f"nodes/{pack}.md"] = "\n\n".join([f"# The `{pack}` pack", about, *sections]) + "\n"
        rows.append((f"[{pack}]({pack}.md)", about))
    types = [
        (f"`{kind.__name__}`", summary_of(kind), ", ".join(f"`{name}`" for name in kind.model_fields))
        for kind in registry.types()
        if kind.__module__.startswith("mocap_")
    ]
    index = [
        "# Node reference",
        "",
        "`make docs` writes these pages from the nodes. `kinegraph nodes TYPE` prints the same, for plugins too.",
        *_table(("Pack", "What it does"), rows),
        "",
        "## Port types",
        *_table(("Type", "What it holds", "Fields"), types),
    ]
    return pages | {DOCS / "nodes/README.md": "\n".join(index) + "\n"}


def _section(node: dict[str, Any]) -> Iterator[str]:
    yield from (f"## `{node['id']}`", "", node["description"])
    ports = [
        (f"{side} `{port['name']}`", port["type"] + ", optional" * port.get("optional", False), port["description"])
        for side, key in (("in", "inputs"), ("out", "outputs"))
        for port in node[key]
    ]
    yield from _table(("Port", "Type", "Description"), ports)
    parameters = [
        (
            f"`{own['name']}`",
            own["type"],
            f"`{json.dumps(own['default'])}`" if "default" in own else "required",
            own["description"],
        )
        for own in node["parameters"]
    ]
    yield from _table(("Parameter", "Type", "Default", "Description"), parameters)


def _table(columns: tuple[str, ...], rows: list[Any]) -> list[str]:
    lines = [
        "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in row) + " |" for row in (columns, *rows)
    ]
    return ["", lines[0], "|---" * len(columns) + "|", *lines[1:]] if rows else []


def main() -> None:
    """Lay out afresh the graphs that are named on the command line. With none named, write everything."""
    names, graphs = sys.argv[1:], DOCS.parent / "graphs"
    for path in [graphs / f"{name}.json" for name in names] or sorted(graphs.glob("*.json")):
        session = Session.open(path)
        if names:
            edits.tidy(session)
        session.save()
    if names:
        return
    (DOCS / "nodes").mkdir(exist_ok=True)
    for path, text in reference().items():
        path.write_text(text, encoding="utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as schema:
        print_schema()
    (DOCS / "graph.schema.json").write_text(schema.getvalue(), encoding="utf-8")


if __name__ == "__main__":
    main()
