import numpy as np
import pytest

from graph_engine import InputError
from graph_engine.testing import Packets, run_node
from mocap_core import Cloud
from mocap_nodes.markers.join_tracks import JoinTracks
from mocap_nodes.markers.track_points import TrackPoints
from tests.mocap_nodes.markers.clouds import joined_share, link, link_scores, owners_of, strip, wear_markers


def test_forty_markers_on_a_boxer_are_linked_and_their_gaps_joined(data):
    take = wear_markers(data / "motion/cmu/17_10.bvh", 1, slice(1500, 1900, 2))
    clouds, truth = strip(take, 1, gaps=2)
    linked = link(take.times, clouds)
    assert min(link_scores(linked, truth)) >= 0.99
    assert joined_share(owners_of(JoinTracks().process(linked), clouds, truth, 40)) >= 0.9


@pytest.mark.parametrize("start", [-4.5, -0.5], ids=["under way", "from their first frame"])
def test_points_that_pass_1_cm_apart_keep_their_numbers_where_nearest_neighbours_swap(start):
    along = 2 * (start + np.arange(10)) / 60
    paths = np.array([[(x, 0, 0), (-x, 0.01, 0)] for x in along]) + np.random.default_rng(0).normal(
        0, 0.001, (10, 2, 3)
    )
    passing = int(-start)
    assert np.linalg.norm(paths[passing + 1] - paths[passing, 0], axis=1).argmin() == 1
    clouds = Packets((frame / 60, Cloud(positions=own)) for frame, own in enumerate(paths))
    linked = run_node(TrackPoints(), cloud=clouds)["linked_cloud"]
    assert [(time, own.numbers.tolist()) for time, own in linked] == [(time, [0, 1]) for time, _ in clouds]


def test_a_long_gap_is_joined_by_the_distances_to_neighbours_where_extrapolation_picks_another():
    times = np.arange(120) / 60
    plate = np.array([[0, 0, 0], [0.13, 0, 0], [0, 0.2, 0], [0.1, 0.1, 0.1], [-0.1, 0.05, 0.1]])
    # The plate steps aside while its first marker is hidden, and a stranger turns up where that was.
    paths = plate + np.interp(times, (1.0, 1.3), (0, 0.12))[:, None, None] * (0, 0, 1)
    clouds = [
        Cloud(positions=own if time < 1 else own[1:] if time < 1.3 else np.vstack([own, plate[0]]))
        for time, own in zip(times, paths)
    ]
    tracks = JoinTracks().process(link(times, clouds))
    [first] = np.flatnonzero((tracks.positions[0] == 0).all(axis=1))
    assert len(tracks.names) == 6
    assert tracks.positions[-1, first] == pytest.approx(paths[-1, 0])


@pytest.mark.parametrize("count", [0, 1])
def test_a_take_of_nothing_or_of_ghosts_is_refused(count):
    clouds = [Cloud(positions=np.full((count, 3), 5.0 * frame)) for frame in range(30)]
    with pytest.raises(InputError, match="No point lasted long enough"):
        JoinTracks().process(link(np.arange(30) / 60, clouds))
