import numpy as np
import pytest

from graph_engine import InputError, RunFailed
from graph_engine.testing import check_node, run_node
from mocap_core import Segment, Segments
from mocap_nodes.library import kinegraph_nodes
from mocap_nodes.library.find_actions import FindActions, SplitMotion
from mocap_nodes.library.refine_cuts import embed, isomap_change
from tests.mocap_nodes.library import cmu


def cuts_of(motion, **parameters):
    return [item.start for item in FindActions(**parameters).process(motion).items[1:]]


@pytest.mark.parametrize("node", kinegraph_nodes())
def test_every_node_is_described(node):
    check_node(node)


def test_joined_takes_are_cut_at_their_blends(data):
    takes = [cmu.joined(data, cmu.HELD_OUT, seed) for seed in range(1000, 1020)]
    results = [(cuts_of(motion), truth) for motion, truth in takes]
    right = sum(cmu.found(*result) for result in results)
    assert right >= 0.85 * max(sum(map(len, side)) for side in zip(*results))


@pytest.mark.parametrize("name", ["17_10", "135_04", "135_07", "16_17", "14_21", "16_02"])
def test_one_action_stays_whole(data, name):
    assert cuts_of(cmu.clip(data, name)) == []


@pytest.mark.parametrize("method", ["isomap", "ppca"])
def test_a_long_walk_and_a_statue_have_no_cut(data, method):
    skeleton, rows = cmu.clip(data, "16_15").skeleton, cmu.rows_of(data, "16_15")
    assert cuts_of(cmu.from_rows(cmu.looped(rows, 900), skeleton), method=method) == []
    assert cuts_of(cmu.part(cmu.clip(data, "16_15"), [50] * 400, 30), method=method) == []


def test_the_baseline_finds_where_a_walk_turns_to_jumps(data):
    assert cmu.found(cuts_of(cmu.clip(data, "86_01"), method="ppca"), cmu.TRUE_CUTS[:1])


@pytest.mark.parametrize("step", [5, 12])
def test_cuts_hold_at_other_rates_on_a_late_clock_and_with_gaps(data, step):
    motion = cmu.part(cmu.clip(data, "86_01"), slice(None, None, step))
    rotations = motion.rotations.copy()
    rotations[40:43] = np.nan
    with pytest.warns(match="filled"):
        cuts = cuts_of(cmu.moved(motion, 2, (5, 0, 1)).replace(times=motion.times + 100, rotations=rotations))
    right = cmu.found(cuts, cmu.TRUE_CUTS + 100)
    assert right >= 5
    assert len(cuts) - right <= 1


@pytest.mark.parametrize("shortest", [1, 5, 60])
def test_no_action_is_shorter_than_asked(data, shortest):
    items = FindActions(shortest=shortest).process(cmu.clip(data, "86_01")).items
    assert min(item.end - item.start for item in items) >= min(shortest, 38) - 0.1


def test_isomap_unrolls_a_spiral_and_flicker_does_not_move_a_change():
    turns = np.sqrt(np.linspace(1, 100, 300))
    spiral = turns[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    assert abs(np.corrcoef(embed(spiral)[:, -1], np.arange(300))[0, 1]) > 0.99
    windows = np.random.default_rng(0).normal(size=(100, 3)) + 20 * (np.arange(100) >= 60)[:, None]
    windows[[10, 30, 80]] = windows[[90, 91, 5]]
    assert isomap_change(windows, 45) == 60


def test_two_frames_are_one_action_and_one_frame_is_refused(data):
    walk = cmu.clip(data, "16_15")
    assert len(run_node(FindActions(), motion=cmu.part(walk, slice(2)))["segments"].items) == 1
    with pytest.raises(RunFailed, match="only one frame"):
        run_node(FindActions(), motion=cmu.part(walk, slice(1)))
    with pytest.raises(InputError, match="frame rate"):
        cuts_of(cmu.part(walk, slice(3), 1e-6))


def test_clips_hold_their_stretches_frames(data):
    walk = cmu.clip(data, "16_15")
    items = [Segment(start=start, end=start + 0.999, label="a") for start in (0.999, 50)]
    with pytest.warns(match="no frame from 50"):
        clips = SplitMotion().process(walk, Segments.collect([2, 51], items))
    assert list(clips) == ["001"]
    assert np.array_equal(clips["001"].rotations, walk.rotations[120:240])
