import numpy as np
import pytest
from scipy.signal import filtfilt, firwin, medfilt

import sleepzoo as sz
from sleepzoo.preprocessing import fir_band_pass, median_filter
from tests.preprocessing.signals import noise, tone


def test_the_fir_filter_is_scipys_forwards_and_backwards():
    signal, taps = noise(100, 60), firwin(101, [0.3, 40], pass_zero=False, fs=100)
    result = fir_band_pass(signal, 100, low=0.3, high=40, taps=101)
    np.testing.assert_allclose(result, filtfilt(taps, 1, signal), atol=1e-3)


@pytest.mark.parametrize(
    ("band", "kept"),
    [
        ({"low": 0.5, "high": 30}, [10]),
        ({"high": 30}, [0.1, 10]),
        ({"low": 0.5, "high": 70}, [10, 40]),
    ],
)
def test_the_default_length_keeps_the_band_alone(band, kept):
    result = fir_band_pass(sum(tone(hertz, 125, 60) for hertz in (0.1, 10, 40)), 125, **band)
    expected = sum(tone(hertz, 125, 60) for hertz in kept)
    np.testing.assert_allclose(result[1000:-1000], expected[1000:-1000], atol=0.02)


def test_the_median_filter_is_scipys():
    signal = noise(125, 10)
    np.testing.assert_allclose(median_filter(signal, 125)[2:-2], medfilt(signal, 5)[2:-2], 1e-6)


@pytest.mark.parametrize("step", [sz.Step("median_filter"), sz.Step("fir_band_pass", low=0.5)])
def test_a_gap_stays_as_it_is_even_in_a_signal_shorter_than_the_filter(step):
    signal = noise(125, 2)
    signal[100:130] = np.nan
    assert (np.isnan(step.run(signal, {"sampling_rate": 125})) == np.isnan(signal)).all()
