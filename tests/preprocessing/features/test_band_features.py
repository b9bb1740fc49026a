import numpy as np
import pytest
from scipy.signal import spectrogram

from sleepzoo import SleepzooError
from sleepzoo.preprocessing.features.band_features import band_features

TIME = np.arange(40 * 3000).reshape(40, 3000) / 100
BAND_AT_10_HZ, BAND_AT_22_HZ = 12, 20


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=TIME.shape)


def features(epochs, **options):
    return band_features(epochs, 100, "eeg", **options)


@pytest.mark.parametrize("gain", [-1, 1e-9, 1e9])
def test_gain_and_sign_change_nothing(noise, gain):
    np.testing.assert_allclose(features(gain * noise), features(noise), atol=1e-3)


def test_an_offset_changes_nothing(noise):
    np.testing.assert_allclose(features(noise + 300), features(noise), atol=2e-3)


def test_a_huge_artefact_harms_no_other_epoch(noise):
    usable, spoilt = np.arange(40) >= 5, noise.astype(np.float32)
    spoilt[:4] += 1e8
    ours, clean = (features(each, usable=usable)[5:] for each in (spoilt, noise))
    np.testing.assert_allclose(ours, clean, atol=1e-3)


def test_the_slowest_band_follows_scipys_spectrogram(noise):
    drifting = noise + 0.1 * noise.cumsum().reshape(noise.shape)
    *_, power = spectrogram(drifting.ravel()[50:], 100, "hann", 200, 100, detrend="constant")
    ours = 2 * features(drifting)[..., 0].ravel()[1:-1]
    clear = power[1] > 0.1 * np.median(power[1])  # of the floor under the logarithm
    assert np.ptp((ours - np.log(power[1]))[clear]) < 0.01


def test_a_burst_shows_in_its_band_and_its_second(noise):
    burst = 10 * np.sin(2 * np.pi * 10.25 * TIME) * (np.abs(TIME - (33 * 30 + 7.5)) < 0.5)
    bands = features(noise + burst)[..., :26] - np.median(features(noise)[..., :26], axis=(0, 1))
    assert np.unravel_index(bands.argmax(), bands.shape) == (33, 7, BAND_AT_10_HZ)


def test_a_steady_tone_does_not_hide_what_happens_in_its_band(noise):
    noise[20:] *= 3

    def contrast(epochs):
        band = features(epochs)[..., BAND_AT_22_HZ]
        return band[20:].mean() - band[:20].mean()

    assert contrast(noise + 4 * np.sin(2 * np.pi * 22 * TIME)) == pytest.approx(np.log(3), abs=0.1)


def test_unusable_epochs_do_not_set_the_level(noise):
    usable = np.arange(40) < 20
    with_flat = features(noise * usable[:, None], usable=usable)
    np.testing.assert_allclose(with_flat[:19], features(noise[:20])[:19], atol=0.01)


def test_silence_stays_finite():
    assert np.isfinite(features(np.zeros((2, 3000)))).all()


def test_another_rate_is_refused(noise):
    with pytest.raises(SleepzooError, match="100 Hz"):
        band_features(noise, 128, "eeg")
