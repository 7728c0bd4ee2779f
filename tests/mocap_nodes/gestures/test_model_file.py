import io
import zipfile

import numpy as np
import pytest

from graph_engine import InputError
from mocap_nodes.gestures import model_file
from mocap_nodes.gestures.model_file import load_model, save_model
from tests.mocap_nodes.gestures.performances import learn, names_of, spot
from tests.mocap_nodes.gestures.test_spot_gestures import accelerations

EXAMPLES = accelerations(["shake", "lift"] * 2, seed=0, rate=30)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "gestures.npz"
    save_model(path, learn(*EXAMPLES, learner="forest"))
    return path


@pytest.mark.parametrize("learner", ["neighbours", "forest"])
def test_a_model_gives_the_same_bytes_each_time_and_the_same_gestures_once_loaded(tmp_path, learner):
    model, take = learn(*EXAMPLES, learner=learner), accelerations(["lift", "shake"], seed=1, rate=50)[0]
    save_model(tmp_path / "a.npz", model)
    save_model(tmp_path / "b.npz", learn(*EXAMPLES, learner=learner))
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()
    found = spot(load_model(tmp_path / "a.npz"), take)
    assert found.items == spot(model, take).items
    assert names_of(found) == ["lift", "shake"]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("kinegraph_gestures", lambda old: old + 1, "has format 2.*Upgrade"),
        ("kinegraph_gestures", None, "not a Kinegraph gesture model"),
        ("examples.states", None, "damaged"),
        ("examples.states", lambda old: old[:, :5], "damaged"),
        ("examples.labels", lambda old: old.astype(object), "damaged"),
        ("durations", lambda old: old * np.inf, "damaged"),
        ("forest.tick", lambda old: old * 0, "damaged"),
        ("forest.outline_linear.weights", lambda old: old[1:], "damaged"),
        ("forest.window_linear.offsets", lambda old: old * np.nan, "damaged"),
        ("forest.idle_weight", lambda old: -old, "damaged"),
        ("forest.window_trees.children", lambda old: old[::-1], "damaged"),
        ("forest.outline_trees.columns", lambda old: old + 10**6, "damaged"),
    ],
)
def test_a_model_with_a_wrong_array_is_refused(saved, tmp_path, name, change, message):
    arrays = dict(np.load(saved, allow_pickle=False))
    old = arrays.pop(name)
    np.savez(tmp_path / "changed.npz", **arrays, **({name: change(old)} if change else {}))
    with pytest.raises(InputError, match=f"changed.npz.*{message}"):
        load_model(tmp_path / "changed.npz")


@pytest.mark.parametrize("share", [0, 0.5, 0.999])
def test_a_model_that_is_cut_off_is_refused(saved, tmp_path, share):
    (tmp_path / "cut.npz").write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(InputError, match="damaged"):
        load_model(tmp_path / "cut.npz")


def test_absurd_sizes_are_refused_before_any_memory_is_taken(saved, tmp_path, monkeypatch):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("kinegraph_gestures.npy", header.getvalue())
    with pytest.raises(InputError, match="damaged"):
        load_model(tmp_path / "huge.npz")
    monkeypatch.setattr(model_file, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than a model may"):
        load_model(saved)
