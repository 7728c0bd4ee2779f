"""The demo's time on a first run, which compiles every kernel, and on a later one."""

import tempfile
from collections.abc import Iterator

from benchmarks.measuring import Row, run_command


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for what in ("first run", "later run"):
            seconds = run_command("run", "demo", "--out", folder, "--no-cache", NUMBA_CACHE_DIR=folder).seconds
            yield Row(f"demo, {what}", f"{seconds:.1f} s", "under 30 s", seconds < 30)
