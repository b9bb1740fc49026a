import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.signal import resample_poly

from sleepzoo.preprocessing import resample
from tests.preprocessing.signals import decibels, noise, tone


@pytest.mark.parametrize(("rate", "target"), [(256, 100), (128, 60), (500, 100), (50, 125)])
def test_it_equals_scipy(rate, target):
    signal = noise(rate, 700, sd=1)
    difference = resample(signal, rate, target) - resample_poly(signal, target, rate)
    assert np.abs(difference[50:-50]).max() < 5e-3


@pytest.mark.parametrize("frequency", [60, 75, 110])
def test_what_the_new_rate_cannot_hold_does_not_alias(frequency):
    wave = tone(frequency, 256)
    assert decibels(resample(wave, 256, 100), wave) < -50


@pytest.mark.parametrize("rate", [199.9987, 256 / 0.999, 100.0004, 2048 / 9.59375])
def test_an_odd_rate_does_not_drift(rate):
    result = resample(tone(1, rate, 3600), rate, 100)
    np.testing.assert_allclose(result[50:-50], tone(1, 100, 3600)[50 : len(result) - 50], atol=0.04)


@given(st.floats(20, 1024), st.sampled_from([60, 100, 125]), st.integers(1, 3000))
def test_a_constant_stays_constant_at_any_rate_and_length(rate, target, samples):
    result = resample(np.full((2, samples), 1000.0), rate, target)
    assert result.shape == (2, max(1, round(samples / (rate / target))))
    np.testing.assert_allclose(result, 1000, rtol=1e-5)


def test_a_gap_keeps_its_place_in_time():
    signal = noise(256, 60)
    signal[10 * 256 : 20 * 256] = np.nan
    assert np.flatnonzero(np.isnan(resample(signal, 256, 100))).tolist() == [*range(1000, 2000)]
