"""`kinegraph graphs` and `kinegraph nodes`."""

import inspect
import json
import sys
import textwrap
from typing import Any

from graph_engine.describe import describe_node
from graph_engine.document import read_document
from graph_engine.errors import GraphError
from graph_engine.registry import installed
from graph_engine.signature import summary_of


def list_graphs() -> None:
    """Print each ready graph with what it does and the parameters that it offers."""
    rows = []
    for name, path in installed().graphs().items():
        try:
            document = read_document(path)
        except GraphError as error:
            print(f"warning: {error}", file=sys.stderr)
            continue
        rows.append((name, document.description.partition("\n")[0]))
        if document.parameters:
            rows.append(("", "  " + " ".join(f"{parameter}=" for parameter in document.parameters)))
    _print_columns(rows)
    _warn_of_broken_packs()


def list_nodes(wanted: str | None, *, as_json: bool) -> None:
    """Print every node type, those of one pack, or the whole description of one."""
    registry = installed()
    if wanted and "." in wanted:
        described = describe_node(wanted, registry.node(wanted))
        print(json.dumps(described, indent=2) if as_json else _page(described))
        return
    nodes = {name: node for name, node in registry.nodes().items() if not wanted or wanted in name.split(".")}
    if wanted and not nodes:
        registry.node(wanted)
    if as_json:
        print(json.dumps([describe_node(name, node) for name, node in nodes.items()], indent=2))
    else:
        _print_columns([(name, summary_of(node)) for name, node in nodes.items()])
    _warn_of_broken_packs()


def _page(node: dict[str, Any]) -> str:
    lines = [f"{node['id']} (version {node['version']})", "", inspect.cleandoc(node["description"])]
    for heading in ("inputs", "outputs", "parameters"):
        if node[heading]:
            lines += ["", heading.capitalize()]
        for member in node[heading]:
            default = f" = {json.dumps(member['default'])}" if "default" in member else ""
            lines.append(
                f"  {member['name']}: {member['type']}{default}{', optional' if member.get('optional') else ''}"
            )
            lines += textwrap.wrap(member["description"], 100, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def _print_columns(rows: list[tuple[str, str]]) -> None:
    width = max((len(name) for name, _ in rows), default=0)
    for name, text in rows:
        print(f"{name:{width}}  {text}")


def _warn_of_broken_packs() -> None:
    for pack, reason in installed().broken.items():
        print(f"warning: The pack '{pack}' did not load: {reason}", file=sys.stderr)
