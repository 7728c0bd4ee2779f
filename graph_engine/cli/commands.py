"""Parses the command line and turns outcomes into exit codes: 0 done, 1 failed, 2 wrong usage or graph."""

import argparse
import gc
import io
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from importlib.metadata import entry_points, version
from pathlib import Path

from graph_engine.cli.batching import run_batch
from graph_engine.cli.listing import list_graphs, list_nodes
from graph_engine.cli.running import RUN_GARBAGE_THRESHOLD, run_graph
from graph_engine.cli.upkeep import new_plugin, print_schema, show_cache
from graph_engine.errors import GraphError, KinegraphError
from graph_engine.graph import Graph
from graph_engine.packs import add_plugin_folder
from graph_engine.registry import installed

IMPORT_GARBAGE_THRESHOLD = 200_000


def command() -> int:
    """The entry point of the `kinegraph` program."""
    # Importing makes a million objects that all stay. Searching them for garbage, then and at exit, takes a fifth of
    # a short run.
    gc.set_threshold(IMPORT_GARBAGE_THRESHOLD)
    try:
        return main()
    finally:
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    options, extra = parser.parse_known_args(arguments)
    # argparse ends a list of positionals at the first flag, but NAME=VALUE may stand anywhere.
    if extra and (not hasattr(options, "settings") or any(word.startswith("-") for word in extra)):
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    if extra:
        options.settings += extra
    try:
        _load_plugins(getattr(options, "plugins", []))
        return options.command(options) or 0
    except KinegraphError as error:
        if os.environ.get("KINEGRAPH_DEBUG"):
            traceback.print_exc()
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, GraphError) else 1
    except KeyboardInterrupt:
        return 1
    except BrokenPipeError:
        # The reader left early, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="kinegraph",
        description="Turn cameras, markers and sensors into animation and gestures.",
        epilog="Try: kinegraph run demo",
    )
    parser.add_argument("--version", action="version", version=f"kinegraph {version('kinegraph')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, about: str, action: Callable[[argparse.Namespace], int | None]) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.")
        command.set_defaults(command=action)
        return command

    run = add("run", "run a graph; Ctrl-C stops it, and twice cancels", _run)
    edit = add("edit", "open the visual editor", _edit)
    check = add("check", "find a graph's faults without running it", _check)
    batch = add("batch", "run a graph for each row of a table", _batch)
    graphs = add("graphs", "list the ready graphs", lambda _: list_graphs())
    nodes = add("nodes", "list the node types, or describe one", lambda own: list_nodes(own.type, as_json=own.json))
    plugin = add("new-plugin", "write a plugin to start from", lambda own: new_plugin(own.folder))
    cache = add("cache", "show or clear the cached results", lambda own: show_cache(clear=own.action == "clear"))
    add("schema", "print the JSON schema of graph files", lambda _: print_schema())

    for command in (run, edit, check, batch):
        count = "?" if command is edit else None
        command.add_argument("graph", metavar="GRAPH", nargs=count, help="a graph file, or a ready graph's name")
        if command is batch:
            batch.add_argument("jobs", metavar="JOBS.csv", type=Path, help="a row a take, a column a parameter")
        about = "an offered parameter or node.parameter"
        command.add_argument("settings", metavar="NAME=VALUE", nargs="*", default=[], help=about)
    for command in (run, batch):
        command.add_argument("--out", metavar="DIR", type=Path, default="out", help="where files go (default: out)")
        command.add_argument("--no-cache", action="store_true", help="neither read nor write cached results")
    for command in (run, edit, check, batch, graphs, nodes):
        about = "a folder of single-file plugins; may be repeated"
        command.add_argument("--plugins", metavar="DIR", type=Path, action="append", default=[], help=about)
    run.add_argument("--threads", metavar="N", type=int, help="how many heavy nodes run at once (default: all cores)")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://127.0.0.1:8786")
    batch.add_argument("--workers", metavar="N", type=int, help="how many takes run here at once (default: all cores)")
    nodes.add_argument("type", metavar="TYPE", nargs="?", help="a node's id, or a pack's name")
    nodes.add_argument("--json", action="store_true", help="print ports and parameters as JSON")
    plugin.add_argument("folder", metavar="FOLDER", type=Path, help="a new folder, which names the pack")
    cache.add_argument("action", nargs="?", choices=("show", "clear"), default="show")
    return parser


def _load_plugins(folders: list[Path]) -> None:
    for folder in folders:
        if not folder.is_dir():
            raise GraphError(f"--plugins {folder} is not a folder. Name the folder that holds the .py files.")
        add_plugin_folder(folder)
        installed().reload()


def _settings(options: argparse.Namespace) -> dict[str, str]:
    if wrong := [setting for setting in options.settings if "=" not in setting]:
        raise GraphError(f"'{wrong[0]}' is not NAME=VALUE. Put quotes round a value that has spaces.")
    return dict(setting.split("=", 1) for setting in options.settings)


def _configured(options: argparse.Namespace) -> Graph:
    return Graph.load(options.graph).set(_settings(options))


def _edit(options: argparse.Namespace) -> None:
    gc.set_threshold(RUN_GARBAGE_THRESHOLD)
    # The editor is found as a plugin is, since the engine does not import it.
    entry_points(group="kinegraph.editor")["edit"].load()(options.graph, _settings(options))


def _check(options: argparse.Namespace) -> None:
    _configured(options).check()
    print(f"{options.graph} has no faults.", file=sys.stderr)


def _run(options: argparse.Namespace) -> int:
    return run_graph(_configured(options), options.out, options.threads, not options.no_cache)


def _batch(options: argparse.Namespace) -> int:
    graph = _configured(options)
    return run_batch(graph, options.jobs, options.out, options.scheduler, options.workers, not options.no_cache)
