"""Runs one take in a process of its own, so that a crash takes down neither the batch nor a worker."""

import hashlib
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from graph_engine.cache import DiskCache
from graph_engine.cache.keys import Keys
from graph_engine.document import parse_document
from graph_engine.errors import KinegraphError
from graph_engine.files import remove_leftovers, write_atomically
from graph_engine.graph import Graph

RECEIPT = ".finished.json"


class Order(NamedTuple):
    """Everything that a worker needs. Paths are absolute, and must be the same on every machine."""

    graph: str
    values: dict[str, Any]
    out: str
    threads: int
    cache: bool


class Outcome(NamedTuple):
    """How a take went."""

    status: str
    """done, failed, or skipped because an earlier batch finished it."""
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    message: str = ""


def run_in_process(order: Order) -> Outcome:
    """Run a take in a new process, and wait for it."""
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError):
            process.stdin.write(json.dumps(order).encode() + b"\n")
            process.stdin.flush()
        answer = process.stdout.readline()
        code = process.wait()
    with suppress(ValueError):
        status, seconds, warnings, message = json.loads(answer)
        return Outcome(status, seconds, tuple(warnings), message)
    remove_leftovers(Path(order.out), process.pid)
    return Outcome(
        "failed", message=f"Its process ended: {signal.strsignal(-code) if code < 0 else f'exit code {code}'}."
    )


def _run(order: Order) -> Outcome:
    start, out = perf_counter(), Path(order.out)
    try:
        graph = Graph()
        graph._document = parse_document(order.graph, "The graph")
        graph.set(order.values)
        # The keys of all nodes stand for the graph, its settings and the content of every input file.
        steps = graph._analysis().steps()
        keys = Keys(steps, DiskCache.of_user(), out.parent).of
        fingerprint = hashlib.sha256(json.dumps(sorted(keys.values())).encode()).hexdigest()
        with suppress(OSError, ValueError, KeyError, TypeError):
            receipt = json.loads((out / RECEIPT).read_bytes())
            whole = all((out / name).stat().st_size == size for name, size in receipt["files"].items())
            if whole and receipt["fingerprint"] == fingerprint and len(keys) == len(steps):
                return Outcome("skipped", receipt["seconds"], tuple(receipt["warnings"]))
        (out / RECEIPT).unlink(missing_ok=True)
        result = graph.run(out, threads=order.threads, cache=order.cache)
        outcome = Outcome("done", perf_counter() - start, tuple(result.warnings))
        files = {path.relative_to(out).as_posix(): path.stat().st_size for path in result.files}
        receipt = {"fingerprint": fingerprint, "files": files, "seconds": outcome.seconds, "warnings": outcome.warnings}
        out.mkdir(parents=True, exist_ok=True)
        write_atomically(out / RECEIPT, json.dumps(receipt).encode())
    except (KinegraphError, OSError) as error:
        return Outcome("failed", perf_counter() - start, message=" ".join(str(error).split("\n")))
    return outcome


def _end_with_parent() -> None:
    """A worker that is killed has its take run again elsewhere, so this copy must not go on."""
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    # What nodes print must not mix with the answer.
    with os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)
        received = Order(*json.loads(sys.stdin.readline()))
        threading.Thread(target=_end_with_parent, daemon=True).start()
        print(json.dumps(_run(received)), file=answers)
