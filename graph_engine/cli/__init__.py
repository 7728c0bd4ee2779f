"""The `kinegraph` command."""

from graph_engine.cli.commands import command, main

__all__ = ["command", "main"]
