"""Kinegraph's engine: write nodes, wire them into graphs, and run them.

Everything public is imported here or lives in `graph_engine.preview`. The engine knows nothing of motion capture.
"""

from graph_engine.context import Context
from graph_engine.data import Data, Each, Shape, Take
from graph_engine.errors import GraphError, InputError, KinegraphError
from graph_engine.file_format import FileFormat
from graph_engine.graph import Graph
from graph_engine.hooks import hookimpl
from graph_engine.node import Node, Stream
from graph_engine.records import NodeRecord, Result, RunFailed
from graph_engine.scheduler import Run
from graph_engine.text import read_text

__all__ = [
    "Context",
    "Data",
    "Each",
    "FileFormat",
    "Graph",
    "GraphError",
    "InputError",
    "KinegraphError",
    "Node",
    "NodeRecord",
    "Result",
    "Run",
    "RunFailed",
    "Shape",
    "Stream",
    "Take",
    "hookimpl",
    "read_text",
]
