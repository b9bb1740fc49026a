import numpy as np
import pytest
from scipy.signal import spectrogram

from sleepzoo import SleepzooError
from sleepzoo.preprocessing import hann_spectrogram, tukey_spectrogram
from tests.preprocessing.signals import noise


@pytest.mark.parametrize(("rate", "window", "bins"), [(100, 256, 129), (60, 128, 65)])
def test_hann_equals_scipy(rate, window, bins):
    epochs = noise(rate, 180).reshape(2, 3, -1)
    power = spectrogram(
        epochs,
        window=np.hanning(window),
        noverlap=window - rate,
        detrend=False,
        return_onesided=False,
        scaling="spectrum",
    )[2]
    result = hann_spectrogram(epochs, window=window, hop=rate)
    assert result.shape == (2, 3, 28, bins)
    np.testing.assert_allclose(10**result, power[..., :bins, :].swapaxes(2, 3), 1e-3, 1e-5)


def test_tukey_is_scipys_default_spectrogram():
    epochs = noise(125, 60).reshape(2, -1) + 50
    density = spectrogram(epochs, 125)[2].swapaxes(1, 2)
    assert density.shape == (2, 16, 129)
    np.testing.assert_allclose(tukey_spectrogram(epochs, 125, log=False), density, 1e-3, 1e-5)
    np.testing.assert_allclose(10 ** tukey_spectrogram(epochs, 125), density, 1e-3, 1e-5)


def test_silence_gives_the_floor():
    np.testing.assert_allclose(hann_spectrogram(np.zeros(3000)), -20, rtol=1e-6)
    np.testing.assert_allclose(tukey_spectrogram(np.zeros(3750), 125), -8, rtol=1e-6)


def test_a_window_must_fit():
    with pytest.raises(SleepzooError, match="256 samples does not fit in 100"):
        hann_spectrogram(np.ones(100))
