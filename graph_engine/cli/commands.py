"""Parses the command line and turns outcomes into exit codes: 0 done, 1 failed, 2 wrong usage or graph."""

import argparse
import io
import os
import sys
import traceback
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from graph_engine.cli.listing import list_graphs, list_nodes
from graph_engine.cli.running import run_graph
from graph_engine.errors import GraphError, KinegraphError
from graph_engine.graph import Graph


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

    run = commands.add_parser("run", help="run a graph", description="Run a graph. Ctrl-C stops; twice, it cancels.")
    check = commands.add_parser("check", help="find a graph's faults without running it")
    for command in (run, check):
        command.add_argument("graph", metavar="GRAPH", help="a graph file, or a ready graph's name")
        command.add_argument(
            "settings", metavar="NAME=VALUE", nargs="*", default=[], help="an offered parameter or node.parameter"
        )
    run.add_argument("--out", metavar="DIR", type=Path, default=Path("out"), help="where files go (default: out)")
    run.add_argument("--threads", metavar="N", type=int, help="how many heavy nodes run at once (default: all cores)")
    run.add_argument("--no-cache", action="store_true", help="compute every result afresh")
    run.set_defaults(
        command=lambda options: run_graph(_configured(options), options.out, options.threads, not options.no_cache)
    )
    check.set_defaults(command=_check)

    graphs = commands.add_parser("graphs", help="list the ready graphs")
    graphs.set_defaults(command=lambda _: list_graphs())

    nodes = commands.add_parser("nodes", help="list the node types, or describe one")
    nodes.add_argument("type", metavar="TYPE", nargs="?", help="a node's id, or a pack's name")
    nodes.add_argument("--json", action="store_true", help="print ports and parameters as JSON")
    nodes.set_defaults(command=lambda options: list_nodes(options.type, as_json=options.json))
    return parser


def _configured(options: argparse.Namespace) -> Graph:
    graph = Graph.load(options.graph)
    for setting in options.settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise GraphError(f"'{setting}' is not NAME=VALUE. Put quotes round a value that has spaces.")
        graph.set({name: value})
    return graph


def _check(options: argparse.Namespace) -> None:
    _configured(options).check()
    print(f"{options.graph} has no faults.", file=sys.stderr)
