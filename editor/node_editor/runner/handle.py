"""The editor's end of a run. A thread does all the talking, so nothing here ever waits for the child."""

import multiprocessing
import os
import signal
import tempfile
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from graph_engine import NodeRecord
from graph_engine.files import remove_leftovers
from graph_engine.flattening import Flat
from node_editor.runner.child import serve
from node_editor.runner.crashes import find_culprits
from node_editor.runner.messages import Job, Poll, Status, Wish

POLL_SECONDS = 0.2
MOST_PREVIEW_SHARE = 0.04  # Of one core. Slow previews are asked for less often.
GRACE_SECONDS = 1.0


class Handle:
    """One run in a child process. `status` is replaced, never changed, so it can be read at any time."""

    def __init__(self, job: Job, flat: Flat) -> None:
        self.status = Status()
        self._job = job
        self._kinds = {name: node.kind for name, node in flat.nodes.items() if node.kind}
        self._commands: list[tuple[str, tuple[Any, ...]]] = []
        self._wanted: tuple[tuple[Wish, ...], float | None] = ((), None)
        self._wake = threading.Event()
        self._killed = False
        descriptor, name = tempfile.mkstemp(prefix="kinegraph-", suffix=".log")
        os.close(descriptor)
        self._crash_log = Path(name)
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=serve, args=(theirs, job, self._crash_log))
        self._process.start()
        theirs.close()
        self._thread = threading.Thread(target=self._talk, daemon=True)
        self._thread.start()

    def look(self, wishes: tuple[Wish, ...], time: float | None) -> None:
        """Say which outputs to bring, and at what moment."""
        if (wishes, time) != self._wanted:
            self._wanted = wishes, time
            if self.status.phase != "running":
                self._wake.set()

    def send(self, command: str, *arguments: Any) -> None:
        """Call `pause`, `step`, `resume`, `stop` or `tune` on the run."""
        self._commands.append((command, arguments))
        self._wake.set()

    def cancel(self) -> None:
        """Abort the run. If it does not end by itself in a second, the process is killed."""
        self.send("cancel")
        timer = threading.Timer(GRACE_SECONDS, lambda: self._kill() if self.status.active else None)
        timer.daemon = True
        timer.start()

    def close(self) -> None:
        """End the process now."""
        self._kill()
        self._thread.join()

    def _kill(self) -> None:
        self._killed = True
        self._process.kill()
        self._wake.set()

    def _talk(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                self._wake.clear()
                commands = [self._commands.pop(0) for _ in range(len(self._commands))]
                start = perf_counter()
                self._connection.send(Poll(commands, *self._wanted))
                first, self.status = self.status.phase == "starting", self._connection.recv()
                if self._killed:
                    break
                rest = 0 if first else min((perf_counter() - start) / MOST_PREVIEW_SHARE, 1.0)
                self._wake.wait(
                    max(rest, POLL_SECONDS)
                    if self.status.phase == "running"
                    else POLL_SECONDS
                    if self.status.active
                    else None
                )
        self._process.join()
        self._connection.close()
        for folder in (self._job.out, *(path for path in self._job.out.glob("*/**") if path.is_dir())):
            remove_leftovers(folder, self._process.pid)
        if self.status.active:
            self.status = self._after_death()
        self._crash_log.unlink(missing_ok=True)

    def _after_death(self) -> Status:
        before = self.status.records
        records = {
            name: replace(own, state="skipped") if own.state in ("running", "waiting") else own
            for name, own in before.items()
        }
        if self._killed:
            return replace(self.status, phase="cancelled", records=records, progress=None)
        code = self._process.exitcode or 0
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        suspects, place = find_culprits(self._crash_log.read_text(errors="replace"), self._kinds)
        text = f"The run's process ended: {cause}."
        if suspects:
            name = min(suspects, key=lambda own: own not in before or before[own].state != "running")
            text = f"Node '{name}' crashed the run ({place}): {cause}."
            records[name] = replace(records.get(name) or NodeRecord(name, "", "failed"), state="failed", failure=text)
        return replace(self.status, phase="failed", records=records, progress=None, errors=[*self.status.errors, text])
