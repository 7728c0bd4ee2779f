"""The child process: runs the graph, answers the editor's polls, and stays afterwards so the take can be scrubbed."""

import faulthandler
import os
import signal
import threading
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter

from graph_engine import Graph, KinegraphError, Result, RunFailed
from graph_engine.document import parse_document
from graph_engine.scheduler.watch import Watch
from node_editor.runner.messages import Job, Poll, Status
from node_editor.runner.views import Views


def serve(connection: Connection, job: Job, crash_log: Path) -> None:
    """Run one job. The process ends when the editor goes away."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with crash_log.open("w") as log:
        faulthandler.enable(log)
        try:
            worker = _Worker(job)
        except KinegraphError as error:
            connection.recv()
            connection.send(Status("failed", errors=str(error).split("\n")))
            return
        try:
            while True:
                connection.send(worker.answer(connection.recv()))
        except (EOFError, OSError):
            worker.give_up()
            os._exit(0)  # A node that never returns would keep an ordinary exit waiting.


class _Worker:
    def __init__(self, job: Job) -> None:
        graph = Graph()
        graph._document, graph._folder = parse_document(job.text, "The graph"), job.folder
        self._run = graph.prepare(job.out, cache=job.cache)
        self._watch = Watch(self._run, keep_history=True)
        self._views = Views(self._watch)
        self._result: Result | None = None
        self._errors: list[str] = []
        self._refusals: list[str] = []
        self._start, self._end = perf_counter(), 0.0
        if job.paused:
            self._run.pause()
            self._run.step()
        self._thread = threading.Thread(target=self._execute, daemon=True)
        self._thread.start()

    def answer(self, poll: Poll) -> Status:
        for name, arguments in poll.commands:
            try:
                getattr(self._run, name)(*arguments)
            except KinegraphError as error:
                self._refusals.append(str(error))
        running, result, stage = self._thread.is_alive(), self._result, self._watch.stage
        status = Status(
            "paused" if self._watch.paused else "running",
            # An exception may be of a plugin's own class, which the editor must not have to load.
            records={record.name: replace(record, error=None) for record in self._run.records()},
            progress=stage.progress if stage else None,
            span=self._watch.span(),
            segments=self._views.segments(),
            messages=[*self._watch.announcements, *self._refusals],
            seconds=(self._end or perf_counter()) - self._start,
        )
        status.errors = [record.failure for record in status.records.values() if record.failure] + self._errors
        if not running:
            status.phase = "failed" if status.errors or not result else "cancelled" if result.cancelled else "done"
            status.files = result.files if result else []
        for wish in poll.wishes:
            with suppress(Exception):  # A plugin's faulty preview must not end the run.
                if view := self._views.view(wish, poll.time):
                    status.views[wish] = view
        return status

    def give_up(self) -> None:
        self._run.cancel()
        self._thread.join(1.0)

    def _execute(self) -> None:
        try:
            self._result = self._run.execute()
        except RunFailed as failure:
            self._result = failure.result
        except Exception as error:
            self._errors.append(f"The run broke off: {error}")
        self._end = perf_counter()
