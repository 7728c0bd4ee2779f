import cv2
import numpy as np
import pytest

from mocap_core import Points
from mocap_core.body import LIMB_POINTS
from mocap_core.humanoid import humanoid
from mocap_nodes.simulation.locate_points import LocatePoints
from mocap_nodes.simulation.place_cameras import PlaceCameras
from mocap_nodes.simulation.simulate_keypoints import SimulateKeypoints
from tests.mocap_nodes.simulation.stage import opened

CAMERAS = PlaceCameras(count=3).process()
POINTS = opened(LocatePoints(names=LIMB_POINTS)).process(humanoid().rest_pose())


def misses(frames, **parameters):
    """Return (frame, camera, point, 2) pixels from OpenCV's projection."""
    node = opened(SimulateKeypoints(**parameters))
    seen = [[view.positions for view in node.process(POINTS, CAMERAS).values()] for _ in range(frames)]
    truth = [
        cv2.projectPoints(POINTS.positions, cv2.Rodrigues(one.rotation)[0], one.translation, one.matrix, None)[0][:, 0]
        for one in CAMERAS.values()
    ]
    return np.array(seen) - truth


def test_every_camera_of_the_ring_stands_level_and_looks_at_the_middle():
    middle = Points(names=("aim", "above"), positions=[[0, 1, 0], [0, 2, 0]])
    for name, view in opened(SimulateKeypoints(noise=0)).process(middle, CAMERAS).items():
        assert view.positions[0] == pytest.approx((383.5, 287.5))
        assert view.positions[1, 0] == pytest.approx(383.5)
        assert view.positions[1, 1] < 100
        assert np.hypot(*CAMERAS[name].position[::2]) == pytest.approx(3.6)


def test_a_skeleton_with_no_sites_gives_its_limb_joints_as_body_points():
    points = opened(LocatePoints()).process(humanoid().replace(sites=()).rest_pose())
    assert points.names == LIMB_POINTS
    assert points.positions[points.names.index("left_wrist")] == pytest.approx((0.18 + 0.29 + 0.255, 1.43, 0))


def test_faults_come_at_the_stated_rates():
    miss = misses(300, noise=4, wild=0.05, missing=0.1)
    distance = np.linalg.norm(miss, axis=-1)
    assert np.isnan(distance).mean() == pytest.approx(0.1, abs=0.01)
    assert (distance > 20).sum() / np.isfinite(distance).sum() == pytest.approx(0.05, abs=0.01)
    assert miss[distance < 20].std() == pytest.approx(4, rel=0.03)


def test_cameras_take_turns_to_swap_sides():
    swapped = np.abs(misses(20, noise=0, swap_frames=3, swap_pause=2)).max(axis=(2, 3)) > 1
    expected = [(frame, turn % 3) for turn in range(4) for frame in range(5 * turn + 2, 5 * turn + 5)]
    assert [tuple(pair) for pair in np.argwhere(swapped)] == expected


def test_a_point_outside_the_picture_is_not_reported():
    views = opened(SimulateKeypoints()).process(Points(names=("lamp",), positions=[[0, 4, 0]]), CAMERAS)
    assert all(np.isnan(view.positions).all() and view.confidence[0] == 0 for view in views.values())
