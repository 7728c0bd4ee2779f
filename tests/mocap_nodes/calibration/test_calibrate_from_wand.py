import numpy as np
import pytest

from graph_engine import InputError
from mocap_nodes.calibration.calibrate_from_wand import CalibrateFromWand
from tests.mocap_nodes.calibration import wand_scene as scene
from tests.mocap_nodes.calibration.wand_scene import FOCAL, RATE, TABLE, bars, fed, lights, spoilt

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def cameras_of(outcome):
    assert not outcome.fault
    return [view.camera for view in outcome.views]


@pytest.mark.parametrize("guess", [0.8, 1.2])
def test_a_bar_with_false_and_shuffled_ends_gives_lenses_and_lengths(guess):
    random, truth = np.random.default_rng(0), scene.triangle()
    outcome = fed(CalibrateFromWand(length=0.5, focal=guess * FOCAL), spoilt(truth, bars(random, 300), random, 0.05))
    focal, length = scene.bar_figures(cameras_of(outcome), list(truth.values()), random)
    errors = np.concatenate([view.errors for view in outcome.views])
    assert np.mean(errors < 1) > 0.9
    assert np.sqrt(np.mean(errors[errors < 1] ** 2)) <= 0.3
    assert focal <= 0.01
    assert length <= 0.003


def test_a_bar_shows_when_each_video_started():
    random, truth = np.random.default_rng(1), scene.triangle()
    views = spoilt(truth, bars(random, 660, 30), random, 0.01)
    views = {name: pixels[start::2] for (name, pixels), start in zip(views.items(), (20, 0, 71))}
    outcome = fed(CalibrateFromWand(length=0.5), views)
    assert [view.offset * RATE for view in outcome.views] == pytest.approx([0, -10, 25.5], abs=0.05)
    assert scene.bar_figures(cameras_of(outcome), list(truth.values()), random)[1] <= 0.003


@pytest.mark.parametrize("method", ["kalman", "bundle"])
@pytest.mark.parametrize("shares", [(1.03, 0.97), (1.03, 1.03)])
def test_a_light_and_a_table_give_a_metric_pair(method, shares):
    random, truth = np.random.default_rng(2), scene.right_angle()
    views = spoilt(truth, lights(random, 100), random)
    outcome = fed(CalibrateFromWand(table=TABLE, method=method), views, scene.lenses_off(truth, shares))
    degrees, rms, worst = scene.light_figures(cameras_of(outcome), list(truth.values()), random)
    assert degrees <= 0.5
    assert rms <= 0.005
    assert worst < 0.01


def test_a_flat_wave_is_refused_for_a_light_and_named_for_a_bar(recwarn):
    random = np.random.default_rng(3)
    views = spoilt(scene.right_angle(), lights(random, 100, height=0), random)
    assert "one plane" in fed(CalibrateFromWand(table=TABLE), views).fault
    outcome = fed(CalibrateFromWand(length=0.5), spoilt(scene.triangle(), bars(random, 60, depth=0), random))
    assert "one plane" in " ".join([outcome.fault, *(str(own.message) for own in recwarn)])


def test_a_light_that_never_rests_and_cameras_that_share_nothing_are_named():
    random = np.random.default_rng(4)
    views = spoilt(scene.right_angle(), lights(random, 100)[:100], random)
    assert "holding it still" in fed(CalibrateFromWand(table=TABLE), views).fault
    views = spoilt(scene.triangle(), bars(random, 100), random)
    views["left"][50:] = views["right"][50:] = views["bottom"][:50] = np.nan
    assert "share no view of the wand: left + right | bottom" in fed(CalibrateFromWand(length=0.5), views).fault


@pytest.mark.parametrize("parameters", [{}, {"length": 1, "table": TABLE}, {"length": 1, "method": "kalman"}])
def test_parameters_that_describe_no_wand_are_refused(parameters):
    with pytest.raises(InputError):
        CalibrateFromWand(**parameters).open()
