"""The `kinegraph` command."""

from graph_engine.cli.commands import main

__all__ = ["main"]
