import numpy as np
import pytest

from graph_engine import Graph
from mocap_core import PointTracks
from mocap_core.formats.trc import write_trc
from tests.mocap_nodes.markers.dot_scenes import film_take, misses
from tests.support.truth import read_trc

NAMES = tuple("abcdefghij")


@pytest.fixture(scope="module")
def truth():
    times = np.arange(24) / 50
    shape = np.random.default_rng(5).uniform((-0.5, 0.4, -0.3), (0.3, 1.5, 0.3), (len(NAMES), 3))
    shape[:, 1] = np.linspace(0.3, 1.6, len(NAMES))
    return PointTracks(times=times, names=NAMES, positions=shape + times[:, None, None] * (0.8, 0.2, 0))


def test_interlaced_videos_give_named_tracks_at_the_field_rate(truth, tmp_path):
    settings = film_take(truth, tmp_path, (384, 288), interlaced=True)
    write_trc(tmp_path / "static.trc", truth.replace(times=truth.times[:1], positions=truth.positions[:1]), "static")
    Graph.load("dots").set(settings | {"template": tmp_path / "static.trc", "fields": "top"}).run(tmp_path)
    found = read_trc(tmp_path / "points.trc", NAMES)
    assert np.linalg.norm(found - np.delete(truth.positions, 1, axis=0), axis=2).max() < 0.005


def test_with_no_template_the_tracks_are_numbered_from_the_top_and_can_be_named_later(truth, tmp_path):
    Graph.load("dots").set(film_take(truth, tmp_path, (384, 288))).run(tmp_path)
    found = read_trc(tmp_path / "points.trc", [f"marker_{index + 1}" for index in range(len(NAMES))])
    assert misses(found[-1], truth.positions[-1]).max() < 0.003
    assert (np.diff(found[0, :, 1]) < 0).all()
    write_trc(tmp_path / "static.trc", truth, "static")
    settings = {"markers": tmp_path / "points.c3d", "template": tmp_path / "static.trc"}
    Graph.load("label_markers").set(settings).run(tmp_path / "named")
    assert read_trc(tmp_path / "named/points.trc", NAMES) == pytest.approx(truth.positions, abs=0.003)
