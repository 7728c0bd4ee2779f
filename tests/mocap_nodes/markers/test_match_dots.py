import numpy as np
import pytest

from graph_engine import Each, InputError
from mocap_core import Blobs, Points
from mocap_nodes.markers.match_dots import MatchDots
from tests.mocap_nodes.markers.dot_scenes import filmed_cloud, misses, pixels_of
from tests.mocap_nodes.simulation.stage import opened
from tests.support.rigs import camera_at, ring


def blobs_at(places):
    count = len(places)
    positions = np.reshape(places, (count, 2))
    return Blobs(positions=positions, areas=np.ones(count), colours=np.ones((count, 3)), boxes=np.ones((count, 4), int))


def test_forty_dots_in_three_noisy_pictures_are_found_within_2_mm():
    score = filmed_cloud(range(3))
    print(score)
    assert score.pixels < 0.15
    assert score.found >= 0.97
    assert score.metres < 0.002
    assert score.ghosts <= 0.01


@pytest.mark.parametrize("count", [4, 8])
def test_any_number_of_cameras_may_each_miss_dots_and_see_false_ones(count):
    random, cameras = np.random.default_rng(count), ring(count, distortion=(-0.2, 0.05))
    points = random.uniform((-0.8, 0.2, -0.8), (0.8, 1.8, 0.8), (50, 3))
    shown = random.random((count, 50)) < 0.7
    blobs = Each()
    for (name, camera), own in zip(cameras.items(), shown):
        places = pixels_of(camera, points[own]) + random.normal(0, 0.3, (own.sum(), 2))
        blobs[name] = blobs_at(random.permutation(np.vstack([places, random.uniform(200, 600, (3, 2))])))
    cloud = opened(MatchDots(least_views=3)).process(blobs, cameras)
    wanted = shown.sum(axis=0) >= 3
    # Where two dots all but coincide in a picture, one point may take the other's.
    assert (misses(cloud.positions, points[wanted]) < 0.01).mean() >= 0.95
    assert misses(points, cloud.positions).max() < 0.01
    assert cloud.views.sum() == pytest.approx(shown[:, wanted].sum(), rel=0.05)
    assert 0.2 < cloud.residuals.mean() < 0.5


def test_two_points_on_one_epipolar_plane_are_paired_as_expected():
    cameras = Each(left=camera_at((-2, 0, 2)), right=camera_at((2, 0, 2)))
    points = np.array([[-0.2, 0, 0], [0.2, 0, 0.1]])
    # The errors make the wrong pairing the better fit.
    errors = {"left": [[0, 0.3], [0, -0.3]], "right": [[0, -0.3], [0, 0.3]]}
    blobs = Each({name: blobs_at(pixels_of(camera, points) + errors[name]) for name, camera in cameras.items()})
    node, expected = opened(MatchDots()), Points(names=("a", "b"), positions=points + 0.01)
    assert misses(node.process(blobs, cameras).positions, points).min() > 0.1
    cloud = node.process(blobs, cameras, expected)
    assert misses(cloud.positions, points).max() < 0.001
    assert cloud.views.tolist() == [2, 2]


def test_a_moved_camera_is_named():
    cameras, points = ring(3), np.random.default_rng(0).uniform(0, 1, (10, 3))
    blobs = Each({name: blobs_at(pixels_of(own, points) + 15 * (name == "cam1")) for name, own in cameras.items()})
    node = opened(MatchDots())
    node.process(blobs, cameras)
    with pytest.warns(UserWarning, match=r"Few dots met another camera's: \d+% in cam1\. "):
        node.finish()


def test_cameras_that_never_share_a_time_or_a_name_are_reported():
    cameras, node = ring(2), opened(MatchDots())
    assert not len(node.process(Each(cam0=blobs_at([(5, 5)])), cameras).positions)
    assert not len(node.process(Each(cam1=blobs_at([])), cameras).positions)
    with pytest.warns(UserWarning, match="Only 0 of 2 frames"):
        node.finish()
    with pytest.raises(InputError, match="dots from side, but the cameras are cam0, cam1"):
        node.process(Each(side=blobs_at([])), cameras)
