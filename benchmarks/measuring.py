"""What the benchmarks share."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

BALANCE = Path(os.environ.get("KINEGRAPH_DATA", Path(__file__).parents[2] / "shared/data")) / "video/balance_4cam"


class Row(NamedTuple):
    """One figure."""

    what: str
    figure: str
    target: str = ""
    met: bool | None = None


class Cost(NamedTuple):
    """What one command took."""

    seconds: float
    megabytes: float


def run_command(*arguments: object, **environment: str) -> Cost:
    """Run `kinegraph` in a process of its own, and return its wall time and peak resident memory."""
    command = [str(Path(sys.executable).with_name("kinegraph")), *map(str, arguments)]
    start = perf_counter()
    with subprocess.Popen(command, env={**os.environ, **environment}, stderr=subprocess.PIPE) as process:
        said = process.stderr.read() if process.stderr else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(said.decode())
    return Cost(perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the shortest of several timings, after one call to warm up."""
    work()
    timings = []
    for _ in range(repeats):
        start = perf_counter()
        work()
        timings.append(perf_counter() - start)
    return min(timings)


def at_least(what: str, ratio: float, target: float) -> Row:
    """Return the row of a ratio that has a target."""
    return Row(what, f"{ratio:.{2 if ratio < 3 else 1}f}x", f"at least {target:g}x", ratio >= target)
