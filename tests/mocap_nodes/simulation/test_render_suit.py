import numpy as np
import pytest

from graph_engine import InputError
from mocap_core.suit import SUIT
from mocap_nodes.simulation.render_suit import RenderSuit
from tests.mocap_nodes.simulation.stage import front_camera, opened, perform
from tests.support.rigs import camera_at

POSE = perform("wave", rate=5).at(0)
CAMERA = front_camera(width=384, height=288, distortion=-0.15)


def around(shot, name, reach):
    place = shot.keypoints.positions[list(SUIT).index(name)]
    x, y = np.round(place).astype(int)
    return shot.image.pixels[y - reach : y + reach + 1, x - reach : x + reach + 1].astype(float), place - (x, y)


def test_a_patch_is_flat_and_lies_at_its_true_centre_with_its_true_size():
    shot = opened(RenderSuit(noise=0)).process(CAMERA, POSE, 0)
    near, offset = around(shot, "chest", 8)
    assert np.ptp(near[6:11, 6:11], axis=(0, 1)).max() == 0
    cover = np.maximum(near[..., 0] - near[..., 1], 0) / (near[8, 8, 0] - near[8, 8, 1])
    assert (np.indices(cover.shape)[::-1] * cover).sum(axis=(1, 2)) / cover.sum() - 8 == pytest.approx(offset, abs=0.15)
    assert cover.sum() ** 0.5 == pytest.approx(0.087 * CAMERA.matrix[0, 0] / 3.55, rel=0.05)
    assert shot.keypoints.confidence.min() > 0.8


def test_only_the_hood_shows_from_behind():
    behind = camera_at(np.array([0, 1.5, -3.6]), (0, 1, 0), focal=200, size=(160, 120))
    shown = opened(RenderSuit()).process(behind, POSE, 0).keypoints
    assert [name for name, share in zip(shown.names, shown.confidence) if share > 0] == ["head"]


def test_the_light_sinks_and_flashes():
    renderer = opened(RenderSuit(noise=0, light_drift=0.2, flash=4.0))
    first, sunk, flashed = (np.median(renderer.process(CAMERA, POSE, time).image.pixels) for time in (0, 2, 4.01))
    assert (sunk / first, flashed / first) == pytest.approx((0.8, 1.6), abs=0.02)


def test_a_colour_for_an_unknown_marker_is_refused():
    with pytest.raises(InputError, match="left_knee"):
        opened(RenderSuit(colours={"left_kne": "#ff0000"}))
