import csv
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import distributed
import pytest

from graph_engine import Graph, GraphError
from graph_engine.batch.table import read_jobs
from tests.support.command import KINEGRAPH, kinegraph
from tests.support.waiting import until


@pytest.fixture
def graph(toy_plugins, tmp_path):
    graph = Graph().add("read", "toys.read_numbers").add("scale", "toys.scale").add("write", "toys.write_numbers")
    graph.link("read.number", "scale.number").link("scale.number", "write.numbers")
    graph.offer("input", "read.path").offer("gain", "scale.factor").save(tmp_path / "g.json")
    return graph


def jobs(graph, tmp_path, text, encoding="utf-8"):
    (tmp_path / "jobs.csv").write_bytes(text.encode(encoding))
    return read_jobs(tmp_path / "jobs.csv", graph._flat())


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,input,gain\n\u00e9t\u00e9,a b.txt,1.5\n", "utf-8"),
        ("Name;Input;Gain\r\n;;\r\n\u00e9t\u00e9;a b.txt;1,5\r\n\r\n;;\r\n", "cp1252"),
        ("name\tinput\tgain\t\r\n\u00e9t\u00e9\ta b.txt\t1,5\t\r\n", "utf-16"),
        ('Takes, May\n\n name , input, gain\n\u00e9t\u00e9, a b.txt ,"1,5"', "utf-8-sig"),
        ("# May\nname,Notes,input,gain\n\u00e9t\u00e9,good one,a b.txt,1.5", "utf-8"),
        ("sep=;\nname;input;gain\n\u00e9t\u00e9;a b.txt;1.5E0", "utf-8"),
    ],
)
def test_tables_read_the_same_however_they_are_saved(text, encoding, graph, tmp_path):
    assert jobs(graph, tmp_path, text, encoding) == [
        ("\u00e9t\u00e9", {"input": str(tmp_path / "a b.txt"), "gain": 1.5}, "")
    ]


def test_one_column_may_have_decimal_commas(graph, tmp_path):
    assert [(job.name, job.values) for job in jobs(graph, tmp_path, "gain\n1,5\n2\n")] == [
        ("001", {"gain": 1.5}),
        ("002", {"gain": 2}),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("input,gian\na,1", "Did you mean 'gain'"),
        ("name,gain\na,1\nA,2", "line 3: the name 'A' is taken"),
        ("input,gain\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_wrong_table_is_refused(text, message, graph, tmp_path):
    with pytest.raises(GraphError, match=rf"jobs\.csv.*{message}"):
        jobs(graph, tmp_path, text)


def test_a_wrong_cell_spoils_only_its_row_and_names_stay_inside_the_folder(graph, tmp_path):
    read = jobs(graph, tmp_path, 'name,gain\na,"1,234"\nb,lots\nc,1,5\n../d,2')
    assert [
        "line 2" in read[0].fault and "thousands" in read[0].fault,
        "'lots'" in read[1].fault,
        "no heading" in read[2].fault,
    ] == [True] * 3
    assert read[3] == ("_d", {"gain": 2}, "")


def summary(out):
    with (out / "summary.csv").open() as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def test_a_local_batch_isolates_failures_and_resumes(graph, tmp_path):
    for name, content in {"a": "1 2", "b": "bad", "c": "segfault", "=d": "3"}.items():
        (tmp_path / f"{name}.txt").write_text(content)
    jobs(graph, tmp_path, "name,input\na,a.txt\nb,b.txt\nc,c.txt\n=d,=d.txt\n")
    command, out = (
        ("batch", tmp_path / "g.json", tmp_path / "jobs.csv", "gain=2", "--out", tmp_path / "out"),
        tmp_path / "out",
    )
    assert "2 done, 0 finished before, 2 failed" in kinegraph(*command, code=1).stderr
    assert (out / "a/numbers.txt").read_text() == "2 4"
    assert "b.txt has a bad number" in summary(out)["b"]["error"]
    assert "Segmentation fault" in summary(out)["c"]["error"]
    assert summary(out)["'=d"]["status"] == "done"
    for name in ("b", "c", "=d"):
        (tmp_path / f"{name}.txt").write_text("5")
    assert "3 done, 1 finished before, 0 failed" in kinegraph(*command).stderr
    assert (out / "=d/numbers.txt").read_text() == "10"


def test_a_cluster_survives_a_killed_worker_and_a_bad_take(graph, tmp_path):
    for index in range(20):
        (tmp_path / f"{index}.txt").write_text("bad" if index == 13 else f"{index} 1")
    jobs(graph, tmp_path, "name,input,gain\n" + "".join(f"t{index},{index}.txt,{index}\n" for index in range(20)))
    out, meeting = tmp_path / "out", tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(subprocess.Popen(list(map(str, arguments)), stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        dask = sys.executable, "-m", "dask"
        local = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            meeting,
        )
        start(*dask, "scheduler", "--port", "0", *local)
        workers = [start(*dask, "worker", "--nthreads", "1", "--no-nanny", *local) for _ in range(2)]
        with distributed.Client(scheduler_file=str(meeting), timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            batch = start(
                KINEGRAPH,
                "batch",
                tmp_path / "g.json",
                tmp_path / "jobs.csv",
                "--out",
                out,
                "--scheduler",
                client.scheduler.address,
            )
            until(lambda: len(list(out.glob("*/numbers.txt"))) >= 10)
            assert all(client.processing().values())
            os.kill(workers[0].pid, signal.SIGKILL)
        assert batch.wait(300) == 1
    assert [name for name, row in summary(out).items() if row["status"] != "done"] == ["t13"]
    for index in set(range(20)) - {13}:
        graph.set({"input": tmp_path / f"{index}.txt", "gain": index}).run(tmp_path / "single")
        assert (out / f"t{index}/numbers.txt").read_bytes() == (tmp_path / "single/numbers.txt").read_bytes()
