import numpy as np
import pytest

from graph_engine import InputError
from mocap_core.formats.takes import Hints, read_take
from mocap_nodes.library.clips import Banks, keys_of
from mocap_nodes.library.index_file import ReadIndex, WriteIndex
from mocap_nodes.library.index_takes import IndexTakes
from mocap_nodes.library.posture import describe_motion
from mocap_nodes.library.ranking import rank
from mocap_nodes.library.search_takes import SearchTakes
from mocap_nodes.library.tree import add_to_tree, build_tree, cluster_by_rank
from tests.mocap_nodes.library import cmu


@pytest.fixture(scope="module")
def index(data):
    return IndexTakes(folder=data / "motion/cmu").process()


def test_the_first_hit_is_of_the_same_action(data, index):
    actions = cmu.actions(data)
    right = [
        actions[SearchTakes().process(index, cmu.clip(data, name[:-4])).clips[0].file] == action
        for name, action in actions.items()
        if action in cmu.ACTIONS
    ]
    assert len(right) == 47
    assert np.mean(right) >= 0.9


@pytest.mark.parametrize("name", ["bandai_namco/dataset-1_walk_normal_001", "dialects/cgspeed_motionbuilder_12_01"])
def test_a_walk_on_another_skeleton_finds_walks(data, index, name):
    hits = SearchTakes(count=3).process(index, read_take(data / f"motion/{name}.bvh", Hints(), print))
    assert [cmu.actions(data)[clip.file] for clip in hits.clips] == ["walk"] * 3


def test_moving_and_turning_the_example_changes_nothing(data, index):
    search, jump = SearchTakes(skip_same=False), cmu.clip(data, "16_05")
    hits = search.process(index, jump)
    assert hits.preview().rows[0][::2] == ("16_05.bvh", "0.00")
    assert search.process(index, cmu.moved(jump, 2.5, (40, 1, -7))).clips == hits.clips
    assert len(SearchTakes(count=500).process(index, jump).clips) == 51


def test_ranks_find_clusters_of_any_density():
    places = np.array([0, 0.01, 0.025, 5, 6, 7.5, 100, 130])
    assert cluster_by_rank(abs(places[:, None] - places)).tolist() == [0, 0, 0, 1, 1, 1, 2, 2]


def test_a_search_finds_most_of_what_a_full_scan_does_and_new_clips_too(data):
    names = [name[:-4] for name in cmu.actions(data)]
    keys = [keys_of(describe_motion(cmu.varied(data, names, seed), {}, print)) for seed in range(420)]
    banks = Banks.of(keys[:400])
    tree = add_to_tree(banks, build_tree(Banks.of(keys[:350])))
    assert tree.levels.max() >= 1
    assert np.bincount(tree.leaves).max() < 40
    for method, share in (("outlines", 0.85), ("tree", 0.3)):
        found = [[rank(banks, tree, query, 5, way) for way in (method, "exhaustive")] for query in keys[400:]]
        assert np.mean([np.isin(full.clips[:5], quick.clips[:5]) for quick, full in found]) >= share
        assert np.mean([quick.matches for quick, _ in found]) <= 0.35 * 400
        assert all(rank(banks, tree, keys[clip], 5, method).clips[0] == clip for clip in range(350, 400))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade"),
        ({"kind": "other"}, "not an index"),
        ({"leaves": np.full(52, 999)}, "damaged"),
        ({"edges_5": np.arange(53) * 10**6}, "damaged"),
        ({"words": np.array([{}])}, "damaged"),
    ],
)
def test_a_stored_index_comes_back_and_a_bad_one_is_refused(index, tmp_path, change, message):
    WriteIndex(file=str(path := tmp_path / "index.npz")).process(index)
    again = ReadIndex(path=path).process()
    assert (again.folder, again.preview()) == (index.folder, index.preview())
    with np.load(path) as arrays:
        changed = {**arrays, **change}
    np.savez(path, **changed)
    with pytest.raises(InputError, match=message):
        ReadIndex(path=path).process()
