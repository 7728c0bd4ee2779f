"""The pluggy hooks through which every pack, built in or not, offers its contents.

A pack is a module named by an entry point in the `kinegraph` group. The entry point's name is the pack's name.
Import nodes inside the hook, so that listing graphs or using another pack costs nothing. A pack may state the API
that it was written for in a module variable `KINEGRAPH_API`.
"""

from collections.abc import Iterable
from pathlib import Path

import pluggy

from graph_engine.data import Data
from graph_engine.file_format import FileFormat
from graph_engine.node import Node

PROJECT = "kinegraph"
API = 1

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec
def kinegraph_nodes() -> Iterable[type[Node]]:
    """Return the pack's node classes. `CutOut` in the pack `studio` gets the id `studio.cut_out`."""
    return ()


@_hookspec
def kinegraph_types() -> Iterable[type[Data]]:
    """Return the pack's port types. Those that its own nodes use are known without this."""
    return ()


@_hookspec
def kinegraph_formats() -> Iterable[FileFormat]:
    """Return the file formats that the pack reads or writes."""
    return ()


@_hookspec
def kinegraph_graphs() -> Iterable[Path]:
    """Return the pack's ready graphs. Each is known by its file name, less `.json`."""
    return ()
