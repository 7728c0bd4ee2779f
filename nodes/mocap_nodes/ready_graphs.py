"""Offers the ready graphs that ship with Kinegraph."""

from pathlib import Path

from graph_engine import hookimpl


@hookimpl
def kinegraph_graphs() -> list[Path]:
    package = Path(__file__).parent
    # A wheel carries the graphs inside this package. A checkout keeps them at its top.
    folder = package / "graphs" if (package / "graphs").is_dir() else package.parents[1] / "graphs"
    return sorted(folder.glob("*.json"))
