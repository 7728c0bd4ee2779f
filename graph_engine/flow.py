"""The engine's own pack: nodes that shape a graph, whatever it carries."""

from typing import Annotated, Any, TypeVar

from graph_engine.hooks import hookimpl
from graph_engine.node import Node

T = TypeVar("T")


class Delay(Node):
    """Give the packet before the current one. This is the only way to close a loop.

    In a loop, link the output to an optional input. It gets nothing at first, and then the latest packet that the
    loop has made.
    """

    def open(self) -> None:
        self._held: Any = None

    def process(self, item: Annotated[T, "Any stream."]) -> Annotated[T | None, "The same stream, a packet late."]:
        before, self._held = self._held, item
        return before


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    return [Delay]
