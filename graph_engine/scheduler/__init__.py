"""Runs a graph.

A run alternates between nodes that compute a value once and *passes*, in which streams flow. `run` decides the order,
`stream_pass` joins the nodes of one pass into a tree of iterators that its ends pull on, `streams` has the joints of
that tree, and `instance` calls one copy of one node.
"""

from graph_engine.scheduler.run import Run

__all__ = ["Run"]
