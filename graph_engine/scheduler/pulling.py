"""Pulls the ends of a pass, always the one that is furthest behind, so that no branch runs far ahead of another."""

import heapq
import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

from graph_engine.scheduler.step import Shared
from graph_engine.scheduler.streams import Broken, Ticks


class End(NamedTuple):
    """A stream that nothing else pulls."""

    name: str
    stream: Ticks
    lag: Callable[[], float]
    """How far its times trail those of the sources. Known once it has been pulled."""


def pull(ends: Sequence[End], shared: Shared, needed: Callable[[], set[str]], *, pausable: bool = True) -> None:
    """Pull until every end is over. After a failure, `needed` gives the nodes that still matter."""
    behind = [(-math.inf, index) for index in range(len(ends))]
    lags: dict[int, float] = {}
    failures, free_until = 0, math.nan
    while behind and not shared.cancelled:
        if shared.failures != failures:
            failures, names = shared.failures, needed()
            behind = sorted(entry for entry in behind if ends[entry[1]].name in names)
            continue
        time, index = behind[0]
        if shared.paused and pausable and not time <= free_until:
            shared.wait_for_turn()
            free_until = time
        try:
            time = next(ends[index].stream)[0]
        except (StopIteration, Broken):
            heapq.heappop(behind)
            continue
        if index not in lags:
            lags[index] = ends[index].lag()
        heapq.heapreplace(behind, (time + lags[index], index))


def side_by_side(jobs: Sequence[Callable[[], None]]) -> None:
    """Run the first job on this thread and the others on their own. Raises what any of them raised."""
    errors: list[BaseException] = []

    def guarded(job: Callable[[], None]) -> None:
        try:
            job()
        except BaseException as error:
            errors.append(error)

    threads = [threading.Thread(target=guarded, args=(job,), daemon=True) for job in jobs[1:]]
    for thread in threads:
        thread.start()
    for job in jobs[:1]:
        job()
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]
