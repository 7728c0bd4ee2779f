import numpy as np
import pytest
from scipy import signal

from mocap_core import PointTracks
from mocap_nodes.filters.fill_gaps import FillGaps
from mocap_nodes.filters.remove_spikes import RemoveSpikes
from mocap_nodes.filters.smooth import Smooth
from mocap_nodes.filters.smooth_live import SmoothLive

TIMES = np.arange(600) / 60


def take(values, noise=0.0, times=TIMES, **extra):
    positions = values[:, None, None] + np.random.default_rng(0).normal(0, noise, (len(values), 1, 3))
    return PointTracks(times=times, names=("dot",), positions=positions, **extra)


def x(points):
    return points.positions[:, 0, 0]


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_a_set_cutoff_matches_a_zero_phase_butterworth():
    noisy = take(np.sin(2 * np.pi * TIMES), 0.02)
    reference = signal.filtfilt(*signal.butter(3, 4, fs=60), x(noisy))
    assert np.abs(x(Smooth(cutoff=4).process(noisy)) - reference)[30:-30].max() < 0.002


def test_smoothing_keeps_a_parabola_at_uneven_times_to_its_ends():
    times = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.04, 100))
    np.testing.assert_allclose(x(Smooth(cutoff=3).process(take(times**2, times=times))), times**2, atol=1e-6)


def test_the_default_is_calm_at_rest_yet_keeps_a_sharp_punch():
    truth = 0.4 * np.exp(-(((TIMES - 5) / 0.04) ** 2))
    errors = x(Smooth().process(take(truth, 0.005))) - truth
    assert rms(errors[:250]) < 0.0025
    assert np.abs(errors).max() < 0.02 < np.abs(x(Smooth(cutoff=6).process(take(truth))) - truth).max() / 4


def test_an_uncertain_frame_hardly_counts():
    values, uncertainty = np.zeros(600), np.full((600, 1), 0.005)
    values[300], uncertainty[300] = 0.1, 0.1
    assert np.abs(x(Smooth().process(take(values, uncertainty=uncertainty)))).max() < 0.001


def test_short_gaps_are_filled_and_long_ones_stay_empty_through_smoothing():
    truth = np.sin(TIMES)
    values = truth.copy()
    values[100:110] = values[200:260] = values[-30:] = np.nan
    filled = FillGaps().process(take(values, uncertainty=np.full((600, 1), 0.01)))
    assert np.isinf(filled.uncertainty[100:110]).all()
    result = x(Smooth().process(filled))
    np.testing.assert_allclose(result[:200], truth[:200], atol=1e-3)
    assert np.flatnonzero(np.isnan(result)).tolist() == [*range(200, 260), *range(570, 600)]


def test_spikes_go_even_on_a_fast_point_and_nothing_else_does():
    values = 4 * TIMES + 0.1 * np.sin(6 * TIMES)
    values[[50, 200, 201, 400]] += [0.06, 0.2, 0.2, -0.08]
    assert np.flatnonzero(np.isnan(x(RemoveSpikes().process(take(values, 0.003))))).tolist() == [50, 200, 201, 400]


@pytest.mark.parametrize("frames", [1, 2, 4, 5, 6])
def test_very_short_takes_pass_through(frames):
    short = take(TIMES[:frames], times=TIMES[:frames])
    np.testing.assert_allclose(
        x(Smooth().process(FillGaps().process(RemoveSpikes().process(short)))), x(short), atol=1e-9
    )


def test_the_live_filter_is_calm_at_rest_quick_in_motion_and_restarts_after_a_gap():
    truth = np.maximum(TIMES - 5, 0)
    given = truth.copy()
    given[500:540] = np.nan
    node = SmoothLive()
    node.open()
    errors = (
        np.array([node.process(points, time).positions[0, 0] for time, points in take(given, 0.005).play()]) - truth
    )
    assert rms(errors[30:300]) < 0.002
    assert 0 < -errors[350:500].mean() < 0.015
    assert np.isnan(errors[500:540]).all()
    assert abs(errors[540]) < 0.02
