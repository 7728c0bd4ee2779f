"""Reads Python's own log of a crash, to find the node whose code was running."""

import re
from collections.abc import Mapping
from pathlib import Path
from types import CodeType


def find_culprits(log: str, kinds: Mapping[str, type]) -> tuple[list[str], str]:
    """Return the nodes of the class that the crashing thread was in, and its file and line."""
    stack = log.partition("Current thread")[2].partition("\n\n")[0]
    for file, line in re.findall(r'File "(.*)", line (\d+)', stack):
        if names := [
            name for name, kind in kinds.items() if any(_holds(code, file, int(line)) for code in _code_of(kind))
        ]:
            return names, f"{Path(file).name}, line {line}"
    return [], ""


def _code_of(kind: type) -> list[CodeType]:
    methods = (getattr(kind, name, None) for name in ("open", "process", "finish", "close"))
    return [method.__code__ for method in methods if method is not None]


def _holds(code: CodeType, file: str, line: int) -> bool:
    # The log escapes everything outside ASCII.
    same_file = code.co_filename.encode("ascii", "backslashreplace").decode() == file
    return same_file and any(own == line for _, _, own in code.co_lines())
