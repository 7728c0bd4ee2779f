import numpy as np
import pytest
import pywt
from scipy.interpolate import insert

from mocap_nodes.editing.curves import splines
from mocap_nodes.editing.curves.bands import band
from mocap_nodes.editing.curves.channels import logarithms
from mocap_nodes.editing.curves.fitting import fit, fit_cycle, least_squares
from tests.support.edits import TIMES, bursts, rms, spiked

DENSE, EVEN = np.linspace(0, TIMES[-1], 10 * len(TIMES)), np.ones(len(TIMES))
ONE, TWO = (fit(TIMES, bursts(seed), 0.02) for seed in (0, 1))


@pytest.mark.parametrize("seed", range(4))
def test_adaptive_knots_are_few_triple_at_corners_and_twice_as_good_as_even_ones(seed):
    values = bursts(seed)
    curve = fit(TIMES, values, 0.01 * np.ptp(values))
    even = least_squares(
        TIMES, values, splines.clamped(0, np.linspace(0, TIMES[-1], len(curve.c) - 2), TIMES[-1]), EVEN
    )
    assert len(curve.c) <= 218
    assert abs(curve(TIMES) - values).max() <= 0.01 * np.ptp(values)
    assert rms(curve(TIMES) - values) < rms(even(TIMES) - values) / 2
    knots, counts = np.unique(curve.t, return_counts=True)
    assert np.all((knots[counts == 3] > 7) & (knots[counts == 3] < 8.8))


@pytest.mark.parametrize("seed", [0, 10, 25])
def test_weights_halve_the_error_from_spikes(seed):
    clean, noisy = bursts(seed), spiked(bursts(seed), seed)
    curve = fit(TIMES, noisy, 0.02, denoise=True)
    assert rms(curve(TIMES) - clean) < rms(least_squares(TIMES, noisy, curve.t, EVEN)(TIMES) - clean) / 2


def test_noise_gets_no_knots():
    noisy = bursts(0) + np.random.default_rng(0).normal(0, 0.02, len(TIMES))
    curve = fit(TIMES, noisy, 0.001, denoise=True)
    assert len(curve.c) < 218
    assert rms(curve(TIMES) - bursts(0)) < 0.015


def test_refinement_and_constant_blends_are_exact():
    theirs = insert(3.21, ONE, 2)
    assert splines.refine(ONE, theirs.t).c == pytest.approx(theirs.c[: len(ONE.c) + 2], abs=1e-9)
    assert abs(splines.blend(ONE, TWO, 0.3)(DENSE) - 0.7 * ONE(DENSE) - 0.3 * TWO(DENSE)).max() < 1e-9


def test_a_transition_leaves_the_first_and_reaches_the_second_with_no_kink():
    curve, early, late = splines.transition(ONE, TWO, 4.7, 5.3), DENSE[DENSE < 4.7], DENSE[DENSE > 5.3]
    assert abs(np.r_[curve(early) - ONE(early), curve(late) - TWO(late)]).max() < 1e-9
    assert curve(5.0) == pytest.approx((ONE(5.0) + TWO(5.0)) / 2, abs=0.02)
    for order in range(3):
        assert curve([4.7 + 1e-11, 5.3 - 1e-11], order) == pytest.approx(
            np.r_[ONE(4.7, order), TWO(5.3, order)], abs=1e-5
        )


def test_a_cycles_seam_matches_to_the_second_derivative():
    times = TIMES[:141]
    values = np.sin(2 * np.pi * times / times[-1] + 1) + 0.2 * times
    curve = fit_cycle(times, values, 0.005, repeats=2)
    for order in range(3):
        assert curve(times[-1] - 1e-11, order) == pytest.approx(curve(0, order), abs=1e-6)
    assert curve(times + times[-1]) == pytest.approx(values - 0.2 * (times - times.mean()), abs=0.01)


def test_warps_hit_their_keys():
    keys, offsets = np.array([1.0, 1.4, 9.0]), np.array([[0.3], [-0.2], [1.0]])
    assert splines.displacement(keys, offsets, np.r_[keys, 0.5, 5], 0.5)[:, 0] == pytest.approx(
        [0.3, -0.2, 1, 0, 0], abs=1e-6
    )
    curve = splines.retime(ONE, np.array([0, 5, 13.0]), np.array([0, 7, 12.0]))
    assert curve([2.1, 11]) == pytest.approx(ONE([1.5, 11.4]), abs=1e-9)
    assert curve(7) == pytest.approx(ONE(5), abs=0.05)


def test_limits_hold_between_frames_and_change_nothing_far_off():
    limited = splines.limit(ONE, -0.3, 1.2)(DENSE)
    assert (limited.min(), limited.max()) == pytest.approx((-0.3, 1.2), abs=1e-12)
    assert abs(limited - ONE(DENSE).clip(-0.3, 1.2)).max() < 0.05
    assert abs(limited - ONE(DENSE))[(DENSE > 6) & (DENSE < 10)].max() < 1e-9


@pytest.mark.parametrize("wavelet", ["sym4", "bior4.4"])
def test_bands_are_those_of_the_undecimated_transform(wavelet):
    values = np.random.default_rng(0).normal(size=256)
    _, fourth, *finer = (
        pywt.mra(values, wavelet, 4, transform="swt") if wavelet == "sym4" else _by_hand(values, wavelet)
    )
    closed = np.r_[values, values[0]][:, None]
    assert band(closed, 120, 3.75, 7.5, wavelet, cyclic=True)[:-1, 0] == pytest.approx(fourth, abs=1e-8)
    assert band(closed, 120, 7.5, None, wavelet, cyclic=True)[:-1, 0] == pytest.approx(sum(finer), abs=1e-8)


def _by_hand(values, wavelet):
    levels = np.array(pywt.swt(values, wavelet, 4, trim_approx=True))
    return [pywt.iswt(list(levels * alone[:, None]), wavelet) for alone in np.eye(5)]


@pytest.mark.parametrize("rate", [120, 100])
def test_a_gain_on_the_fast_bands_doubles_a_fast_sine_and_leaves_a_slow_one(rate):
    waves = np.sin(2 * np.pi * np.outer(np.arange(5 * rate) / rate, (1, 10)))
    mixed = waves.sum(axis=1, keepdims=True)
    slow, fast = np.linalg.lstsq(waves, mixed + band(mixed, rate, 3.75, None))[0][:, 0]
    assert (slow, fast) == (pytest.approx(1, abs=0.02), pytest.approx(2, rel=0.05))


def test_a_channel_has_no_jump_at_a_half_turn_or_a_whole_one():
    angles = np.linspace(0.1, 14, 300)
    turns = np.column_stack([np.sin(angles / 2), 0 * angles, 0 * angles, np.cos(angles / 2)])
    assert np.diff(logarithms((turns * np.sign(turns[:, 3:]))[:, None])[:, 0, 0]) == pytest.approx(np.diff(angles))
