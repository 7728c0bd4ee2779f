import numpy as np
import pytest

from graph_engine import Graph, InputError
from mocap_core import PointTracks
from mocap_nodes.markers.define_bodies import DefineBodies
from tests.mocap_nodes.markers.bodies import hide_and_merge, tumble
from tests.mocap_nodes.markers.clouds import read_markers


def test_bodies_in_clutter_survive_hidden_and_merged_markers():
    metres, degrees = tumble(0, 160, hide_and_merge)
    assert np.percentile(metres, 99) < 0.002
    assert np.percentile(degrees, 99) < 3
    assert metres.max() < 0.01


def test_two_markers_carry_a_body_for_a_while_and_a_lost_body_is_nan_until_it_returns():
    metres, degrees = tumble(
        1, 110, lambda frame, own: own[2:4] if 20 <= frame < 28 else own[: 9 * (not 50 <= frame < 90)]
    )
    assert np.isnan(metres[50:90]).all()
    assert metres[20:28].max() < 0.01
    assert degrees[20:28].max() < 10
    assert np.delete(metres, np.r_[20:28, 50:90], axis=0).max() < 0.002


def test_the_head_of_a_real_walk_is_found_among_all_its_markers(data, tmp_path):
    path, head = data / "markers/c3d_gait/vicon_pig_walk.c3d", ["LFHD", "RFHD", "LBHD", "RBHD"]
    graph = Graph.load("rigid_bodies").set({"markers": path, "bodies": {"head": head}, "at": 1.0})
    motion, take = graph.run(tmp_path, keep="track.pose")["track.pose"], read_markers(path)
    truth = take.positions[:, [take.names.index(name) for name in head]]
    # Before this, one marker is hidden, or the file has another 2 cm astray.
    shown = slice(36, None)
    table = np.genfromtxt(tmp_path / "bodies.csv", delimiter=",", names=True)
    assert [table[100][f"head_{part}"] for part in ("y", "qw")] == pytest.approx([truth[100, :, 1].mean(), 1], abs=1e-5)
    assert np.isnan(table[0]["head_qx"])
    assert motion.skeleton.parents == (-1,)
    assert np.linalg.norm(motion.skeleton.site_positions(*motion.world()) - truth, axis=2)[shown].max() < 0.008


def define(*places, **parameters):
    take = PointTracks(times=[0.0], names=tuple("abcd")[: len(places)], positions=[places])
    return DefineBodies(**parameters).process(take)


def test_a_symmetric_body_gets_a_warning():
    with pytest.warns(UserWarning, match="'body_1' looks the same when turned"):
        define((0, 0, 0), (0.1, 0, 0), (0.1, 0.05, 0), (0, 0.05, 0))


@pytest.mark.parametrize(
    ("last", "bodies", "message"),
    [
        ((0.2, 0, 0), {}, "lie in a line"),
        ((3, 1, 0), {}, "No three markers lie within 0.25 m"),
        ((0, 0.1, 0), {"bat": ["a", "b"]}, "'bat' has 2 markers"),
        ((0, 0.1, 0), {"bat": ["a", "b", "C"]}, "a marker 'C', but the take has none"),
        ((np.nan,) * 3, {"bat": ["a", "b", "c"]}, "'c' is hidden at 0 s"),
    ],
)
def test_a_body_that_cannot_be_tracked_is_refused(last, bodies, message):
    with pytest.raises(InputError, match=message):
        define((0, 0, 0), (0.07, 0, 0), last, bodies=bodies)
