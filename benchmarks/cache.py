"""`multicam` on real footage, and again after a change to the smoothing. Both are whole commands, start-up included."""

import tempfile
from collections.abc import Iterator

from benchmarks.measuring import BALANCE, Row, run_command
from graph_engine.cache import cache_folder


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as out:
        command = (
            "run",
            "multicam",
            f"videos={BALANCE / 'videos'}",
            f"calibration={BALANCE / 'Calib_qualisys.toml'}",
            "--out",
            out,
        )
        run_command(*command, "--no-cache")  # Fetches the networks and compiles the kernels.
        places = {"KINEGRAPH_MODELS": str(cache_folder() / "models"), "KINEGRAPH_CACHE": out}
        first = run_command(*command, **places).seconds
        second = min(run_command(*command, f"smooth.cutoff={hertz}", **places).seconds for hertz in (4, 6, 8))
    yield Row("multicam, 100 frames, empty cache", f"{first:.1f} s")
    yield Row("after a change to the smoothing", f"{first / second:.1f}x", "5x faster", first / second >= 5)
