import numpy as np
import pytest

from mocap_core import Mask
from mocap_nodes.tracking.track_pelvis import TrackPelvis
from tests.mocap_nodes.simulation.stage import film, front_camera, opened, perform


def test_raising_one_arm_moves_the_pelvis_by_under_two_percent_of_body_height():
    node, found, truth, centroids = opened(TrackPelvis()), [], [], []
    for time, shot in film(front_camera(), perform("wave", rate=15, sway=0, pause=0.3)):
        places = dict(zip(shot.keypoints.names, shot.keypoints.positions))
        found.append(node.process(shot.mask, time).positions[0])
        truth.append((places["left_hip"] + places["right_hip"]) / 2)
        centroids.append(np.argwhere(shot.mask.pixels).mean(axis=0)[::-1])
    height = np.ptp(np.nonzero(shot.mask.pixels)[0])
    misses, plain = np.array(found) - truth, np.array(centroids) - truth
    moved = np.linalg.norm(misses - misses[0], axis=1).max()
    assert moved < 0.02 * height
    assert moved < np.linalg.norm(plain - plain[0], axis=1).max() / 2
    assert np.linalg.norm(misses, axis=1).max() < 0.06 * height


def test_it_coasts_through_a_short_loss_and_gives_up_after_a_long_one():
    node, found = opened(TrackPelvis(grid=1)), []
    for frame in range(60):
        mask = np.zeros((100, 300), bool)
        mask[20:81, 3 * frame : 3 * frame + 11] = frame < 30
        found.append(node.process(Mask(pixels=mask), frame / 30))
    assert found[35].positions[0] == pytest.approx((3 * 35 + 5, 50), abs=0.5)
    assert 0 < found[35].confidence[0] < 1
    assert np.isnan(found[50].positions).all()
