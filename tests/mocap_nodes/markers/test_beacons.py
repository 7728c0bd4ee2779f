import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Cloud, Points
from mocap_nodes.markers.aim_view import AimView
from mocap_nodes.markers.grab_objects import GrabObjects
from mocap_nodes.markers.label_beacons import LabelBeacons
from mocap_nodes.markers.simulate_beacons import SimulateBeacons
from tests.mocap_nodes.simulation.stage import opened


def label(times, truth):
    """Give the lit points and their reflections, shuffled and noisy."""
    random, node, found = np.random.default_rng(0), opened(LabelBeacons()), []
    for time, own in zip(times, truth):
        points = random.permutation(np.vstack([own, own * (1, -1, 1)])) + random.normal(0, 0.001, (4, 3))
        found.append(node.process(Cloud(positions=points), time).points.positions)
    return np.array(found)


def test_names_last_through_crossings_blinks_and_a_hidden_head():
    take = SimulateBeacons(grabs=20, seed=3).process()
    truth = take.positions.copy()
    assert (np.diff(truth[:, 1, 1] > truth[:, 0, 1])).sum() >= 40
    for start in range(37, 2000, 83):
        truth[start : start + 10, 0] = np.nan
    assert np.allclose(label(take.times, truth), truth, atol=0.006, equal_nan=True)


def test_of_two_lights_that_start_together_the_higher_is_the_head():
    truth = np.array([[[0.3, 0.6, 0], [0, 0.5, 0]]] * 3)
    assert label([0, 0.04, 0.08], truth) == pytest.approx(truth, abs=0.006)


def test_each_eyes_frustum_has_the_screens_corners_at_its_corners():
    corners = np.array([[0.2, 1, 0], [1.2, 1, -0.5], [0.1, 1.7, -0.2]])
    node = opened(AimView(lower_left=corners[0], lower_right=corners[1], upper_left=corners[2]))
    head = np.array([0.4, 1.9, 1.5])
    eyes = node.process(Points(names=("head",), positions=[head])).values.reshape(2, 7)
    across, up = (side / np.linalg.norm(side) for side in corners[1:] - corners[0])
    for *eye, left, right, bottom, top in eyes:
        seen = (corners - eye) @ np.array([across, up, np.cross(across, up)]).T
        assert 0.1 * seen[:, :2] / -seen[:, 2:] == pytest.approx(
            np.array([[left, bottom], [right, bottom], [left, top]])
        )
    assert eyes[:, :3].mean(axis=0) == pytest.approx(head)
    assert eyes[1, :3] - eyes[0, :3] == pytest.approx((0.062, 0, 0.008), abs=0.002)
    assert np.isnan(node.process(Points(names=("head",), positions=[[0, 1, -3]])).values[3:7]).all()
    with pytest.raises(InputError, match="no right angle"):
        AimView(upper_left=(1, 0, -1)).open()


def test_an_object_is_taken_only_as_the_light_comes_on_and_is_kept_through_a_flicker():
    node, dark = opened(GrabObjects(objects={"cube": (0, 0, 0), "ball": (1, 0, 0)})), np.nan
    path = [0.5, 0.05, *[dark] * 5, 0.05, 0.25, dark, 0.45, 1.05, *[dark] * 5, 2.0]
    scenes = [node.process(Points(names=("hand",), positions=[[x, 0, 0]]), frame / 25) for frame, x in enumerate(path)]
    assert [scene.objects.positions[0, 0] for scene in scenes] == pytest.approx([0] * 8 + [0.2, 0.2, 0.4] + [1] * 7)
    assert all(scene.objects.positions[1, 0] == 1 for scene in scenes)
    assert [scenes[frame].state.values.tolist() for frame in (1, 6, 9, 16)] == [
        [1, 0, 0],
        [0, 0, 0],
        [1, 1, 0],
        [0, 0, 0],
    ]
