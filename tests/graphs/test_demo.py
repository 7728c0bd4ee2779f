import csv
import json

import numpy as np
import pytest

from graph_engine import Graph
from graph_engine.graph import find_graph

FILES = ["gestures.csv", "motion.bvh", "motion.glb", "points.trc", "report.html"]
SHORT_TAKE = {
    "performer.script": ["kick", "bow"],
    "performer.height": 1.9,
    "performer.speed": 1.25,
    "performer.pause": 0.6,
    "performer.seed": 7,
    "film.seed": 7,
    "cameras.width": 480,
    "cameras.height": 360,
}


def run(folder, settings, threads):
    return folder, Graph.load("demo").set(settings).run(folder, threads=threads, keep=["solve.pose"])


@pytest.fixture(scope="module")
def as_shipped(tmp_path_factory):
    return run(tmp_path_factory.mktemp("demo"), {}, None)


@pytest.fixture(scope="module")
def another_person(tmp_path_factory):
    return run(tmp_path_factory.mktemp("demo"), SHORT_TAKE, 4)


@pytest.fixture(params=["as_shipped", "another_person"])
def demo(request):
    return request.getfixturevalue(request.param)


def test_it_writes_its_five_files(demo):
    assert sorted(path.name for path in demo[0].iterdir()) == FILES


def test_every_joint_follows_the_truth(demo):
    solved, truth = demo[1]["solve.pose"], demo[1]["performer.motion"]
    assert np.array_equal(solved.times, truth.times)
    misses = np.linalg.norm(solved.world()[0] - truth.world()[0], axis=2)
    print(f"mean {1000 * misses.mean():.1f} mm, worst {1000 * misses.max():.0f} mm")
    assert misses.mean() < 0.005
    assert misses.mean(axis=0).max() < 0.01
    assert np.percentile(misses, 99) < 0.02


def test_it_finds_every_gesture_and_no_others(demo):
    with (demo[0] / "gestures.csv").open(encoding="utf-8-sig") as file:
        found = list(csv.DictReader(file))
    performed = demo[1]["performer.segments"].items
    assert [row["label"] for row in found] == [gesture.label for gesture in performed]
    for row, gesture in zip(found, performed):
        assert (float(row["start"]), float(row["end"])) == pytest.approx((gesture.start, gesture.end), abs=0.15)


def test_only_pixels_and_calibration_leave_the_simulator():
    nodes = json.loads(find_graph("demo").read_text())["nodes"]
    simulated = {name for name, node in nodes.items() if node["type"].startswith("simulation.")}
    taken = {source for name in nodes.keys() - simulated for source in nodes[name].get("inputs", {}).values()}
    assert {source for source in taken if source.partition(".")[0] in simulated} == {
        "cameras.cameras",
        "empty_room.stills",
        "film.image",
        "rehearsal.motion",
        "rehearsal.segments",
    }


def test_one_thread_writes_the_same_bytes_as_four(another_person, tmp_path):
    run(tmp_path, SHORT_TAKE, 1)
    # The report differs, because it gives each node's time.
    for name in FILES[:-1]:
        assert (tmp_path / name).read_bytes() == (another_person[0] / name).read_bytes()
