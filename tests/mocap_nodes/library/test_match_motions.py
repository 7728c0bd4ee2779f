from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from graph_engine import InputError
from graph_engine.testing import run_node
from mocap_core.formats.takes import Hints, read_take
from mocap_nodes.library.elastic import KeyBank, Query, elastic_distance, spread
from mocap_nodes.library.key_poses import ClusterKeyPoses
from mocap_nodes.library.match_motions import MatchMotions
from tests.mocap_nodes.library import cmu


def degrees(first, second, **parameters):
    return np.degrees(MatchMotions(**parameters).process(first, second).distance.values[0])


def warped(motion, random):
    """Return a motion at 0.6 to 1.6 times its speed, changing smoothly."""
    speeds = 1.1 + 0.5 * np.sin(motion.times * random.uniform(1, 3) + random.uniform(0, 7))
    return motion.replace(times=np.append(0, np.cumsum(np.diff(motion.times) / speeds[1:])))


def test_a_repeated_cycle_counts_once(data):
    cycle, skeleton, random = cmu.stride(data), cmu.clip(data, "16_15").skeleton, np.random.default_rng(0)

    def keys(cycles, method="clusters"):
        rows = np.tile(cycle, (cycles, 1))
        rows[:, 4:] += random.normal(0, np.radians(0.5) / 2, rows[:, 4:].shape)
        return run_node(ClusterKeyPoses(method=method), motion=cmu.from_rows(rows, skeleton))["keys"].times

    assert 5 <= len(keys(1)) <= 8
    assert np.sum((four := keys(4)) >= len(cycle) / cmu.RATE) <= 1
    assert len(keys(4, "last_key")) >= 3 * len(four)
    assert len(keys(16)) <= len(four) + 1


def brute_force(costs, cyclic, threshold):
    costs = np.hstack([costs] * (1 + cyclic))
    steps = np.array([(0, *steps) for steps in product((0, 1, 2), repeat=len(costs) - 1)]).cumsum(axis=1)
    paths = np.vstack([steps + start for start in range(costs.shape[1])])
    paths = paths[paths[:, -1] < costs.shape[1]]
    starts, ends = np.flatnonzero(costs[0] <= threshold), np.flatnonzero(costs[-1] <= threshold)
    if not cyclic and len(starts) and len(ends):
        bound = (paths[:, 0] == starts[0]) & (paths[:, -1] == ends[-1])
        paths = paths[bound] if bound.any() else paths
    return costs[np.arange(len(costs)), paths].mean(axis=1).min()


@pytest.mark.parametrize("cyclic", [False, True])
def test_the_match_equals_brute_force(cyclic):
    random = np.random.default_rng(0)
    for lengths in product(range(1, 8), repeat=2):
        first, second = (random.normal(size=(length, 3)).astype(np.float32) for length in lengths)
        costs = cdist(first, second)
        expected = (brute_force(costs, cyclic, 2) + brute_force(costs.T, cyclic, 2)) / 2
        assert elastic_distance(first, second, cyclic, 2) == pytest.approx(expected, rel=1e-5)
        assert elastic_distance(first, second, cyclic, 2) == elastic_distance(second, first, cyclic, 2)
        assert elastic_distance(first, first, cyclic, 2) == 0
        if cyclic:
            [found] = KeyBank.of([second]).distances(Query.of(first, np.arange(3), np.ones(3)), np.array([0]))
            assert found * np.sqrt(spread(first) * spread(second)) == pytest.approx(expected, rel=1e-5)


def test_a_warped_clip_is_nearer_than_its_reversal(data):
    random, nearer = np.random.default_rng(0), 0
    for name in ("16_15", "16_35", "16_05", "16_01", "05_03", "05_11", "14_37", "02_04") * 5:
        clip = cmu.clip(data, name)
        nearer += degrees(clip, warped(clip, random)) < degrees(clip, cmu.part(clip, slice(None, None, -1), 120))
    assert nearer >= 38


def test_the_baselines_are_blind_to_order(data):
    clip = cmu.clip(data, "05_03")
    backwards = cmu.part(clip, slice(None, None, -1), 120)
    elastic, *blind = (
        degrees(clip, backwards, method=method, joints="knees", poses="frames")
        for method in ("elastic", "nearest_key", "nearest_centre")
    )
    assert max(blind) < elastic / 10


@pytest.mark.parametrize("name", ["05_03", "16_17", "16_05"])
def test_a_known_warp_comes_back(data, name):
    clip = cmu.clip(data, name)
    other = warped(clip, np.random.default_rng(1))
    warp = run_node(MatchMotions(poses="frames"), first=clip, second=other)["warp"]
    assert np.abs(warp.values[:, 0] - np.interp(warp.times, clip.times, other.times)).mean() < 2 / 30


def test_one_walk_is_itself_in_another_conversion_and_a_part_of_a_body_is_refused(data):
    walk = cmu.clip(data, "02_01")
    converted = cmu.part(
        read_take(data / "motion/dialects/cgspeed_motionbuilder_02_01.bvh", Hints(), print), slice(1, None)
    )
    assert (
        degrees(walk, cmu.moved(converted, 1, (3, 2, 1)), cyclic=True)
        < degrees(walk, cmu.clip(data, "16_15"), cyclic=True) / 2
    )
    leg = walk.skeleton.replace(
        **{name: getattr(walk.skeleton, name)[:5] for name in ("names", "parents", "offsets", "tips")}
    )
    with pytest.raises(InputError, match=r"second clip.*not a known humanoid"):
        degrees(
            walk, walk.replace(skeleton=leg, translations=walk.translations[:, :5], rotations=walk.rotations[:, :5])
        )
