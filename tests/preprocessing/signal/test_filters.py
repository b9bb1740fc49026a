from functools import partial

import numpy as np
import pytest
from scipy import signal as scipy_signal

from sleepzoo import SleepzooError, SleepzooWarning, preprocessing as pre
from sleepzoo.preprocessing.signal.gaps import CHUNK
from sleepzoo.preprocessing.signal.simple_sleep_filter import simple_sleep_filter
from tests.preprocessing.signals import decibels, noise, tone


def response(function, frequency, rate=256, **options):
    wave = tone(frequency, rate)
    return decibels(function(wave, rate, **options), wave)


@pytest.mark.parametrize("mains", [50, 60])
def test_the_notch_is_deep_and_two_and_a_half_hertz_wide(mains):
    at = partial(response, partial(pre.notch, frequency=mains), rate=512)
    assert at(mains) < -60
    assert response(pre.notch, mains) < -60
    assert at(mains - 1.26) == pytest.approx(-3, abs=0.3)
    assert at(mains + 1.26) == pytest.approx(-3, abs=0.3)
    assert abs(at(10)) < 0.2


@pytest.mark.parametrize("mains", [50, 60])
def test_weak_hum_is_detected(mains):
    assert pre.detect_mains(noise(200, 60) + 5 * tone(mains, 200), 200) == mains


def test_a_signal_without_hum_is_left_alone():
    clean = noise(256, 60).astype(np.float32)
    assert pre.detect_mains(clean, 256) is None
    assert pre.detect_mains(np.zeros(2560), 256) is None
    np.testing.assert_array_equal(pre.notch(clean, 256), clean)


@pytest.mark.parametrize(("rate", "frequency"), [(100, 50), (100, None), (110, 60)])
def test_a_notch_above_nyquist_is_skipped_with_a_notice(rate, frequency):
    clean = noise(rate, 10).astype(np.float32)
    with pytest.warns(SleepzooWarning, match="notch .* was skipped"):
        np.testing.assert_array_equal(pre.notch(clean, rate, frequency=frequency), clean)


@pytest.mark.parametrize(("rate", "corner"), [(100, 14.0), (256, 14.8)])
def test_the_emg_high_pass_is_first_order_and_not_prewarped(rate, corner):
    at = partial(response, pre.emg_high_pass, rate=rate)
    assert at(corner) == pytest.approx(-3.01, abs=0.03)
    assert at(2) - at(1) == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize(("zero_phase", "passes"), [(False, 1), (True, 2)])
def test_butterworth_edges_lose_three_decibels_a_pass(zero_phase, passes):
    at = partial(response, pre.butterworth_band_pass, low=1, high=30, zero_phase=zero_phase)
    assert [at(1), at(30), at(6)] == pytest.approx([-3 * passes, -3 * passes, 0], abs=0.15)
    assert at(100) < -25 * passes


def test_chebyshev_is_flat_to_its_edges_and_steeper_than_butterworth():
    band = {"low": 0.3, "high": 35, "order": 4, "zero_phase": False}
    at = partial(response, pre.chebyshev_band_pass, **band)
    assert all(-0.51 < at(f, ripple=0.5) < 0.01 for f in (0.3, 1, 10, 25, 35))
    assert at(70, ripple=0.5) < response(pre.butterworth_band_pass, 70, **band) - 5


def test_zero_phase_equals_scipy_across_the_seams_of_a_long_signal():
    signal = noise(1, 2.5 * CHUNK) + 300
    sections = scipy_signal.butter(2, [0.2, 30], "bandpass", fs=256, output="sos")
    filtered = pre.butterworth_band_pass(signal, 256, low=0.2, high=30)
    np.testing.assert_allclose(filtered, scipy_signal.sosfiltfilt(sections, signal), atol=1e-3)


def test_an_upper_edge_that_the_rate_cannot_hold_leaves_a_high_pass():
    at = partial(response, pre.butterworth_band_pass, rate=50, low=1, high=30)
    assert abs(at(20)) < 0.1
    assert at(0.2) < -40


@pytest.mark.parametrize("rate", [100, 127.3, 250, 2048])
def test_the_simple_sleep_filter_has_no_seams_and_is_stable_at_any_rate(rate):
    signal = noise(1, 2.5 * CHUNK).astype(np.float32)
    expected = signal
    bands = [(2, (0.4, 18), "bandpass"), (3, (48, 52), "bandstop"), (3, (58, 62), "bandstop")]
    for order, edges, shape in [*bands, (1, (62, 63), "bandstop")]:
        if edges[1] < rate / 2:
            design = scipy_signal.bessel if order == 1 else scipy_signal.butter
            sections = design(order, edges, shape, fs=rate, output="sos")
            expected = scipy_signal.sosfilt(sections, expected)
    times = np.arange(round(len(signal) * 100 / rate)) / 100
    expected = np.interp(times, np.arange(len(signal)) / rate, expected)
    np.testing.assert_allclose(simple_sleep_filter(signal, rate, 100), expected, atol=1e-4)


@pytest.mark.parametrize(
    "function",
    [
        partial(pre.notch, frequency=50),
        pre.emg_high_pass,
        partial(pre.butterworth_band_pass, low=0.5, high=30),
        partial(pre.chebyshev_band_pass, low=0.5, high=30),
    ],
)
def test_a_gap_stays_where_it_is_and_harms_neither_its_row_nor_the_next(function):
    whole = np.stack([noise(200, 120, seed) for seed in (0, 1)]).astype(np.float32) + 500
    broken = whole.copy()
    broken[0, 8000:10000] = broken[0, 300] = np.nan
    before = broken.copy()
    result, expected = function(broken, 200), function(whole, 200)
    np.testing.assert_array_equal(broken, before)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(broken))
    np.testing.assert_array_equal(result[1], expected[1])
    np.testing.assert_allclose(result[0, 14000:], expected[0, 14000:], atol=0.05)
    assert np.nanmax(np.abs(result[0] - expected[0])) < 100


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.ones(99), 100), {}, "needs low= or high="),
        ((np.ones(99), 100), {"low": 9, "high": 2}, "must be below"),
        ((np.ones(99), 100), {"low": 70}, "a rate above 140 Hz"),
        ((np.ones(99), 0), {"low": 1}, "sampling_rate"),
        ((np.ones(99), 100), {"low": 1, "order": 0}, "order"),
        (([], 100), {"low": 1}, "needs samples"),
        (("night.edf", 100), {"low": 1}, "array of numbers"),
    ],
)
def test_bad_arguments_are_named(arguments, options, message):
    with pytest.raises(SleepzooError, match=message):
        pre.butterworth_band_pass(*arguments, **options)
