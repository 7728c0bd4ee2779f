import cv2
import numpy as np
import pytest

from graph_engine import Each
from graph_engine.testing import Packets, run_node
from mocap_core import KeypointTracks
from mocap_core.lenses import project
from mocap_nodes.reconstruction.rig import Rig
from mocap_nodes.reconstruction.triangulate import Triangulate, measure_noise, triangulate
from tests.support.rigs import camera_at, ring
from tests.support.truth import errors_mm


def cloud(count=400, seed=0):
    random = np.random.default_rng(seed)
    directions = random.normal(size=(count, 3))
    return 0.4 * directions / np.linalg.norm(directions, axis=1, keepdims=True) * random.random((count, 1)) ** (1 / 3)


def pair(near, far, **options):
    return [
        camera_at(np.array([0.0, 0, near]), **options),
        camera_at(far * np.array([np.sin(np.pi / 3), 0, 0.5]), **options),
    ]


def seen(cameras, points, noise=0.0):
    pixels = np.array([project(camera, points) for camera in cameras])
    return pixels + np.random.default_rng(1).normal(0, noise, pixels.shape), np.ones(pixels.shape[:2])


def test_exact_views_give_exact_points_through_distortion():
    cameras = pair(3, 3, distortion=[-0.3, 0.1, 0.001, -0.002])
    assert errors_mm(triangulate(Rig.of(cameras), *seen(cameras, cloud())).positions, cloud()).max() < 1e-6


def test_a_pixel_of_noise_at_three_metres_gives_under_8_mm_and_says_so():
    cameras = pair(3, 3)
    found = triangulate(Rig.of(cameras), *seen(cameras, cloud(), 1.0))
    rms = np.sqrt(np.mean(errors_mm(found.positions, cloud()) ** 2))
    print(f"RMS {rms:.2f} mm")
    assert rms <= 8
    assert 1000 * np.sqrt(3) * found.metres_per_pixel.mean() == pytest.approx(rms, rel=0.1)


def test_unequal_distances_reach_the_two_view_optimum():
    cameras = pair(1.5, 9)
    pixels, weights = seen(cameras, cloud(), 1.0)
    found = triangulate(Rig.of(cameras), pixels, weights)
    exact = seen(cameras, cloud(seed=5))[0]
    best = cv2.correctMatches(cv2.findFundamentalMat(*exact, cv2.FM_8POINT)[0], pixels[:1], pixels[1:])
    ours, optimum = (found.errors**2).sum(axis=0).mean(), ((np.concatenate(best) - pixels) ** 2).sum(axis=(0, 2)).mean()
    print(f"{ours:.2f} px^2")
    assert ours <= 1.3
    assert ours == pytest.approx(optimum, rel=0.01)


def test_points_seen_once_behind_a_camera_or_on_parallel_rays_are_unknown():
    cameras = pair(3, 3)
    pixels, weights = seen(cameras, cloud(3))
    pixels[0, 0], weights[1, 1] = np.nan, 0
    assert np.isnan(triangulate(Rig.of(cameras), pixels, weights).positions[:, 0]).tolist() == [True, True, False]
    side_by_side = [camera_at(np.array([x, 0, 3.0]), (x, 0, 0)) for x in (0, 0.5)]
    diverging_then_parallel = np.array([[[500.0, 360], [640.1, 360]], [[700, 360], [640, 360]]])
    assert np.isnan(triangulate(Rig.of(side_by_side), diverging_then_parallel, np.ones((2, 2))).positions).all()


def test_a_confident_view_counts_for_more():
    cameras = list(ring(3).values())
    pixels, weights = seen(cameras, cloud())
    pixels[0] += 10
    even = errors_mm(triangulate(Rig.of(cameras), pixels, weights).positions, cloud()).mean()
    weights[0] = 0.05
    assert errors_mm(triangulate(Rig.of(cameras), pixels, weights).positions, cloud()).mean() < even / 4


@pytest.mark.parametrize(("count", "wild"), [(4, 1), (16, 6), (32, 12)])
def test_wild_views_are_ignored_and_the_noise_is_found(count, wild):
    cameras = list(ring(count).values())
    pixels, weights = seen(cameras, cloud(), 2.0)
    rig, random = Rig.of(cameras), np.random.default_rng(2)
    assert measure_noise(rig, pixels, weights) == pytest.approx(2.0, rel=0.15)
    for point in range(400):
        pixels[random.choice(count, wild, replace=False), point] = random.uniform(0, 720, (wild, 2))
    assert np.percentile(errors_mm(triangulate(rig, pixels, weights, 12.0).positions, cloud()), 99) < 80 / np.sqrt(
        count
    )


def test_whole_takes_of_different_lengths_give_a_take_and_streams_give_a_stream():
    cameras, truth = ring(3), np.random.default_rng(0).uniform(0, 1, (5, 2, 3))
    takes = Each(
        {
            view: KeypointTracks(
                times=np.arange(5.0)[first:],
                names=("a", "b"),
                positions=project(camera, truth[first:]),
                confidence=np.ones((5 - first, 2)),
            )
            for first, (view, camera) in enumerate(cameras.items())
        }
    )
    whole = run_node(Triangulate(), keypoints=takes, cameras=cameras)["points"]
    streams = Each({view: Packets(take.play()) for view, take in takes.items()})
    played = run_node(Triangulate(), keypoints=streams, cameras=cameras)["points"]
    np.testing.assert_allclose(whole.positions[1:], truth[1:], atol=1e-9)
    np.testing.assert_allclose([points.positions for _, points in played], whole.positions)
