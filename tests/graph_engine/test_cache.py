import os
import random
import resource
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from graph_engine import Graph
from graph_engine.cache import DiskCache
from graph_engine.cache.codec import NotStorable, decode, encode
from graph_engine.cli import main
from graph_engine.registry import installed
from mocap_core.humanoid import humanoid
from tests.support.command import KINEGRAPH, kinegraph
from tests.support.waiting import until

pytestmark = pytest.mark.usefixtures("toy_plugins", "own_cache")


@pytest.fixture
def project(tmp_path):
    """read -> paint -> probe -> heavy -> light -> write, where the pictures in the middle cannot be stored."""
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "in.txt").write_text("1 2 3")
    graph = (
        Graph()
        .add("read", "toys.read_numbers", path=folder / "in.txt")
        .add("paint", "toys.paint")
        .add("probe", "toys.probe")
    )
    graph.add("heavy", "toys.scale", factor=2).add("last", "toys.scale").add("write", "toys.write_numbers")
    graph.link("read.number", "paint.number").link("paint.card", "probe.card").link("probe.number", "heavy.number")
    graph.link("heavy.number", "last.number").link("last.number", "write.numbers").save(folder / "g.json")
    return folder


def run(project, values=None, **options):
    """Return the nodes that ran, and the output."""
    result = Graph.load(project / "g.json").set(values or {}).run(project / "out", **options)
    return " ".join(own.name for own in result.records if own.state == "done"), (
        project / "out/numbers.txt"
    ).read_text()


EVERYTHING = "read paint probe heavy last write"


def test_only_what_follows_a_change_runs_again(project):
    assert run(project) == (EVERYTHING, "2 4 6")
    assert run(project) == ("write", "2 4 6")
    assert run(project, {"last.factor": 10}) == ("last write", "20 40 60")
    assert run(project, cache=False) == (EVERYTHING, "2 4 6")


def test_a_moved_project_hits_and_changed_content_misses(project):
    run(project)
    project = project.rename(project.with_name("moved"))
    assert run(project) == ("write", "2 4 6")
    before = (project / "in.txt").stat()
    (project / "in.txt").write_text("1 2 4")
    os.utime(project / "in.txt", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run(project) == (EVERYTHING, "2 4 8")


def test_a_new_node_version_or_source_misses(project, toy_plugins):
    run(project)
    source = (toy_plugins / "toys.py").read_text()
    for changed in (
        source.replace("    heavy = True", "    heavy = True\n    version = 2"),
        source.replace("* self.factor", "* self.factor + 1"),
    ):
        (toy_plugins / "toys.py").write_text(changed)
        installed().reload()
        ran, output = run(project)
        assert "heavy" in ran
    assert output == "4 6 8"


@pytest.mark.parametrize("damage", [lambda old: old[:-1], lambda old: old[:-1] + bytes([old[-1] ^ 1]), lambda old: b""])
def test_a_damaged_entry_is_a_miss(damage, project, own_cache):
    run(project)
    for path in own_cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert run(project) == (EVERYTHING, "2 4 6")


def test_a_tuned_or_stopped_run_stores_nothing_wrong(project):
    graph = Graph.load(project / "g.json")
    tuned = graph.prepare(project / "out")
    tuned.tune("heavy.factor", 100)
    tuned.execute()
    assert run(project)[1] == "2 4 6"
    long = (
        Graph()
        .add("count", "toys.count", length=300, rest=0.002)
        .add("scale", "toys.scale")
        .link("count.number", "scale.number")
    )
    stopped = long.prepare(keep=["scale.number"])
    stopped._shared.reached = 1.0
    stopped.stop()
    assert len(stopped.execute()["scale.number"].times) == 11
    assert len(long.run(keep=["scale.number"])["scale.number"].times) == 300


def test_the_longest_unused_entries_go_first_and_the_command_clears_all(own_cache, capsys):
    cache = DiskCache(own_cache, 3500)
    for age, key in enumerate("dcba"):
        cache.write(key, bytes(1000))
        os.utime(own_cache / key, (0, time.time() - 10 * age))
    assert cache.read("a")
    cache.trim()
    assert sorted(path.name for path in own_cache.iterdir()) == ["a", "c", "d"]
    main(["cache"])
    main(["cache", "clear"])
    assert [line.split(": ")[1][:9] for line in capsys.readouterr().out.splitlines()] == ["3 entries", "0 entries"]


def test_values_come_back_exactly_and_share_what_they_shared():
    pose = humanoid().rest_pose()
    first, second = decode(encode([pose, pose.replace(translations=pose.translations + 1)]))
    assert first.skeleton is second.skeleton
    assert first.skeleton.sites == pose.skeleton.sites
    np.testing.assert_array_equal(first.skeleton.tips, pose.skeleton.tips)
    with pytest.raises(NotStorable):
        encode(Path("here"))
    with pytest.raises(NotStorable):
        decode(encode([1]).replace(b'"list",1]]     ', b'"os:system",1]]').replace(b'"list"', b'"o:sy"'))


def long_project(project):
    (project / "in.txt").write_text("7 " * 4000)
    return [KINEGRAPH, "run", project / "g.json", "--out", project / "out"], " ".join(["14"] * 4000)


def test_kills_at_random_moments_leave_nothing_partial_or_poisoned(project, own_cache, monkeypatch):
    command, expected = long_project(project)
    chance, output, log = random.Random(0), project / "out/numbers.txt", project / "log"
    monkeypatch.setenv("TOYS_LOG", str(log))
    for attempt in range(6):
        log.write_text("")
        with subprocess.Popen([*command, f"probe.colour=#00000{attempt}"], stderr=subprocess.DEVNULL) as process:
            # The last packets, the storing and the writing all come within a moment.
            until(lambda: log.stat().st_size >= 8000 or process.poll() is not None)
            time.sleep(chance.uniform(0, 0.15))
            process.kill()
        assert not output.exists() or output.read_text() == expected
        assert run(project, {"probe.colour": f"#00000{attempt}"})[1] == expected
        assert [path.name for path in output.parent.iterdir()] == ["numbers.txt"]
        output.unlink()


def test_two_runs_share_one_cache(project):
    command, expected = long_project(project)
    runs = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
    assert [process.wait() for process in runs] == [0, 0]
    assert run(project) == ("write", expected)


def test_a_full_disk_is_reported_and_leaves_nothing_partial(project):
    command, expected = long_project(project)

    def nearly_full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    assert "free space" in kinegraph(*command[1:], code=1, preexec_fn=nearly_full).stderr
    assert list((project / "out").iterdir()) == []
    assert run(project)[1] == expected
