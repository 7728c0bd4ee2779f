"""A kind of file that a pack can read or write."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """Offered through the `kinegraph_formats` hook. Nodes that pick a format by extension then know it."""

    name: str
    suffixes: tuple[str, ...]
    """In lower case, with the dot."""
    type: type
    """The port type that such a file holds."""
    read: Callable[[Path], Any] | None = None
    write: Callable[[Path, Any], object] | None = None
