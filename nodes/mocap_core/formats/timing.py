"""The times of a file's rows, made fit for a take."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Bools, Floats


def rising_rows(path: Path, times: Floats, lines: Sequence[int], warn: Callable[[str], None]) -> Bools:
    """Return which rows to keep: of several with one time, the first. Refuses a time that is missing or goes back."""
    if not len(times):
        raise InputError(f"{path} has a header but no frames. Export it again.")
    if len(missing := np.flatnonzero(~np.isfinite(times))):
        raise InputError(f"{path}, line {lines[missing[0]]}: the time is missing. Fill it in, or remove the row.")
    steps = np.diff(times, prepend=-np.inf)
    if len(back := np.flatnonzero(steps < 0)):
        raise InputError(
            f"{path}, line {lines[back[0]]}: the time goes back from {times[back[0] - 1]:g} to {times[back[0]]:g}. "
            "Sort the rows by time, and keep one take in each file."
        )
    if repeats := np.count_nonzero(steps == 0):
        warn(f"{path.name}: {repeats} of {len(times)} rows repeat the time before, and are left out.")
    return steps > 0
