"""The times of a file's rows, made fit for a take."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Bools, Floats
from mocap_core.formats.table import is_number, number_in

ROUNDED_SECONDS = 0.00051
"""Many writers round their times to a millisecond."""
SHORTEST_STEP_SECONDS = 1e-9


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
    if repeats := np.count_nonzero(steps < SHORTEST_STEP_SECONDS):
        warn(f"{path.name}: {repeats} of {len(times)} rows repeat the time before, and are left out.")
    return steps >= SHORTEST_STEP_SECONDS


def check_count(path: Path, promised: str, held: int, warn: Callable[[str], None]) -> None:
    """Warn if a header's number of frames is not that of the rows."""
    if promised.isdecimal() and float(promised) != held:
        warn(f"{path.name} promises {promised[:20]} frames but holds {held}. Those that it holds were read.")


def times_by_rate(numbers: Floats, times: Floats, rate: str) -> Floats:
    """Return the times by the frame rate where the file's are those rounded or are blank, and else the file's."""
    if not len(times) or ":" in rate or not is_number(rate) or not 1e-6 < (hertz := number_in(rate, "")) < 1e9:
        return times
    even = (numbers - numbers[0]) / hertz
    if not np.nan_to_num(times).any():
        return even
    if not math.isfinite(times[0]):
        return times
    even += round(times[0] * hertz) / hertz
    # Times with more decimals than a millisecond's were not rounded to one, and may be a real clock's.
    slack = ROUNDED_SECONDS if np.allclose(times.round(3), times, rtol=0, atol=1e-9) else ROUNDED_SECONDS / 10
    return even if np.abs(even - times).max() <= slack else times


def exact_rate(hertz: float) -> float:
    """Undo the rounding of a rate that was stored in 32 bits, such as 59.94."""
    return float(f"{hertz:.7g}")
