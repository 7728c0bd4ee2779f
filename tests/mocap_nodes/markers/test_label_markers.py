import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core import PointTracks
from mocap_nodes.markers.label_markers import LabelMarkers
from tests.mocap_nodes.markers.clouds import frames_of, read_markers, relabel, static_trial


def test_a_real_walk_with_no_names_and_with_gaps_is_named_from_its_static_trial_facing_another_way(data):
    static = static_trial(data)
    static = static.replace(positions=static.positions @ Rotation.from_euler("y", 2.0).as_matrix())
    right, wrong = relabel(read_markers(data / "markers/c3d_gait/vicon_pig_walk.c3d"), static, 1)
    assert right >= 0.99
    assert wrong <= 0.005


def cluster(seed, frames=60):
    """Twelve markers that drift together."""
    times, shape = np.arange(frames) / 60, np.random.default_rng(seed).uniform(0, 0.4, (12, 3))
    return PointTracks(times=times, names=tuple("abcdefghijkl"), positions=shape + times[:, None, None] * (1, 0, 0))


def test_tracks_that_swap_halfway_or_all_vanish_and_return_are_put_right():
    take = cluster(0, 90)
    truth = take.positions.copy()
    truth[50:60] = np.nan
    tracks = np.concatenate([truth, truth], axis=1)[:, ::-1]
    tracks[50:, :12] = tracks[:60, 12:] = np.nan
    tracks[25:, [2, 7]] = tracks[25:, [7, 2]]
    unnamed = PointTracks(times=take.times, names=tuple(map(str, range(24))), positions=tracks)
    named = LabelMarkers().process(unnamed, frames_of(take, slice(1)))
    assert named.names == take.names
    assert np.array_equal(named.positions, truth, equal_nan=True)


def test_a_template_of_other_markers_gets_a_warning_and_one_of_too_few_is_refused():
    take = cluster(1, 10)
    with pytest.warns(UserWarning, match="template"):
        LabelMarkers().process(take, cluster(2))
    with pytest.raises(InputError, match="shows 3 markers"):
        LabelMarkers().process(take, take.replace(names=take.names[:3], positions=take.positions[:, :3]))


def test_a_lasting_swap_of_two_nearly_symmetric_markers_is_undone():
    take = cluster(3, 300)
    truth = take.positions.copy()
    truth[:, 1] = truth[:, 0] + (0.01, 0.015, 0)
    truth[[60, 240], :2] = np.nan
    tracks = truth.copy()
    tracks[60:240, :2] = tracks[60:240, 1::-1]
    named = LabelMarkers().process(take.replace(positions=tracks), frames_of(take.replace(positions=truth), slice(1)))
    assert np.array_equal(named.positions, truth, equal_nan=True)
