"""`kinegraph batch`."""

import sys
from collections import Counter
from pathlib import Path

from tqdm import tqdm

from graph_engine.batch.job import Order, Outcome
from graph_engine.batch.pools import run_locally, run_on_cluster
from graph_engine.batch.table import Job, format_table, read_jobs
from graph_engine.document import format_document
from graph_engine.errors import GraphError, KinegraphError
from graph_engine.files import write_atomically
from graph_engine.graph import Graph
from graph_engine.relocation import relocated
from graph_engine.scheduler.run import cores


def run_batch(graph: Graph, table: Path, out: Path, scheduler: str | None, workers: int | None, cache: bool) -> int:
    """Run a graph for each row of a table, and return the exit code. The summary is kept current as takes end."""
    if workers is not None and workers < 1:
        raise GraphError(f"The number of workers must be 1 or more, not {workers}.")
    analysis = graph._analysis()
    # Any parameter may come from the table, so only the other faults refuse the whole batch.
    if faults := [problem.text for problem in analysis.problems() if problem.kind != "parameter"]:
        raise GraphError("\n".join(faults))
    jobs, text = read_jobs(table, analysis.flat), format_document(relocated(analysis.flat, graph._folder, None))
    workers = workers or min(cores(), len(jobs))
    threads = 1 if scheduler else max(cores() // workers, 1)
    outcomes = {job.name: Outcome("failed", message=job.fault) for job in jobs if job.fault}
    orders = {
        job.name: Order(text, job.values, str(out.absolute() / job.name), threads, cache)
        for job in jobs
        if not job.fault
    }
    _write_summary(out, jobs, outcomes)
    for name, outcome in outcomes.items():
        print(f"error: {name}: {outcome.message}", file=sys.stderr)
    ended = run_on_cluster(orders, scheduler) if scheduler else run_locally(orders, workers)
    for name, outcome in tqdm(
        ended, "takes", len(orders), unit=" takes", mininterval=0.1 if sys.stderr.isatty() else 5
    ):
        outcomes[name] = outcome
        _write_summary(out, jobs, outcomes)
        if outcome.message:
            tqdm.write(f"error: {name}: {outcome.message}", file=sys.stderr)
    counts = Counter(outcome.status for outcome in outcomes.values())
    words = f"{counts['done']} done, {counts['skipped']} finished before, {counts['failed']} failed"
    print(f"{words}. See {out / 'summary.csv'}", file=sys.stderr)
    return int(counts["failed"] > 0)


def _write_summary(out: Path, jobs: list[Job], outcomes: dict[str, Outcome]) -> None:
    rows = [("name", "status", "seconds", "warnings", "error")]
    for job in jobs:
        status, seconds, warnings, message = outcomes.get(job.name, Outcome("waiting"))
        rows.append(
            (job.name, "done" if status == "skipped" else status, f"{seconds:.1f}", " ".join(warnings), message)
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
        write_atomically(out / "summary.csv", format_table(rows))
    except OSError as error:
        raise KinegraphError(f"Cannot write {out / 'summary.csv'}: {error.strerror}. Choose another --out.") from None
