"""`kinegraph run`: progress bars, Ctrl-C, and the closing summary, all on standard error."""

import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

from tqdm import tqdm

from graph_engine.graph import Graph
from graph_engine.records import Result, RunFailed
from graph_engine.scheduler import Run
from graph_engine.scheduler.run import Stage
from graph_engine.scheduler.watch import Watch

RUN_GARBAGE_THRESHOLD = 2000
POLL_SECONDS = 0.1
QUIET_SECONDS = 0.5  # A pass that is over sooner gets no bar.
LOG_SECONDS = 5.0  # Between updates when standard error is a file.


def run_graph(graph: Graph, out: Path, threads: int | None, cache: bool) -> int:
    """Run a graph and return the exit code. Raises RunFailed after printing what the other branches made."""
    run = graph.prepare(out, threads=threads, cache=cache)
    # Every pack has been imported. From here on, garbage may hold pictures and must go promptly.
    gc.freeze()
    gc.set_threshold(RUN_GARBAGE_THRESHOLD)
    start = perf_counter()
    watch = Watch(run)
    try:
        with _interruptible(run, watch), _progress(watch):
            result = run.execute()
    except RunFailed as failure:
        _summarise(failure.result)
        raise
    _summarise(result)
    _say("Cancelled." if result.cancelled else f"Done in {perf_counter() - start:.1f} s.")
    return int(result.cancelled)


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def _summarise(result: Result) -> None:
    if cached := [record.name for record in result.records if record.state == "cached"]:
        _say(f"From the cache: {', '.join(cached)}.")
    for record in result.records:
        if record.drops:
            _say(f"'{record.name}' dropped {record.drops} of {record.packets} frames that the graph was too busy for.")
    for warning in result.warnings:
        _say(f"warning: {warning}")
    for path in result.files:
        _say(f"Wrote {path}")


@contextmanager
def _interruptible(run: Run, watch: Watch) -> Iterator[None]:
    """Make the first Ctrl-C a stop and the second a cancel. The third ends a node that never returns."""

    def stop(*_: Any) -> None:
        run.stop()
        watch.announcements.append("Stopping: finishing what was read. Press Ctrl-C again to cancel.")
        signal.signal(signal.SIGINT, cancel)

    def cancel(*_: Any) -> None:
        run.cancel()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, stop), signal.signal(signal.SIGTERM, cancel)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before[0])
        signal.signal(signal.SIGTERM, before[1])


@contextmanager
def _progress(watch: Watch) -> Iterator[None]:
    ended = threading.Event()
    watcher = threading.Thread(target=_watch, args=(watch, ended), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()


def _watch(watch: Watch, ended: threading.Event) -> None:
    """Show a bar for each pass in turn. Polling keeps all of this out of the packets' way."""
    stage: Stage | None = None
    bar: tqdm[Any] | None = None
    said, last = 0, False
    while not last:
        last = ended.wait(POLL_SECONDS)
        for announcement in watch.announcements[said:]:
            _say(announcement)
            said += 1
        current = None if last else watch.stage
        if bar is not None and stage is not None:
            done, bar.total = stage.progress
            bar.update(done - bar.n)
            if current is not stage:
                bar.close()
                bar = None
        if current is not None and current is not stage:
            bar = _bar(current)
        stage = current


def _bar(stage: Stage) -> "tqdm[Any]":
    names = ", ".join(stage.nodes[:3]) + (", ..." if len(stage.nodes) > 3 else "")
    interval = POLL_SECONDS if sys.stderr.isatty() else LOG_SECONDS
    return tqdm(desc=names, unit=" frames", delay=QUIET_SECONDS, mininterval=interval, miniters=0, dynamic_ncols=True)
